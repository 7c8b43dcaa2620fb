"""The tables of `--matrix` and `--durations`, matched to the stops by id."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cvrp_ray.formats.io.limits import check_matrix_nodes
from cvrp_ray.formats.io.notes import warn
from cvrp_ray.formats.io.text import file_stamp, naming, read_bytes
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.places import Places
from cvrp_ray.formats.tables.grids.frames import frame_grid, is_frame
from cvrp_ray.formats.tables.grids.opening import open_grid
from cvrp_ray.formats.tables.matrices.cells import Matrix
from cvrp_ray.formats.tables.matrices.labels import locate
from cvrp_ray.formats.tables.matrices.layouts import numeric_cells, parse_matrix
from cvrp_ray.formats.units import Units
from cvrp_ray.problem import Floats
from cvrp_ray.problem.errors import InputError, Option


def read_matrix(
    flag: str, options: ReadOptions, places: Places, units: Units, profile: str = ""
) -> Floats:
    """The option called `flag` as an array in the order of the stops. It may hold others too."""
    source = (options.profiles or {})[profile][flag] if profile else getattr(options, flag)
    called = Option(flag, f"{profile}={source}" if profile and isinstance(source, Path) else source)
    with naming(called if isinstance(source, Path) else f"{flag} {profile}".strip()):
        check_matrix_nodes(len(places.ids))
        matrix = _load(source, flag, options)
        if isinstance(source, Path) and not matrix.origins:
            warn(called, ": It has no ids, so it is matched to the stops in their order.")
        rows, columns = map(np.array, locate(matrix, places))
        # Orders at one place share a row, and are no distance apart whatever the diagonal says.
        _, firsts, place_of = np.unique(rows, return_index=True, return_inverse=True)
        values = matrix.values[np.ix_(rows[firsts], columns[firsts])]
        values = _completed(values, [places.names[node] for node in firsts])
        _check_both_halves(values)
        values = values[np.ix_(place_of, place_of)]
        if flag == "durations":
            return values * units.time(matrix.unit, "its times")
    units.km = (units.km if profile else None) or matrix.unit
    return values * units.distance(matrix.unit) if profile else values


def _load(source: Any, flag: str, options: ReadOptions) -> Matrix:
    if isinstance(source, Path):
        return _load_file(source, file_stamp(source), flag, options.encoding, options.decimal)
    if is_frame(source) and not _has_unnamed_columns(source):
        return parse_matrix(frame_grid(source), flag, options.decimal)
    try:
        return Matrix(np.array(source, dtype=np.float64, ndmin=2))
    except (TypeError, ValueError):
        raise InputError("Give a path, a frame, or a square array of numbers.") from None


def _has_unnamed_columns(frame: Any) -> bool:
    """A pandas frame made from a bare array has positions for headings, which are not ids."""
    return type(getattr(frame, "axes", [None])[-1]).__name__ == "RangeIndex"


@lru_cache(maxsize=8)
def _load_file(
    path: Path, stamp: object, flag: str, encoding: str | None, mark: str | None
) -> Matrix:
    """Kept while the file's `stamp` stays the same, since all instances of a batch ask for it."""
    return parse_matrix(open_grid(read_bytes(path), numeric_cells, encoding, role=flag), flag, mark)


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
