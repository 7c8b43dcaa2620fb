"""Adding files to one table, and merging them so that they stay few.

Every change writes the new file before it deletes an old one. A crash can therefore leave a row
twice, which readers skip and `repair` removes, but can never lose one.
"""

import uuid
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cvrp_ray.results.schema import FORMAT_VERSION, VERSION_KEY, Table
from cvrp_ray.results.snapshot import LOOSE, Snapshot
from cvrp_ray.results.storage import Storage

MAX_LOOSE_FILES = 16
FULL_BYTES = 32 * 2**20
"""A file whose rows take this much memory is merged no further."""


class Appender:
    """The caller holds the dataset's lock."""

    def __init__(self, storage: Storage, table: Table) -> None:
        self._storage = storage
        self._table = table
        self._loose: dict[str, pa.Table] = {}

    def repair(self) -> None:
        """Removes superseded rows, and takes over the loose files of earlier runs."""
        snapshot = Snapshot(self._storage, self._table)
        superseded = snapshot.superseded.to_numpy()
        self._loose = {}
        start = 0
        for file in snapshot.files:
            first, last = np.searchsorted(superseded, [start, start + file.rows])
            keep = np.ones(file.rows, dtype=bool)
            keep[superseded[first:last] - start] = False
            start += file.rows
            if keep.all() and file.content is None:
                continue
            with snapshot.open(file) as parquet:
                rows = parquet.read()
            if keep.all():
                self._loose[file.name] = rows
                continue
            if keep.any():
                self._write(rows.filter(keep))
            self._storage.delete(file.name)
        if not snapshot.files:
            self._write(self._table.schema.empty_table())

    def append(self, rows: pa.Table) -> None:
        self._write(rows)
        size = sum(loose.nbytes for loose in self._loose.values())
        if len(self._loose) > MAX_LOOSE_FILES or size >= FULL_BYTES:
            self.compact()

    def compact(self) -> None:
        """Merges the loose files into one."""
        sources = dict(self._loose)
        if len(sources) < 2:
            return
        self._write(pa.concat_tables(sources.values(), promote_options="permissive"))
        for name in sources:
            del self._loose[name]
        for name in sources:
            self._storage.delete(name)

    def _write(self, rows: pa.Table) -> None:
        rows = rows.combine_chunks().replace_schema_metadata({VERSION_KEY: str(FORMAT_VERSION)})
        full = rows.nbytes >= FULL_BYTES
        stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:12]}"
        name = f"{self._table.folder}/{'part-' if full else LOOSE}{stamp}.parquet"
        encoded = pa.BufferOutputStream()
        pq.write_table(rows, encoded, compression="zstd")
        self._storage.write(name, encoded.getvalue())
        if not full:
            self._loose[name] = rows
