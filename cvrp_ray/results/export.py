"""Each instance's best routes, as files."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from cvrp_ray.formats import sheet
from cvrp_ray.formats.sol import write_solution
from cvrp_ray.problem.arrays import Routes
from cvrp_ray.problem.errors import InputError
from cvrp_ray.problem.instance import Instance
from cvrp_ray.results.analysis import Analysis
from cvrp_ray.results.identity import natural_order

MAX_NAME_BYTES = 200
_NOT_IN_FILE_NAMES = re.compile(r'[\x00-\x1f<>:"\\|?*]|^\.|^$')


def best_routes(analysis: Analysis) -> pl.DataFrame:
    """A row per instance with its cheapest routes, which are null if it has none."""
    cheapest = analysis.rows.group_by("case").agg(pl.min("cost"))
    routes = (
        analysis.rows.join(cheapest, on=["case", "cost"], how="semi")
        .select("case", "solver", "seed", "routes")
        .sort("solver", "seed")
        .unique("case", keep="first")
    )
    table = analysis.named(cheapest.join(routes, on="case", how="left"), "name", "instance_hash")
    return table.sort(natural_order("instance"), "instance").collect()


def export_routes(analysis: Analysis, best: pl.DataFrame, output: Path) -> None:
    """Writes rows of `best_routes` as one sheet, one `.sol` file or a folder of them."""
    suffix = output.suffix.lower()
    if suffix in sheet.SUFFIXES:
        sheet.write_sheet(output, _plans(analysis, best))
        return
    if suffix == ".sol" and best.height > 1:
        raise InputError(
            f"A .sol file holds one instance, but there are {best.height:,}. "
            "Give a folder as --output, or choose one with --instance."
        )
    files = [output] if suffix == ".sol" else [output / f for f in file_names(best["instance"])]
    for file, (routes, cost) in zip(files, best.select("routes", "cost").iter_rows(), strict=True):
        write_solution(file, routes, cost)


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


def _plans(analysis: Analysis, best: pl.DataFrame) -> Iterator[tuple[Instance, Routes]]:
    stored = {(i.name, i.hash): i for i in analysis.stored(best["instance_hash"].to_list())}
    rows = best.select("instance", "name", "instance_hash", "routes").iter_rows()
    for shown, name, digest, routes in rows:
        if (instance := stored.get((name, digest))) is None:
            raise InputError(
                f"The dataset's instances/ folder lacks {name}, and a sheet needs its stops. "
                "Give a folder as --output to get .sol files."
            )
        yield instance if shown == name else instance.replace(name=shown), routes
