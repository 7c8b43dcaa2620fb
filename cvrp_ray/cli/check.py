"""`cvrp-ray check`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from cvrp_ray.cli.common import Which, with_read_flags
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.read import one_entry
from cvrp_ray.formats.sol import read_solution
from cvrp_ray.problem.errors import InvalidSolutionError
from cvrp_ray.problem.verifier import verify


@with_read_flags
def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The instance.")],
    solution: Annotated[Path, typer.Argument(metavar="SOLUTION", help="Its routes, as .sol.")],
    *,
    which: Which = None,
    reading: ReadOptions,
) -> None:
    """Recompute a solution's cost, or name the rule that it breaks."""
    instance = one_entry(file, reading, which).load()
    routes, stated = read_solution(solution)
    try:
        cost = verify(instance, routes)
    except InvalidSolutionError as fault:
        print(f"Not a solution. {fault}")
        raise typer.Exit(1) from None
    print(f"Valid: cost {cost:.15g}, routes {len(routes)}, rounding {instance.rounding}.")
    if stated is not None and not _agrees(stated, cost):
        print(f"The file states a different cost, {stated:.15g}.")


def _agrees(stated: float, cost: float) -> bool:
    """Files give an unrounded cost to six digits or to two decimals."""
    return math.isclose(stated, cost, rel_tol=0 if cost.is_integer() else 1e-5, abs_tol=0.005)
