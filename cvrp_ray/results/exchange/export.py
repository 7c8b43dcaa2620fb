"""Each instance's best plan, as files."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from cvrp_ray.formats.plans.write import SUFFIXES, write_plans
from cvrp_ray.formats.sol import write_solution
from cvrp_ray.problem import Instance, Result
from cvrp_ray.problem.errors import InputError, worded
from cvrp_ray.results.exchange.plans import result_of, route_vehicles, with_instances
from cvrp_ray.results.selection import Analysis

MAX_NAME_BYTES = 200
INSTANCES_AT_ONCE = 10_000
_NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f<>:"\\|?*]|^\.|^$')


def export_plans(
    analysis: Analysis, best: pl.DataFrame, output: Path, *, osrm: str | None = None
) -> None:
    """Writes the rows of `Plans.best` to one file of any format, or to a folder of `.sol` files.

    In a folder, a request of VROOM's gets its response instead.
    """
    if output.suffix.lower() in SUFFIXES:
        write_plans(output, _results(analysis, best), osrm=osrm)
        return
    solved = best.with_columns(file=pl.Series(file_names(best["instance"]))).drop_nulls("cost")
    single = output.suffix.lower() == ".sol"
    if single and solved.height > 1:
        raise InputError(
            f"A .sol file holds one instance, but there are {solved.height:,}. Give a folder as ",
            worded("{--output}, or choose one with {--instance}."),
        )
    for part in solved.iter_slices(INSTANCES_AT_ONCE):
        for row, instance in with_instances(analysis, part):
            if instance is None and set(row["route_vehicles"] or ()) - {"1"}:
                raise _lacking(row["name"])
            types = None if instance is None else route_vehicles(row, instance)
            file = output if single else output / row["file"]
            if instance is not None and instance.remarks and not single:
                write_plans(file.with_suffix(".json"), [(instance, result_of(row, instance))])
                continue
            write_solution(file, row["routes"], row["cost"], instance, types)


def leftover_files(output: Path, unplanned: Iterable[str]) -> list[Path]:
    """The files of an earlier export to this folder, for instances that now have no plan."""
    names = file_names(unplanned)
    files = ((output / name).with_suffix(end) for name in names for end in (".sol", ".json"))
    return [file for file in files if file.is_file()]


def file_names(instances: Iterable[str]) -> list[str]:
    """Relative `.sol` paths that stay in their folder, and differ even where case is ignored."""
    files, uses = [], Counter[str]()
    for instance in instances:
        stem = file = "/".join(map(_safe, instance.split("/")))
        while uses[file.lower()]:
            uses[stem.lower()] += 1
            file = f"{stem}-{uses[stem.lower()]}"
        uses[file.lower()] += 1
        files.append(f"{file}.sol")
    return files


def _safe(part: str) -> str:
    return _NOT_IN_FILE_NAMES.sub("_", part).encode()[:MAX_NAME_BYTES].decode(errors="ignore")


def _results(analysis: Analysis, best: pl.DataFrame) -> Iterator[tuple[Instance, Result]]:
    """An input that could not be read has no instance, and is left out."""
    for row, instance in with_instances(analysis, best):
        if instance is not None:
            yield instance, result_of(row, instance)
        elif row["cost"] is not None:
            raise _lacking(row["name"])


def _lacking(name: str) -> InputError:
    return InputError(
        f"The dataset's instances/ folder lacks {name}, and its plan cannot be written without it. "
        "Run the job again: that restores it, and solves nothing twice."
    )
