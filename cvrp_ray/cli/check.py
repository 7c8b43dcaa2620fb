"""`cvrp-ray check`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from cvrp_ray.cli.common import Which, with_read_flags
from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.read import one_entry
from cvrp_ray.formats.sol import read_solution
from cvrp_ray.problem import InvalidSolutionError
from cvrp_ray.problem.presentation.phrases import figure
from cvrp_ray.problem.solution import as_solution
from cvrp_ray.problem.verifier import judge


@with_read_flags
def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The instance, as for solve.")],
    solution: Annotated[
        Path, typer.Argument(metavar="SOLUTION", help="A .sol file with its routes.")
    ],
    *,
    which: Which = None,
    reading: ReadOptions,
) -> None:
    """Recompute a solution's cost, or name the rule that it breaks.

    The exit code is 1 if the routes are not a solution.
    """
    instance = one_entry(file, reading, which).load()
    stated = read_solution(solution, instance)
    try:
        plan = as_solution(instance, stated.routes, stated.route_vehicles)
        evaluation = judge(instance, plan)
    except InvalidSolutionError as fault:
        # The verifier counts the routes that have stops, but a file may skip unused vehicles.
        as_numbered = InvalidSolutionError(
            fault.fault, fault.route and stated.numbers[fault.route - 1]
        )
        print(f"Not a solution. {printable(as_numbered)}")
        raise typer.Exit(1) from None
    cost, unserved = evaluation.cost, f", unserved {len(plan.unserved)}" if plan.unserved else ""
    routes = len(plan.routes)
    print(f"Valid: cost {cost:.15g}, routes {routes}{unserved}, rounding {instance.rounding}.")
    if len(instance.fleet) > 1 and plan.routes:
        used = Counter(plan.vehicle_names(instance))
        print(printable("Routes by type: " + ", ".join(f"{name}: {n}" for name, n in used.items())))
    if len(parts := {name: part for name, part in evaluation.cost_parts.items() if part}) > 1:
        print("Cost parts: " + ", ".join(f"{name} {figure(part)}" for name, part in parts.items()))
    if remark := stated.cost_remark(cost):
        print(remark)
