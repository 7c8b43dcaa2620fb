"""Reading a dataset. Nothing here writes to it."""

import polars as pl

from cvrp_ray.problem.errors import InputError
from cvrp_ray.results.schema import RESULTS, Table
from cvrp_ray.results.snapshot import Snapshot
from cvrp_ray.results.storage import Location, Storage


def scan(dataset: Location) -> pl.LazyFrame:
    """The rows of the dataset at a path or URI, one per solve, as they are now.

    It is safe during a run and after a crash: a row that is on storage twice is given once.
    """
    return snapshot_of(dataset, RESULTS).rows()


def snapshot_of(dataset: Location, table: Table) -> Snapshot:
    storage = Storage(dataset)
    try:
        snapshot = Snapshot(storage, table)
    except OSError as error:
        raise InputError(f"Cannot read the dataset {storage.location}: {error}") from None
    if not snapshot.files:
        raise InputError(
            f"There is no dataset at {storage.location}: it has no {table.folder}/*.parquet. "
            "Give the folder that `run` was given as --out."
        )
    return snapshot
