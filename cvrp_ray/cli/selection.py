"""The arguments with which `gaps`, `report` and `export` choose results."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from cvrp_ray.results.selection import Analysis

Roads = Annotated[
    str | None,
    typer.Option(
        metavar="URL", help="An OSRM server. The maps then draw the routes along its roads."
    ),
]


def _select(
    datasets: Annotated[
        list[str],
        typer.Argument(metavar="DIR", help="The folders or URIs of one or more datasets."),
    ],
    *,
    solver: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Keep only this solver. * and ? are wildcards. Repeatable."
        ),
    ] = None,
    instance: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Keep only this instance. * and ? are wildcards. Repeatable."
        ),
    ] = None,
    in_set: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Keep only the instances of this set, such as P. Repeatable."
        ),
    ] = None,
    min_customers: Annotated[
        int | None, typer.Option(metavar="N", help="Keep only instances of N customers or more.")
    ] = None,
    max_customers: Annotated[
        int | None, typer.Option(metavar="N", help="Keep only instances of N customers or fewer.")
    ] = None,
    best_known: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Your own reference costs: a CSV file with the columns instance and cost.",
        ),
    ] = None,
) -> "Analysis":
    from cvrp_ray.results.selection import Analysis

    return Analysis(
        datasets,
        solvers=solver or (),
        instances=instance or (),
        sets=in_set or (),
        min_customers=min_customers,
        max_customers=max_customers,
        best_known=best_known,
    )


def with_selection(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces a command's first parameter, an `Analysis`, with the datasets and the filters."""
    selecting = inspect.signature(_select).parameters

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        from cvrp_ray.results.store.parquet import explaining_damage

        with explaining_damage(*arguments["datasets"]):
            command(_select(**{name: arguments.pop(name) for name in selecting}), **arguments)

    _, *own = inspect.signature(command).parameters.values()
    datasets, *filters = selecting.values()
    vars(with_flags)["__signature__"] = inspect.Signature([datasets, *own, *filters])
    with_flags.__annotations__ = {}  # else Typer would evaluate the name `Analysis`
    return with_flags
