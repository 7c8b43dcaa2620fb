"""What passes between the driver and its workers."""

from typing import NamedTuple

from cvrp_ray.batch.solver import Solver
from cvrp_ray.problem.instance import Instance
from cvrp_ray.results.row import Row

PACK_SECONDS = 1.0
"""Short solves are packed into a task of about this length, over which Ray's overhead is small."""


class Solve(NamedTuple):
    instance: Instance
    seed: int
    faults: tuple[str, ...] = ()
    """The kinds of fault that its earlier tries ended in."""


class Pack(NamedTuple):
    """Solves that one worker does in order. It may stop early, and the rest are packed again."""

    solver: Solver
    solves: list[Solve]
    careful: bool = False
    """Report after every solve, so that a crash points to its cause."""
    patient: bool = True
    """Wait while another process compiles the kernels. Otherwise give the pack back."""


class Report(NamedTuple):
    """A worker yields these as it goes through a pack."""

    rows: list[Row]
    """For the pack's next solves."""
    seconds: float
    """What those took the worker, without loading and compiling."""
    next_within: float | None
    """The next report is due in this many seconds. None: this is the last."""
    compiling: bool = False
    """The kernels are not yet in this node's cache. In a last report: the pack is given back."""
