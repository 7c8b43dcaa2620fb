"""What can happen to a worker, and how often a solve is tried again after each."""

from typing import NamedTuple

from ray import exceptions

from cvrp_ray.batch.cluster.internals import SAME_SOFTWARE
from cvrp_ray.batch.job.solver import Solver
from cvrp_ray.batch.messages import EncodedRows, Solve
from cvrp_ray.batch.rows import RowBuilder
from cvrp_ray.problem import Result
from cvrp_ray.problem.errors import InputError, Message, worded


class Fault(NamedTuple):
    name: str
    tries: int
    """A solve that ends this way so many times becomes an `error` row."""
    description: str


CRASH = Fault("crash", 3, "The worker crashed or was killed")
MEMORY = Fault("memory", 3, "The node ran out of memory and Ray killed the worker")
OVERRUN = Fault("overrun", 2, "The solve overran its time limit and was stopped")
NODE_LOST = Fault("node lost", 10, "The worker's node was lost")

_NODE_ERRORS = (exceptions.NodeDiedError, exceptions.ObjectLostError, exceptions.GetTimeoutError)


def fault_of(error: exceptions.RayError) -> Fault:
    """Raises `InputError` if no solve can run, which is not worth a row for each."""
    if isinstance(error, exceptions.RayTaskError | exceptions.RuntimeEnvSetupError) or getattr(
        error, "actor_init_failed", False
    ):
        cause = str(getattr(error, "cause", error)).strip().splitlines()[-1:]
        raise InputError(
            f"A worker cannot run cvrp-ray: {''.join(cause) or type(error).__name__}\n"
            f"{SAME_SOFTWARE}"
        ) from error
    if isinstance(error, exceptions.OutOfMemoryError):
        return MEMORY
    if isinstance(error, _NODE_ERRORS) or _actor_lost_its_node(error):
        return NODE_LOST
    return CRASH


def error_rows(solver: Solver, work: Solve, fault: Fault) -> EncodedRows:
    message = Message(
        f"{fault.description}, in each of {fault.tries} tries. ",
        worded("{--retry-failed} tries again."),
    )
    rows = RowBuilder(solver)
    rows.add(work, work.instance(), Result("error", message))
    return rows.encode()


def _actor_lost_its_node(error: exceptions.RayError) -> bool:
    return isinstance(error, exceptions.ActorUnavailableError) or (
        isinstance(error, exceptions.ActorDiedError) and "node has died" in str(error)
    )
