"""Recognises a file's format by its content, and lists the instances in it."""

from functools import partial
from pathlib import Path

from cvrp_ray.formats.benchmark import is_benchmark, read_benchmark
from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.io.text import read_bytes
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.problem.errors import InputError


def entries_in(path: Path, options: ReadOptions) -> list[Entry]:
    """A file that cannot be read gives one entry, which raises when it is loaded."""
    try:
        data = read_bytes(path)
        if is_benchmark(data):
            return [Entry(path.stem, partial(read_benchmark, path, options), path)]
        return _entries_in_other(data, path, options)
    except InputError as error:
        return [Entry.refused(path, error)]


def _entries_in_other(data: bytes, path: Path, options: ReadOptions) -> list[Entry]:
    """Imports late, since most runs read benchmark files alone."""
    from cvrp_ray.formats.io.archive import ZIP, members
    from cvrp_ray.formats.npz import entries_in_npz
    from cvrp_ray.formats.tables.entries import entries_in_table

    if data.startswith(ZIP) and any(name.endswith(".npy") for name in members(data)):
        return entries_in_npz(data, path, options)
    return entries_in_table(data, path, options)
