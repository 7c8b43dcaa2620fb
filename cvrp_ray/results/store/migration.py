"""Bringing a table's files to the current format, so that plain Polars reads them at every step.

Polars refuses a folder whose files have different columns, and no storage can replace many files
at once. So the old files are first merged into one old file. That one is then replaced, under the
same name, by its upgrade. `Appender.repair` does what is left: it rewrites any other old file.
"""

import logging
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import pyarrow as pa

from cvrp_ray.results.schema import FORMAT_VERSION, DatasetTable
from cvrp_ray.results.store import parquet
from cvrp_ray.results.store.snapshot import Snapshot
from cvrp_ray.results.store.storage import Storage
from cvrp_ray.results.store.upgrade import upgraded

MAX_REMOTE_BYTES = 4 * 2**30
"""S3 copies at most 5 GB in one step. Larger tables are upgraded file by file."""

log = logging.getLogger(__name__)


def migrate(snapshot: Snapshot) -> bool:
    """Whether it changed the files. The caller holds the dataset's lock."""
    storage, table, files = snapshot.storage, snapshot.table, snapshot.files
    if not files or not files[0].outdated or len({file.columns for file in files}) > 1:
        return False
    if not storage.local and sum(file.size for file in files) > MAX_REMOTE_BYTES:
        return False
    log.info("Upgrading %s to format %d.", storage.path(table.folder), FORMAT_VERSION)
    only = files[0] if len(files) == 1 else _merged(snapshot)
    rows = _or_empty(parquet.pieces(storage, only), table)
    _write(storage, only.name, (upgraded(table, piece) for piece in rows), FORMAT_VERSION)
    return True


def _merged(snapshot: Snapshot) -> parquet.File:
    storage, table = snapshot.storage, snapshot.table
    name = parquet.new_name(table, parquet.MERGED)
    rows = chain.from_iterable(map(snapshot.current, snapshot.files))
    columns = [name for name in table.schema.names if name in snapshot.files[0].columns]
    _write(storage, name, _or_empty(rows, table, columns), snapshot.files[0].version)
    for file in snapshot.files:
        storage.delete(file.name)
    merged = parquet.inspect(storage, table, name)
    assert merged is not None
    return merged


def _or_empty(
    pieces: Iterator[pa.Table], table: DatasetTable, columns: list[str] | None = None
) -> Iterator[pa.Table]:
    """A file needs its columns even if it has no rows."""
    first = next(pieces, None)
    yield (
        table.schema.empty_table().select(columns or table.schema.names) if first is None else first
    )
    yield from pieces


def _write(storage: Storage, name: str, pieces: Iterable[pa.Table], version: int) -> None:
    """Goes through a local file, since a table may be larger than memory."""
    rest = iter(pieces)
    first = next(rest)
    with tempfile.TemporaryDirectory(prefix="cvrp-ray-") as folder:
        path = Path(folder, "table.parquet")
        with parquet.encoder(path, first.schema, version) as encoder:
            for piece in chain([first], rest):
                encoder.write_table(piece.select(first.column_names).cast(first.schema))
        storage.write(name, path)
