"""Single Parquet files of a dataset: writing them, checking them and reading them."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from cvrp_ray.problem import InputError
from cvrp_ray.results.schema import FORMAT_VERSION, TABLES, VERSION_KEY, DatasetTable
from cvrp_ray.results.store.storage import Location, Storage

LOOSE = "loose-"
"""The prefix of the few small files that a writer will merge, and then delete."""
FULL = "part-"
"""The prefix of the files that are left alone."""
MERGED = "merged-"
"""The prefix of a whole table in one file, which an upgrade makes and a writer splits again."""

_REPETITIVE = ["solver", "method", "options", "status", "message", "version", "host", "recipe"]
"""Only these get a dictionary. On other columns it doubles the time to write, and saves nothing."""
_QUERY_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException, pa.ArrowException)


class File(NamedTuple):
    name: str
    size: int
    rows: int
    columns: frozenset[str]
    """With the fields of those that are structs, as in `cost_parts.driving`."""
    outdated: bool
    """Whether it has an earlier format, and so lacks some of the table's columns."""
    content: pa.Buffer | None
    """A loose file is held in memory, since it may be gone by the time that a query runs."""

    @property
    def version(self) -> int:
        """The format that its columns show. A user's copy of it may have lost its stamp."""
        return (
            FORMAT_VERSION if not self.outdated else 2 if "vehicle_penalty" in self.columns else 1
        )


def new_name(table: DatasetTable, prefix: str) -> str:
    stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:12]}"
    return f"{table.folder}/{prefix}{stamp}.parquet"


def names_of(storage: Storage, table: DatasetTable) -> list[str]:
    return [name for name in storage.names(table.folder) if name.endswith(".parquet")]


def encoder(
    sink: pa.NativeFile | Path, schema: pa.Schema, version: int = FORMAT_VERSION
) -> pq.ParquetWriter:
    """Each page gets a checksum, so that damage is not read as other numbers."""
    stamped = schema.with_metadata({VERSION_KEY: str(version)})
    return pq.ParquetWriter(
        sink, stamped, compression="zstd", use_dictionary=_REPETITIVE, write_page_checksum=True
    )


def inspect(storage: Storage, table: DatasetTable, name: str) -> File | None:
    """Checks a file's format. None if the file has been merged away since it was listed."""
    try:
        with _naming_damage(storage, name):
            content = (
                storage.read_buffer(name) if name.rpartition("/")[2].startswith(LOOSE) else None
            )
            with storage.open(name) if content is None else pa.BufferReader(content) as source:
                if not (size := source.size()):
                    return File(name, 0, 0, frozenset(), False, None)
                parquet = _parsed(source)
                columns, footer = _columns(parquet.schema_arrow), parquet.metadata
                version = int((footer.metadata or {}).get(VERSION_KEY, FORMAT_VERSION))
    except FileNotFoundError:
        return None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{storage.path(name)} has format version {version}, and this cvrp-ray reads up to "
            f"version {FORMAT_VERSION}. Upgrade cvrp-ray."
        )
    if not set(table.key) <= columns:
        raise InputError(
            f"{storage.path(name)} does not hold a dataset's {table.folder}. "
            f"Check that {storage.location} is the dataset's own folder, or move that file away."
        )
    file = File(
        name, size, footer.num_rows, columns, not _columns(table.schema) <= columns, content
    )
    if content is not None:
        _check_pages(storage, file)
    return file


def _columns(schema: pa.Schema) -> frozenset[str]:
    structs = (field for field in schema if pa.types.is_struct(field.type))
    return frozenset([*schema.names, *(part.name for field in structs for part in field.flatten())])


def pieces(storage: Storage, file: File, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """The file's rows, one row group at a time."""
    with _naming_damage(storage, file.name):
        held = file.content
        with storage.open(file.name) if held is None else pa.BufferReader(held) as source:
            parquet = _parsed(source)
            for group in range(parquet.num_row_groups):
                yield parquet.read_row_group(group, columns, use_threads=False)


@contextmanager
def explaining_damage(*datasets: Location) -> Iterator[None]:
    """If a query fails because a file of these datasets is damaged, the error names the file.

    Large files are not checked beforehand, since most queries read a small part of them.
    """
    try:
        yield
    except (*_QUERY_ERRORS, OSError) as error:
        # An OSError with a number or a cause is the system's or ours, and tells of no damage.
        if not (isinstance(error, OSError) and (error.errno or error.__cause__)):
            for storage in map(Storage, datasets):
                _check_files(storage)
        raise


def _check_files(storage: Storage) -> None:
    for table in TABLES:
        for name in names_of(storage, table):
            if (file := inspect(storage, table, name)) and file.size:
                _check_pages(storage, file)


def _check_pages(storage: Storage, file: File) -> None:
    for piece in pieces(storage, file):
        with _naming_damage(storage, file.name):
            piece.validate(full=True)


def _parsed(source: pa.NativeFile) -> pq.ParquetFile:
    return pq.ParquetFile(source, pre_buffer=False, page_checksum_verification=True)


@contextmanager
def _naming_damage(storage: Storage, name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        reason = " ".join(str(error).split()).rstrip(".")
        raise InputError(
            f"Cannot read {storage.path(name)}: {reason}. "
            "If the file is damaged, remove it and run the job again to redo its rows."
        ) from None
