"""`cvrp-ray solve`."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from cvrp_ray.cli.answer import describe
from cvrp_ray.cli.common import Settings, TimeLimit, Which, parse_settings, with_read_flags
from cvrp_ray.cli.ctrl_c import CtrlC
from cvrp_ray.formats import sheet, sol
from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.read import one_entry
from cvrp_ray.problem.errors import InputError
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.result import Result
from cvrp_ray.results.row import Setup, row_json, solved_row, unread_row
from cvrp_ray.solvers import solve as solving
from cvrp_ray.solvers.methods import METHODS, parse_options
from cvrp_ray.solvers.options import Options

log = logging.getLogger(__name__)


@with_read_flags
def solve(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="Stops as .csv or .xlsx, a VRPLIB, Solomon or .npz file, or cvrplib:NAME.",
        ),
    ],
    *,
    method: Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(METHODS)}.")] = "auto",
    time_limit: TimeLimit = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For the search.")] = solving.DEFAULT_SEED,
    settings: Settings = None,
    initial: Annotated[
        Path | None, typer.Option(metavar="X.sol", help="Routes to start from.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one result row and nothing else.")
    ] = False,
    output: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A .sol, or a .csv or .xlsx for drivers. Repeatable."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="X.png", help="Draw the routes.")] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Print the solver's log on standard error.")
    ] = False,
    which: Which = None,
    reading: ReadOptions,
) -> None:
    """Solve one instance in this process, with no Ray.

    Ctrl-C ends the search early, with the best routes and bound so far.
    """
    if verbose:
        logging.getLogger("cvrp_ray").setLevel(logging.DEBUG)
    options = _options(method, settings)
    limit = solving.DEFAULT_TIME_LIMIT if time_limit is None else time_limit
    solving.check_time_limit(limit)
    solving.check_seed(seed)
    _check_outputs(output or [], plot, inputs=[Path(file), reading.matrix, reading.durations])
    setup, entry = Setup(method, method, options.to_json(), seed, limit), None
    ctrl_c = CtrlC()
    try:
        entry = one_entry(file, reading, which)
        instance = entry.load()
        routes = sol.read_solution(initial).routes if initial else None
        if (result := solving.settle(instance)) is None:
            with _stdout_on_stderr():
                with ctrl_c.ends_at_once():
                    attempt = solving.begin(instance, method, options, limit, seed, routes)
                result = ctrl_c.cuts_short(attempt, method, options)
    except InputError as error:
        if as_json:
            entry = entry or Entry.refused(Path(file), error)
            invalid = Result("invalid", str(error))
            print(row_json(unread_row(entry.name, entry.bytes_hash(), setup, invalid)))
        raise
    try:
        _write(instance, result, output or [], plot)
    finally:  # a file that cannot be written must not cost the answer
        print(
            row_json(solved_row(instance, setup, result)) if as_json else describe(instance, result)
        )
    ctrl_c.end_if_pressed()
    raise typer.Exit(0 if result.status in ("optimal", "feasible") else 1)


def _options(method: str, settings: list[str] | None) -> Options:
    given = parse_settings(settings)
    given.setdefault(method, {})
    options = {name: parse_options(name, values) for name, values in given.items()}
    for other in options.keys() - {method}:
        log.warning("The options of %s have no effect, since the method is %s.", other, method)
    return options[method]


def _check_outputs(outputs: list[Path], plot: Path | None, inputs: list[Path | None]) -> None:
    """Finds before the solve what would go wrong after it."""
    for path in outputs:
        if path.suffix.lower() not in (".sol", ".txt", *sheet.SUFFIXES):
            raise InputError(f"--output {path}: The name must end in .sol, .csv or .xlsx.")
        if path.exists() and any(i and os.path.exists(i) and path.samefile(i) for i in inputs):
            raise InputError(f"--output {path}: This would overwrite the input. Pick another name.")
    if plot:
        from cvrp_ray.report.maps import check_plot_path

        check_plot_path(plot)


def _write(instance: Instance, result: Result, outputs: list[Path], plot: Path | None) -> None:
    if result.routes is None or result.cost is None:
        return
    for path in outputs:
        if path.suffix.lower() in sheet.SUFFIXES:
            sheet.write_sheet(path, [(instance, result.routes)])
        else:
            sol.write_solution(path, result.routes, result.cost)
    if plot:
        from cvrp_ray.report.maps import save_route_map

        title = f"{instance.name}: cost {result.cost:.10g}, {result.status}"
        save_route_map(instance, result.routes, plot, title=title)


@contextmanager
def _stdout_on_stderr() -> Iterator[None]:
    """Solver libraries print banners from C, past `sys.stdout`, and they would spoil `--json`."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
