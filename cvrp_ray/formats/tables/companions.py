"""The tables that go with the stops: a file, a frame, or another sheet of their workbook."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cvrp_ray.formats.io.text import naming, read_bytes
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.tables.cells.grid import Grid
from cvrp_ray.formats.tables.grids.frames import frame_grid, is_frame
from cvrp_ray.formats.tables.grids.opening import open_grid
from cvrp_ray.formats.tables.header import Wanted
from cvrp_ray.formats.tables.records import check_width, read_records
from cvrp_ray.formats.tables.table import Record
from cvrp_ray.problem.errors import InputError, Message, Option


def read_companion(source: Any, flag: str, wanted: Wanted, options: ReadOptions) -> list[Record]:
    """The records of `source`: a path, a frame, or a grid that is already open."""
    if isinstance(source, Grid):
        called = source.title or flag
    else:
        called = Message(Option(flag, source)) if isinstance(source, Path) else flag
    with naming(called), _offering_to_skip(source):
        _, records = read_records(
            _grid(source, flag, wanted, options), wanted, options.decimal, called
        )
        if not records:
            raise InputError("There are no rows below the header.")
    for record in records:
        check_width(record)
    return records


@contextmanager
def _offering_to_skip(source: Any) -> Iterator[None]:
    """A sheet is read for its name alone, so the user may not have meant it."""
    try:
        yield
    except InputError as error:
        if not (isinstance(source, Grid) and source.title):
            raise
        flag = f"ignore={source.title.removeprefix('sheet ')}"
        raise InputError(
            error, " To solve without this sheet, add ", Option("columns", flag), "."
        ) from None


def _grid(source: Any, flag: str, wanted: Wanted, options: ReadOptions) -> Grid:
    if isinstance(source, Grid):
        return source
    if isinstance(source, Path):
        return open_grid(read_bytes(source), wanted.score, options.encoding, role=flag)
    if not is_frame(source):
        raise InputError(f"Cannot read {type(source).__name__} objects. Give a path or a frame.")
    return frame_grid(source)
