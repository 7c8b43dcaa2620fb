"""Other solvers' `.sol` files, verified and added to a dataset as rows."""

import glob
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cvrp_ray.formats.sol import read_solution
from cvrp_ray.formats.sources import Entries
from cvrp_ray.problem.errors import InputError, InvalidSolutionError
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.result import Result
from cvrp_ray.problem.verifier import verify
from cvrp_ray.results import identity
from cvrp_ray.results.export import file_names
from cvrp_ray.results.instances import stored_instances
from cvrp_ray.results.outcomes import PUBLISHED_TOLERANCE
from cvrp_ray.results.row import REDOABLE, Row, Setup, solved_row, storable
from cvrp_ray.results.scan import scan, snapshot_of
from cvrp_ray.results.schema import INSTANCES
from cvrp_ray.results.storage import Location
from cvrp_ray.results.writer import writing

METHOD = "external"

Pairs = list[tuple[Path, Instance]]


class Added(NamedTuple):
    rows: list[Row]
    """What was written, files that hold no solution included."""
    unchanged: int
    """The files whose routes the dataset already had."""
    unmatched: list[Path]
    """The files that are named after no instance."""


def add_solutions(
    dataset: Location,
    solutions: Iterable[str],
    *,
    solver: str,
    seed: int,
    time_limit: float | None = None,
    entries: Entries | None = None,
) -> Added:
    """Adds a row for each file that is named after one of the entries, else of the dataset."""
    if not solver.strip():
        raise InputError("The solver's name is empty.")
    files = _solution_files(solutions)
    pairs = _with_stored(dataset, files) if entries is None else _with_entries(entries, files)
    setup = Setup(storable(solver), METHOD, json.dumps({}), seed, time_limit)
    rows = [
        solved_row(instance, setup, _judged(instance, file)) | {"seconds": time_limit}
        for file, instance in pairs
    ]
    with writing(dataset) as writer:
        new = list(_new_rows(scan(dataset), setup, rows))
        writer.write(new, [instance for _, instance in pairs])
    return Added(new, len(rows) - len(new), sorted(set(files) - {file for file, _ in pairs}))


def _solution_files(solutions: Iterable[str]) -> list[Path]:
    files: list[Path] = []
    for given in solutions:
        paths = (
            [Path(given)] if Path(given).exists() else map(Path, glob.glob(given, recursive=True))
        )
        found = [
            file for path in paths for file in (path.rglob("*.sol") if path.is_dir() else [path])
        ]
        if not found:
            raise InputError(f"{given}: There is no .sol file here. Check the path.")
        files += sorted(found)
    return list(dict.fromkeys(files))


def _with_entries(entries: Entries, files: list[Path]) -> Pairs:
    listed = list(entries)
    chosen = _match(files, [entry.name for entry in listed])
    return [(file, listed[index].load()) for index, file in chosen.items()]


def _with_stored(dataset: Location, files: list[Path]) -> Pairs:
    keys = snapshot_of(dataset, INSTANCES).rows().select(INSTANCES.key)
    known = keys.select(pl.all(), shown=identity.shown_name("instance")).collect()
    known = known.sort(identity.natural_order("shown"), "shown")
    for name in known.filter(pl.col("shown") != pl.col("instance"))["instance"]:
        if any(file.stem == name for file in files):
            choices = ", ".join(file_names(known.filter(instance=name)["shown"]))
            raise InputError(
                f"{name!r} names several problems in the dataset. Give the one that was solved "
                f"with --instances, or name the file as one of these: {choices}."
            )
    wanted = {known.row(i)[:2]: file for i, file in _match(files, known["shown"]).items()}
    instances = stored_instances(dataset, [digest for _, digest in wanted])
    return [(wanted[i.name, i.hash], i) for i in instances if (i.name, i.hash) in wanted]


def _match(files: list[Path], names: Iterable[str]) -> dict[int, Path]:
    """The file for each name that has one, by the name's position. Files are named as by export."""
    positions = {name.removesuffix(".sol"): i for i, name in enumerate(file_names(names))}
    chosen: dict[int, Path] = {}
    for file in files:
        position = next((positions[name] for name in _readings(file) if name in positions), None)
        if position is not None and chosen.setdefault(position, file) != file:
            raise InputError(
                f"{chosen[position]} and {file} are for the same instance. "
                "Add each run on its own, with its --seed."
            )
    if not chosen:
        example = "".join(f", such as {name}.sol" for name in list(positions)[:1])
        raise InputError(
            f"No file is named after an instance{example}. "
            "Instances that the dataset does not hold are given with --instances."
        )
    return chosen


def _readings(file: Path) -> Iterator[str]:
    """The names that a file may stand for, with the most folders first: a/b/x.vrp.sol may be x."""
    folders = file.absolute().parent.parts
    for stem in (file.stem, Path(file.stem).stem):
        for start in range(1, len(folders) + 1):
            yield "/".join([*folders[start:], stem])


def _judged(instance: Instance, file: Path) -> Result:
    details: dict[str, str | int | float] = {"file": file.name}
    try:
        solution = read_solution(file)
        cost = verify(instance, solution.routes)
    except InputError as error:
        return Result("invalid", str(error), details=details)
    except InvalidSolutionError as fault:
        return Result("error", f"{file}: Not a solution. {fault}", details=details)
    remark = ""
    stated = cost if solution.cost is None else solution.cost
    if not math.isclose(stated, cost, rel_tol=PUBLISHED_TOLERANCE, abs_tol=0.005):
        remark = f"{file}: The routes cost {cost:.15g}, not {stated:.15g} as stated."
    stops = [[instance.ids[customer] for customer in route] for route in solution.routes]
    return Result("feasible", remark, cost, routes=solution.routes, stops=stops, details=details)


def _new_rows(stored: pl.LazyFrame, setup: Setup, rows: list[Row]) -> Iterator[Row]:
    """A file that was refused may be corrected, but an accepted solution is never replaced."""
    same_setup = [pl.col(name).eq_missing(value) for name, value in setup._asdict().items()]
    accepted = stored.filter(*same_setup, ~pl.col("status").is_in(REDOABLE))
    table = accepted.select("instance", "instance_hash", "routes").collect()
    routes = {(name, digest): routes for name, digest, routes in table.iter_rows()}
    for row in rows:
        key = row["instance"], row["instance_hash"]
        if key not in routes:
            yield row
        elif routes[key] != row["routes"]:
            raise InputError(
                f"{setup.solver} already has other routes for {row['instance']}, so nothing was "
                "added. Give these another --seed or another --solver name."
            )
