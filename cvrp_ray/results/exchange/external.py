"""Other solvers' `.sol` files, verified and added to a dataset as rows."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, Unpack

import polars as pl

from cvrp_ray.formats.options import ReadKeywords, ReadOptions
from cvrp_ray.formats.sol import read_solution
from cvrp_ray.formats.sources import Source, expand
from cvrp_ray.problem import Instance, Result
from cvrp_ray.problem.errors import InputError, InvalidSolutionError, worded
from cvrp_ray.problem.solution import as_solution
from cvrp_ray.problem.verifier import judge, with_solution
from cvrp_ray.results.analysis.identity import EXTERNAL_METHOD
from cvrp_ray.results.exchange.solution_files import solution_files, with_entries, with_stored
from cvrp_ray.results.row import REDOABLE, Row, Setup, solved_row, storable
from cvrp_ray.results.scan import scan
from cvrp_ray.results.store.parquet import explaining_damage
from cvrp_ray.results.store.storage import Location
from cvrp_ray.results.writer import writing
from cvrp_ray.solvers.solve import DEFAULT_SEED, check_seed, check_time_limit


class Added(NamedTuple):
    """What `add` did.

    Args:
        rows: The rows that were written, as dictionaries. A faulty file has one too.
        unchanged: The number of files whose routes the dataset already had.
        unmatched: The files that are named after no instance.
    """

    rows: list[Row]
    unchanged: int
    unmatched: list[Path]

    @property
    def failed(self) -> int:
        """How many of the rows are for a file that is unreadable or breaks a rule."""
        return sum(row["status"] in REDOABLE for row in self.rows)

    def __repr__(self) -> str:
        return (
            f"Added(solutions={len(self.rows) - self.failed}, failed={self.failed}, "
            f"unchanged={self.unchanged}, unmatched={len(self.unmatched)})"
        )


def add(
    dataset: Location,
    solutions: Location | Iterable[Location],
    *,
    solver: str,
    seed: int = DEFAULT_SEED,
    time_limit: float | None = None,
    instances: Source | Iterable[Source] | None = None,
    **reading: Unpack[ReadKeywords],
) -> Added:
    """Verifies another solver's `.sol` files, and adds a row for each to a dataset.

    A file that is unreadable or breaks a rule becomes an `invalid` or `error` row, which the
    corrected file replaces. An accepted solution is never replaced.

    Args:
        dataset: The dataset's folder or URI. With `instances`, it is made if there is none.
        solutions: Files, folders or globs. A file belongs to the instance that it is named after.
        solver: The label of the new rows.
        seed: The seed of this run, to tell it from the solver's other runs.
        time_limit: The seconds that each solve was given, which count as its time. By default the
            rows have no time.
        instances: Sources of the instances, as for `run`. By default those that the dataset holds.
        **reading: How to read `instances`, as for `read`.
    """
    check_seed(seed)
    if time_limit is not None:
        check_time_limit(time_limit)
        time_limit = float(time_limit)
    if not isinstance(solver, str) or not solver.strip():
        raise InputError("The solver's name is empty.")
    options = ReadOptions.parse(reading)
    if options.given() and instances is None:
        raise InputError(
            worded("The settings that describe an instance apply only beside {--instances}.")
        )
    files = solution_files([solutions] if isinstance(solutions, str | os.PathLike) else solutions)
    if instances is None:
        with explaining_damage(dataset):
            pairs = with_stored(dataset, files)
    else:
        sources = (
            [*instances] if isinstance(instances, list | tuple | set | Iterator) else [instances]
        )
        pairs = with_entries(expand(sources, options), files)
    setup = Setup(storable(solver), EXTERNAL_METHOD, json.dumps({}), int(seed), time_limit)
    rows = [
        solved_row(instance, setup, _judged(instance, file)) | {"seconds": time_limit}
        for file, instance in pairs
    ]
    with writing(dataset) as writer:
        new = list(_new_rows(scan(dataset), setup, rows, [instance for _, instance in pairs]))
        writer.write(new, [] if instances is None else [instance for _, instance in pairs])
    return Added(new, len(rows) - len(new), sorted(set(files) - {file for file, _ in pairs}))


def _judged(instance: Instance, file: Path) -> Result:
    details: dict[str, str | int | float] = {"file": file.name}
    try:
        stated = read_solution(file, instance)
        solution = as_solution(instance, stated.routes, stated.route_vehicles)
        evaluation = judge(instance, solution)
    except InputError as error:
        return Result("invalid", str(error), details=details)
    except InvalidSolutionError as fault:
        return Result("error", f"{file}: Not a solution. {fault}", details=details)
    remark = ""
    if stated.cost_remark(evaluation.cost):
        remark = (
            f"{file}: The routes cost {evaluation.cost:.15g}, not {stated.cost:.15g} as stated."
        )
    result = Result("feasible", remark, details=details)
    return with_solution(result, instance, solution, evaluation)


def _new_rows(
    stored: pl.LazyFrame, setup: Setup, rows: list[Row], instances: list[Instance]
) -> Iterator[Row]:
    """A file that was refused may be corrected, but an accepted solution is never replaced."""
    same_setup = [pl.col(name).eq_missing(value) for name, value in setup._asdict().items()]
    accepted = stored.filter(*same_setup, ~pl.col("status").is_in(REDOABLE))
    table = accepted.select("instance", "instance_hash", "routes", "route_vehicles").collect()
    earlier = {(row["instance"], row["instance_hash"]): row for row in table.to_dicts()}
    for row, instance in zip(rows, instances, strict=True):
        compared = ("routes", "route_vehicles") if len(instance.fleet) > 1 else ("routes",)
        if (had := earlier.get((row["instance"], row["instance_hash"]))) is None:
            yield row
        elif any(had[column] != row[column] for column in compared):
            raise InputError(
                f"{setup.solver} already has other routes for {row['instance']}, so nothing was "
                "added. Give these another ",
                worded("{--seed} or another {--solver} name."),
            )
