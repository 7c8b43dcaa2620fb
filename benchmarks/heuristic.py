"""The heuristic beside PyVRP and HGS-CVRP: one core each, the same limit, in one run.

    python -m benchmarks.heuristic [--cores N] [--seed S] [--solvers A,B] [ROW...]

A cell is the mean gap to the best-known cost, over the instances that the solver solved.
"""

import argparse
import resource
import statistics
from importlib.metadata import version
from typing import NamedTuple

from benchmarks import peers, public
from cvrp_ray import Instance, InvalidSolutionError, solve, verify

PEERS = {"pyvrp": peers.pyvrp_routes, "hygese": peers.hgs_routes}
SOLVERS = ("heuristic", *PEERS)


class Row(NamedTuple):
    sets: tuple[str, ...]
    seconds: float
    solvers: tuple[str, ...] = SOLVERS


ROWS = {
    "xml-short": Row(("XML",), 0.1),
    "xml": Row(("XML",), 1),
    "x": Row(("X",), 10),
    "classic": Row(tuple("ABEFMP"), 1),
    "solomon": Row(("Solomon",), 2, SOLVERS[:2]),  # HGS-CVRP has no time windows
    "homberger": Row(("Homberger",), 60, SOLVERS[:2]),
    "ghent": Row(("Ghent1",), 60, SOLVERS[:1]),  # the peers hold whole matrices
}


class Outcome(NamedTuple):
    gap: float | None
    overrun: float
    mebibytes: float


def run(task: tuple[Instance, str, float, int]) -> Outcome:
    instance, solver, seconds, seed = task
    if solver in PEERS:
        try:
            cost = verify(instance, PEERS[solver](instance.anonymous(), seconds, seed))
        except InvalidSolutionError:
            return Outcome(None, 0.0, 0.0)
        return Outcome(public.gap(cost, instance), 0.0, 0.0)
    result = solve(instance, solver, time_limit=seconds, seed=seed)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    gap = None if result.cost is None else public.gap(result.cost, instance)
    return Outcome(gap, result.seconds - seconds, memory)


def cell(outcomes: list[Outcome]) -> str:
    gaps = [outcome.gap for outcome in outcomes if outcome.gap is not None]
    failed = len(outcomes) - len(gaps)
    mean = f"{statistics.mean(gaps):.3f}%" if gaps else ""
    return f"{mean} ({failed} unsolved)" if failed else mean


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--solvers", default=",".join(SOLVERS), help="auto may stand first")
    arguments = parser.parse_args()
    solvers = arguments.solvers.split(",")
    names = [f"{name} {version(name)}" if name in PEERS else name for name in solvers]
    print("| Sets | Instances | Limit |", " | ".join(names), "| Worst overrun | Peak memory |")
    print("|---" * (5 + len(solvers)) + "|")
    for row in (ROWS[name] for name in arguments.rows or ROWS):
        instances = public.instances(*row.sets)
        able = [name for name in solvers if name in row.solvers or name not in PEERS]
        tasks = [(i, name, row.seconds, arguments.seed) for i in instances for name in able]
        outcomes = list(public.side_by_side(run, tasks, arguments.cores))
        cells = {name: cell(outcomes[k :: len(able)]) for k, name in enumerate(able)}
        overrun, memory = max(o.overrun for o in outcomes), max(o.mebibytes for o in outcomes)
        print(
            f"| {', '.join(row.sets)} | {len(instances)} | {row.seconds:g} s |",
            " | ".join(cells.get(name, "") for name in solvers),
            f"| {1000 * overrun:.0f} ms | {memory:.0f} MiB |",
            flush=True,
        )


if __name__ == "__main__":
    main()
