"""One table's files as they were at one moment, readable while a run goes on changing them."""

import io
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import IO, NamedTuple

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from cvrp_ray.problem.errors import InputError
from cvrp_ray.results.row import REDOABLE
from cvrp_ray.results.schema import FORMAT_VERSION, VERSION_KEY, Table
from cvrp_ray.results.storage import Storage

LOOSE = "loose-"
"""The prefix of the few small files that a writer will merge, and then delete."""
MAX_LISTINGS = 100


class File(NamedTuple):
    name: str
    rows: int
    content: bytes | None
    """A loose file is held in memory, since it may be gone by the time that a query runs."""


class Snapshot:
    """Rows are numbered through `files` in order, and that number is their `position`."""

    def __init__(self, storage: Storage, table: Table) -> None:
        self.storage = storage
        self.table = table
        files = _stable_files(storage, table)
        self.files = sorted(files, key=lambda file: (file.content is not None, -file.rows))

    def rows(self) -> pl.LazyFrame:
        """One row per key."""
        if self.superseded.is_empty():
            return self._stored()
        return self._numbered().filter(~_among("position", self.superseded)).drop("position")

    @cached_property
    def superseded(self) -> pl.Series:
        """The positions of the rows that give way to another with the same key, in order.

        Finding that there are none, as is usual, takes eight bytes a row and no join.
        """
        key = self.table.key
        digest = pl.struct(key).hash().alias("digest")
        digests = self._stored().select(digest).collect(engine="streaming").to_series().sort()
        repeated = digests.filter(digests == digests.shift())
        if repeated.is_empty():
            return pl.Series("position", dtype=pl.UInt32)
        suspects = self._numbered().with_columns(digest).filter(_among("digest", repeated))
        return (
            suspects.sort(*self._precedence(), "position")
            .filter(~pl.struct(key).is_first_distinct())
            .select(pl.col("position").sort())
            .collect(engine="streaming")
            .to_series()
        )

    def open(self, file: File) -> pq.ParquetFile:
        return _open(self.storage, file.name, file.content)

    def _precedence(self) -> list[pl.Expr]:
        """An answer comes before a fault, and then the later row before the earlier."""
        if "status" not in self.table.schema.names:
            return []
        return [pl.col("status").is_in(REDOABLE), -pl.col("finished_at").dt.epoch()]

    def _numbered(self) -> pl.LazyFrame:
        return self._stored().with_row_index("position")

    def _stored(self) -> pl.LazyFrame:
        empty = pl.DataFrame(self.table.schema.empty_table())
        read = partial(
            pl.scan_parquet,
            schema=empty.schema,
            glob=False,
            hive_partitioning=False,
            missing_columns="insert",
            extra_columns="ignore",
            cast_options=pl.ScanCastOptions(integer_cast="upcast"),
        )
        paths = [self.storage.path(file.name) for file in self.files if file.content is None]
        held: list[IO[bytes]] = [io.BytesIO(f.content) for f in self.files if f.content is not None]
        parts = []
        if paths:
            parts.append(read(paths) if self.storage.local else self._remote(paths))
        if held:
            parts.append(read(held))
        return pl.concat(parts) if parts else empty.lazy()

    def _remote(self, paths: list[str]) -> pl.LazyFrame:
        """Reads through PyArrow, so that one set of credentials serves readers and writers."""
        from pyarrow.dataset import dataset

        files = dataset(paths, self.table.schema, filesystem=self.storage.filesystem)
        return pl.scan_pyarrow_dataset(files)


def _among(column: str, values: pl.Series) -> pl.Expr:
    return pl.col(column).is_in(values.implode())


def _stable_files(storage: Storage, table: Table) -> list[File]:
    """Lists until two listings agree: one alone could miss a merged file and its sources too."""
    seen: dict[str, File] = {}
    for _ in range(MAX_LISTINGS):
        names = [name for name in storage.names(table.folder) if name.endswith(".parquet")]
        if seen.keys() >= set(names):
            break
        with ThreadPoolExecutor(1 if storage.local else 16) as pool:
            found = pool.map(partial(_inspect, storage, table), set(names) - seen.keys())
            seen |= {file.name: file for file in found if file is not None}
    else:
        raise InputError(f"The files of {storage.location} change too fast to be read. Try again.")
    return [seen[name] for name in names]


def _inspect(storage: Storage, table: Table, name: str) -> File | None:
    """Checks a file's format. None if the file has been merged away since it was listed."""
    try:
        content = storage.read(name) if name.rpartition("/")[2].startswith(LOOSE) else None
        with _open(storage, name, content) as file:
            footer = file.metadata
    except FileNotFoundError:
        return None
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"Cannot read {storage.path(name)}: {error} "
            "If the file is damaged, remove it and run the job again to redo its rows."
        ) from None
    version = int((footer.metadata or {}).get(VERSION_KEY, FORMAT_VERSION))
    if version > FORMAT_VERSION:
        raise InputError(
            f"{storage.path(name)} has format version {version}, and this cvrp-ray reads up to "
            f"version {FORMAT_VERSION}. Upgrade cvrp-ray."
        )
    if not set(table.key) <= set(footer.schema.names):
        raise InputError(
            f"{storage.path(name)} does not hold a dataset's {table.folder}. "
            f"Check that {storage.location} is the dataset's own folder, or move that file away."
        )
    return File(name, footer.num_rows, content)


def _open(storage: Storage, name: str, content: bytes | None) -> pq.ParquetFile:
    if content is not None:
        return pq.ParquetFile(pa.BufferReader(content))
    return pq.ParquetFile(storage.path(name), filesystem=storage.filesystem)
