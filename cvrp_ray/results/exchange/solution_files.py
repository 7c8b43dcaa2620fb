"""Finding `.sol` files, and the instance that each is named after."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from cvrp_ray.formats.sources import Entries
from cvrp_ray.formats.vroom.files import is_request, response_lines
from cvrp_ray.problem import Instance
from cvrp_ray.problem.errors import InputError, Option, naming, worded
from cvrp_ray.results.analysis import identity
from cvrp_ray.results.exchange.export import file_names
from cvrp_ray.results.scan import snapshot_of, stored_instances
from cvrp_ray.results.schema import INSTANCES
from cvrp_ray.results.store.storage import Location

Pairs = list[tuple[Path, Instance]]


def solution_files(solutions: Iterable[Location]) -> list[Path]:
    files: list[Path] = []
    for given in map(os.path.expanduser, solutions):
        paths = (
            [Path(given)] if Path(given).exists() else map(Path, glob.glob(given, recursive=True))
        )
        found = [file for path in paths for file in _files_in(path)]
        if not found:
            raise InputError(
                f"{given}: There is no .sol file here, and no response of VROOM's. Check the path."
            )
        files += sorted(found)
    return list(dict.fromkeys(files))


def _files_in(path: Path) -> Iterator[Path]:
    """A folder's `.sol` files, or else its responses. Each line of a `.jsonl` counts as a file."""
    files = [path]
    if path.is_dir():
        responses = [*path.rglob("*.json"), *path.rglob("*.jsonl")]
        files = [*path.rglob("*.sol")] or [file for file in responses if not is_request(file)]
    for file in files:
        with naming(file):
            yield from response_lines(file) if file.suffix.lower() == ".jsonl" else [file]


def with_entries(entries: Entries, files: list[Path]) -> Pairs:
    listed = list(entries)
    chosen = _match(files, [entry.name for entry in listed])
    return [(file, listed[index].load()) for index, file in chosen.items()]


def with_stored(dataset: Location, files: list[Path]) -> Pairs:
    keys = snapshot_of(dataset, INSTANCES).rows().select(INSTANCES.key)
    known = keys.select(pl.all(), shown=identity.shown_name("instance")).collect()
    known = known.sort(identity.natural_order("shown"), "shown")
    for name in known.filter(pl.col("shown") != pl.col("instance"))["instance"]:
        if any(file.stem == name for file in files):
            choices = ", ".join(file_names(known.filter(instance=name)["shown"]))
            raise InputError(
                f"{name!r} names several problems in the dataset. Give the one that was solved "
                "with ",
                Option("instances"),
                f", or name the file as one of these: {choices}.",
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
                f"{chosen[position]} and {file} are for the same instance. Add each run on its "
                "own, with its ",
                worded("{--seed}."),
            )
    if not chosen:
        example = "".join(f", such as {name}.sol" for name in list(positions)[:1])
        raise InputError(
            f"No file is named after an instance{example}. Instances that the dataset does not "
            "hold are given with ",
            worded("{--instances}."),
        )
    return chosen


def _readings(file: Path) -> Iterator[str]:
    """The names that a file may stand for, with the most folders first: a/b/x.vrp.sol may be x."""
    folders = file.absolute().parent.parts
    for stem in (file.stem, Path(file.stem).stem):
        for start in range(1, len(folders) + 1):
            yield "/".join([*folders[start:], stem])
