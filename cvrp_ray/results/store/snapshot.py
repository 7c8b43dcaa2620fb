"""One table's files as they were at one moment, readable while a run goes on changing them."""

import io
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from itertools import accumulate, groupby
from typing import IO

import numpy as np
import polars as pl
import pyarrow as pa

from cvrp_ray.problem import InputError
from cvrp_ray.results.row import REDOABLE
from cvrp_ray.results.schema import RESULTS, DatasetTable
from cvrp_ray.results.store import parquet
from cvrp_ray.results.store.parquet import File
from cvrp_ray.results.store.storage import Storage
from cvrp_ray.results.store.upgrade import with_derived_columns, with_driving

MAX_LISTINGS = 100


class Snapshot:
    """Rows are numbered through `files` in order. Of two equal rows, the earlier one counts."""

    def __init__(self, storage: Storage, table: DatasetTable) -> None:
        self.storage = storage
        self.table = table
        files = _stable_files(storage, table)
        self.empty = [file.name for file in files if not file.size]
        """Files of no bytes, which the interrupted uploads of version 0.1 could leave."""
        self.files = sorted((f for f in files if f.size), key=lambda f: (*_kind(f), -f.rows))
        starts = accumulate((file.rows for file in self.files), initial=0)
        self._starts = {file.name: start for file, start in zip(self.files, starts, strict=False)}

    def rows(self) -> pl.LazyFrame:
        """One row per key, in the current format."""
        if self._superseded.is_empty():
            return self._stored()
        return self._numbered().filter(~_among("number", self._superseded)).drop("number")

    def current(self, file: File, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """The file's rows that give way to no other, in pieces and in the file's own format."""
        start = self._starts[file.name]
        for piece in parquet.pieces(self.storage, file, columns):
            keep = np.ones(len(piece), dtype=bool)
            keep[self._superseded_among(start, len(piece))] = False
            start += len(piece)
            yield piece if keep.all() else piece.filter(keep)

    def has_superseded_rows(self, file: File) -> bool:
        return len(self._superseded_among(self._starts[file.name], file.rows)) > 0

    def _superseded_among(self, start: int, count: int) -> np.typing.NDArray[np.int64]:
        numbers = self._superseded.to_numpy()
        first, last = np.searchsorted(numbers, [start, start + count])
        return numbers[first:last].astype(np.int64) - start

    @cached_property
    def _superseded(self) -> pl.Series:
        """The numbers of the rows that give way to another with the same key, in order.

        Finding that there are none, as is usual, takes eight bytes a row and no join.
        """
        key = self.table.key
        digest = pl.struct(key).hash().alias("digest")
        with parquet.explaining_damage(self.storage.location):
            digests = self._stored().select(digest).collect(engine="streaming").to_series().sort()
            repeated = digests.filter(digests == digests.shift())
            if repeated.is_empty():
                return pl.Series("number", dtype=pl.UInt32)
            suspects = self._numbered().with_columns(digest).filter(_among("digest", repeated))
            return (
                suspects.sort(*self._precedence(), "number", nulls_last=True)
                .filter(~pl.struct(key).is_first_distinct())
                .select(pl.col("number").sort())
                .collect(engine="streaming")
                .to_series()
            )

    def _precedence(self) -> list[pl.Expr]:
        """An answer comes before a fault, and then the later row before the earlier."""
        if self.table is not RESULTS:
            return [-pl.col("revision")]
        return [pl.col("status").is_in(REDOABLE), -pl.col("finished_at").dt.epoch()]

    def _numbered(self) -> pl.LazyFrame:
        return self._stored().with_row_index("number")

    def _stored(self) -> pl.LazyFrame:
        parts = [self._scan(list(files)) for _, files in groupby(self.files, _kind)]
        return pl.concat(parts) if parts else pl.DataFrame(self.table.schema.empty_table()).lazy()

    def _scan(self, files: list[File]) -> pl.LazyFrame:
        """The rows of files that are all of one kind."""
        read = partial(
            pl.scan_parquet,
            schema=pl.DataFrame(self.table.schema.empty_table()).schema,
            glob=False,
            hive_partitioning=False,
            missing_columns="insert",
            extra_columns="ignore",
            cast_options=pl.ScanCastOptions(integer_cast="upcast", missing_struct_fields="insert"),
        )
        held: list[IO[bytes]] = [io.BytesIO(f.content) for f in files if f.content is not None]
        paths = [self.storage.path(file.name) for file in files]
        rows = read(held) if held else read(paths) if self.storage.local else self._remote(paths)
        if not (files[0].outdated and self.table is RESULTS):
            return rows
        return with_derived_columns(rows) if files[0].version == 1 else with_driving(rows)

    def _remote(self, paths: list[str]) -> pl.LazyFrame:
        """Reads through PyArrow, so that one set of credentials serves readers and writers."""
        from pyarrow.dataset import ParquetFileFormat, dataset

        checked = ParquetFileFormat(page_checksum_verification=True)
        files = dataset(paths, self.table.schema, checked, self.storage.filesystem)
        return pl.scan_pyarrow_dataset(files)


def _kind(file: File) -> tuple[int, bool]:
    return -file.version, file.content is not None


def _among(column: str, values: pl.Series) -> pl.Expr:
    return pl.col(column).is_in(values.implode())


def _stable_files(storage: Storage, table: DatasetTable) -> list[File]:
    """Lists until two listings agree: one alone could miss a merged file and its sources too."""
    seen: dict[str, File] = {}
    for _ in range(MAX_LISTINGS):
        names = parquet.names_of(storage, table)
        if seen.keys() >= set(names):
            break
        with ThreadPoolExecutor(1 if storage.local else 16) as pool:
            found = pool.map(partial(parquet.inspect, storage, table), set(names) - seen.keys())
            seen |= {file.name: file for file in found if file is not None}
    else:
        raise InputError(f"The files of {storage.location} change too fast to be read. Try again.")
    return [seen[name] for name in names]
