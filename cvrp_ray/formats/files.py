"""Recognises a file's format by its content, and lists the instances in it."""

from functools import partial
from pathlib import Path

from cvrp_ray.formats.benchmark import read_benchmark
from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.options import ReadOptions


def entries_in(path: Path, options: ReadOptions) -> list[Entry]:
    return [Entry(path.stem, partial(read_benchmark, path, options), path)]
