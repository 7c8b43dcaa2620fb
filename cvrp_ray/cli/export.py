"""`cvrp-ray export`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cvrp_ray.cli.selection import with_selection

if TYPE_CHECKING:
    from cvrp_ray.results.analysis import Analysis

log = logging.getLogger(__name__)


@with_selection
def export(
    analysis: "Analysis",
    *,
    output: Annotated[
        Path,
        typer.Option(
            metavar="PATH", help="A folder for .sol files, or one .csv or .xlsx of all the stops."
        ),
    ],
) -> None:
    """Write each instance's best routes, as .sol files or as one sheet for drivers."""
    from cvrp_ray.results.export import best_routes, export_routes
    from cvrp_ray.results.notes import counted

    best = best_routes(analysis)
    unsolved = best.filter(best["cost"].is_null())["instance"]
    if len(unsolved):
        examples = ", ".join(map(repr, unsolved.head(5)))
        log.warning(
            "Left out %s with no solution: %s.", counted(len(unsolved), "instance"), examples
        )
    solved = best.drop_nulls("cost")
    if solved.is_empty():
        raise typer.Exit(1)
    export_routes(analysis, solved, output)
    print(f"Wrote the best routes of {counted(solved.height, 'instance')} to {output}")
