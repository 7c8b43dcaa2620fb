"""`cvrp-ray add`."""

import logging
from typing import Annotated

import typer

from cvrp_ray.cli.common import with_read_flags
from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.problem.presentation.phrases import counted
from cvrp_ray.solvers.solve import DEFAULT_SEED

log = logging.getLogger(__name__)


@with_read_flags
def add(
    dataset: Annotated[str, typer.Argument(metavar="DIR", help="A dataset's folder or URI.")],
    solutions: Annotated[
        list[str],
        typer.Argument(
            metavar="SOLUTION",
            help=".sol files or VROOM's responses, or folders or globs of them. Each file must be "
            "named after its instance.",
        ),
    ],
    *,
    solver: Annotated[
        str, typer.Option(metavar="NAME", help="What the tables should call the solver.")
    ],
    seed: Annotated[
        int,
        typer.Option(
            metavar="N", help="The seed of this run, to tell it from the solver's other runs."
        ),
    ] = DEFAULT_SEED,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="The time that each solve was given, which is recorded as the time that it took.",
        ),
    ] = None,
    instances: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SOURCE",
            help="The instances, if the dataset does not hold them yet. Repeatable.",
        ),
    ] = None,
    reading: ReadOptions,
) -> None:
    """Verify another solver's .sol files and add them to a dataset.

    The exit code is 1 if some file cannot be read or breaks a rule.
    """
    from cvrp_ray.results.exchange import external

    added = external.add(
        dataset,
        solutions,
        solver=solver,
        seed=seed,
        time_limit=time_limit,
        instances=instances or None,
        **reading.given(),
    )
    if added.unmatched:
        skipped = counted(len(added.unmatched), "file")
        log.warning(
            "Skipped %s named after no instance, such as %r.", skipped, added.unmatched[0].name
        )
    for row in added.rows:
        if row["message"]:
            log.warning("%s", printable(row["message"]))
    failed = added.failed
    print(
        f"Added {counted(len(added.rows) - failed, 'solution')} and {counted(failed, 'failure')}"
        + (f"; the dataset already had {added.unchanged:,}." if added.unchanged else ".")
    )
    raise typer.Exit(1 if failed else 0)
