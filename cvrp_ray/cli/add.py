"""`cvrp-ray add`."""

import logging
from typing import Annotated

import typer

from cvrp_ray.cli.common import with_read_flags
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.sources import expand
from cvrp_ray.formats.text import printable
from cvrp_ray.problem.errors import InputError
from cvrp_ray.solvers.solve import DEFAULT_SEED, check_seed, check_time_limit

log = logging.getLogger(__name__)


@with_read_flags
def add(
    dataset: Annotated[str, typer.Argument(metavar="DIR", help="A dataset's folder or URI.")],
    solutions: Annotated[
        list[str],
        typer.Argument(
            metavar="SOLUTION",
            help=".sol files, folders or globs, named after their instances.",
        ),
    ],
    *,
    solver: Annotated[str, typer.Option(metavar="NAME", help="The label of the new rows.")],
    seed: Annotated[int, typer.Option(metavar="N", help="Tells runs apart.")] = DEFAULT_SEED,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="What each solve was given; counts as its time."),
    ] = None,
    instances: Annotated[
        list[str] | None,
        typer.Option(metavar="SOURCE", help="The instances, if not the dataset's. Repeatable."),
    ] = None,
    reading: ReadOptions,
) -> None:
    """Verify another solver's .sol files and add them to a dataset."""
    from cvrp_ray.results.external import add_solutions
    from cvrp_ray.results.notes import counted

    check_seed(seed)
    if time_limit is not None:
        check_time_limit(time_limit)
    if reading.given() and not instances:
        raise InputError("The flags that describe an instance apply only beside --instances.")
    entries = expand(instances, reading) if instances else None
    added = add_solutions(
        dataset, solutions, solver=solver, seed=seed, time_limit=time_limit, entries=entries
    )
    if added.unmatched:
        skipped = counted(len(added.unmatched), "file")
        log.warning(
            "Skipped %s named after no instance, such as %r.", skipped, added.unmatched[0].name
        )
    for row in added.rows:
        if row["message"]:
            log.warning("%s", printable(row["message"]))
    failed = sum(row["cost"] is None for row in added.rows)
    print(
        f"Added {counted(len(added.rows) - failed, 'solution')} and {counted(failed, 'failure')}"
        + (f"; the dataset already had {added.unchanged:,}." if added.unchanged else ".")
    )
    raise typer.Exit(1 if failed else 0)
