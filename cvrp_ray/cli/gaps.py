"""`cvrp-ray gaps`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cvrp_ray.cli.selection import with_selection

if TYPE_CHECKING:
    from cvrp_ray.results.analysis import Analysis


@with_selection
def gaps(
    analysis: "Analysis",
    *,
    by: Annotated[
        Literal["solver", "instance", "set", "size", "pair"],
        typer.Option(help="What a row stands for; pair is head to head."),
    ] = "solver",
    form: Annotated[
        Literal["table", "csv", "json", "markdown", "latex"],
        typer.Option("--format", help="csv and json hold every column, unrounded."),
    ] = "table",
) -> None:
    """Compare solvers by their gaps to the best-known costs and to proved bounds."""
    from cvrp_ray.report.summary import print_gaps

    print_gaps(analysis, by, form)
