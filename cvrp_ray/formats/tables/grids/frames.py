"""Parquet files, and Polars and pandas frames."""

import io
from collections.abc import Iterator
from itertools import chain
from typing import Any

from cvrp_ray.formats.io.archive import damage_reported
from cvrp_ray.formats.io.limits import check_bytes
from cvrp_ray.formats.tables.cells.grid import Grid, rows_of
from cvrp_ray.problem import InputError

BYTES_PER_CELL = 4
"""What a cell counts for against the size limit, however well it was compressed."""


def parquet_grid(data: bytes) -> Grid:
    from pyarrow import parquet

    with damage_reported("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        check_bytes(BYTES_PER_CELL * file.metadata.num_rows * file.metadata.num_columns)
        names = [name.replace("__index_level_0__", "index") for name in file.schema_arrow.names]

    def rows() -> Iterator[tuple[Any, ...]]:
        with damage_reported("Parquet"):
            for batch in file.iter_batches():
                yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)

    return _grid(names, rows(), file.metadata.num_rows)


def is_frame(source: object) -> bool:
    return hasattr(source, "collect_schema") or hasattr(source, "itertuples")


def frame_grid(frame: Any) -> Grid:
    """Neither library is imported: a caller who has a frame has done that."""
    if not is_frame(frame):
        raise InputError(
            f"Cannot read {type(frame).__name__} objects. "
            "Give a path, an Instance, or a Polars or pandas frame."
        )
    if hasattr(frame, "collect_schema"):
        frame = frame.lazy().collect()
        return _grid(frame.columns, frame.iter_rows(), frame.height)
    index = frame.index
    if any(index.names) or index.dtype.kind not in "iu" or set(index) == set(frame.columns):
        frame = frame.reset_index(allow_duplicates=True)  # it holds ids, not mere positions
    values = frame.astype(object).where(frame.notna(), None)
    return _grid(frame.columns, values.itertuples(index=False, name=None), len(frame))


def _grid(names: Any, rows: Any, count: int) -> Grid:
    return Grid(rows_of(chain([names], rows), first_line=0), known_rows=count)
