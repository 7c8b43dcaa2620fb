"""The tables of `--matrix` and `--durations`, matched to the stops by id."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cvrp_ray.formats.limits import check_matrix_nodes
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.tables.frames import frame_grid, is_frame
from cvrp_ray.formats.tables.layouts import Matrix, numeric_cells, parse_matrix
from cvrp_ray.formats.tables.opening import open_grid
from cvrp_ray.formats.text import naming, read_bytes
from cvrp_ray.problem.arrays import Floats
from cvrp_ray.problem.errors import InputError, nearest


def read_matrix(flag: str, options: ReadOptions, ids: Sequence[str], clock: bool) -> Floats:
    """The option called `flag` as an array in the order of `ids`. It may hold other stops too."""
    source = getattr(options, flag)
    with naming(f"--{flag} {source}" if isinstance(source, Path) else flag):
        check_matrix_nodes(len(ids))
        matrix = _load(source, flag, options)
        values = _completed(_selected(matrix, ids), ids)
        _check_both_halves(values)
    return values * matrix.minutes_per_unit if clock else values


def _load(source: Any, flag: str, options: ReadOptions) -> Matrix:
    if isinstance(source, Path):
        stamp = None
        with suppress(OSError):
            status = source.stat()
            stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return _load_file(source, stamp, flag, options.encoding, options.decimal)
    if is_frame(source) and not _has_unnamed_columns(source):
        return parse_matrix(frame_grid(source), flag, options.decimal)
    try:
        return Matrix(np.array(source, dtype=np.float64, ndmin=2))
    except (TypeError, ValueError):
        raise InputError("Give a path, a frame, or a square array of numbers.") from None


def _has_unnamed_columns(frame: Any) -> bool:
    """A pandas frame made from a bare array has positions for headings, which are not ids."""
    return type(getattr(frame, "axes", [None])[-1]).__name__ == "RangeIndex"


@lru_cache(maxsize=2)
def _load_file(
    path: Path, stamp: object, flag: str, encoding: str | None, mark: str | None
) -> Matrix:
    """Kept while the file's `stamp` stays the same, since all instances of a batch ask for it."""
    return parse_matrix(open_grid(read_bytes(path), numeric_cells, encoding), flag, mark)


def _selected(matrix: Matrix, ids: Sequence[str]) -> Floats:
    if matrix.origins is None or matrix.destinations is None:
        if matrix.values.shape != (len(ids), len(ids)):
            raise InputError(
                f"It has shape {matrix.values.shape} and no ids, but there are {len(ids)} stops "
                "with the depot. Put the ids in its first row and column, with an empty corner."
            )
        return matrix.values.copy()
    rows, columns = _positions(matrix.origins, ids), _positions(matrix.destinations, ids)
    return matrix.values[np.ix_(rows, columns)]


def _positions(labels: list[str], ids: Sequence[str]) -> list[int]:
    wanted = list(ids)
    if not set(wanted) <= set(labels) and len(set(map(_loosely, ids))) == len(ids):
        labels, wanted = list(map(_loosely, labels)), list(map(_loosely, ids))
    counts, position = Counter(labels), {name: index for index, name in enumerate(labels)}
    for stop, key in zip(ids, wanted, strict=True):
        if counts[key] > 1:
            raise InputError(f"Stop {stop} is in it {counts[key]} times. Keep one.")
        if not counts[key]:
            hint = nearest(key, position.keys() - wanted, cutoff=0.5)
            raise InputError(f"Stop {stop} is not in it. {hint or 'Add it under the same id.'}")
    return [position[key] for key in wanted]


def _loosely(stop: str) -> str:
    """pandas writes the id 12 as 12.0 once its column has held a gap."""
    return stop.casefold().removesuffix(".0")


def _check_both_halves(values: Floats) -> None:
    if len(values) > 2 and np.tril(values).any() != np.triu(values).any():
        raise InputError(
            "One half holds only zeros, which would make every trip in that direction free. "
            "Fill it in, or leave it empty if both directions are the same."
        )


def _completed(values: Floats, ids: Sequence[str]) -> Floats:
    """A table that gives no pair in both directions is symmetric. Any other gap is a fault."""
    np.fill_diagonal(values, np.nan)
    missing = np.isnan(values)
    if (missing | missing.T).all():
        values = np.fmax(values, values.T)
    np.fill_diagonal(values, 0)
    for origin, destination in np.argwhere(np.isnan(values))[:1]:
        raise InputError(
            f"There is no value from {ids[origin]} to {ids[destination]}. "
            "Fill it in; for a closed road, give a large one."
        )
    return values
