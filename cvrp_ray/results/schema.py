"""The two tables of a dataset: their folders, columns and keys."""

from typing import NamedTuple

import pyarrow as pa

FORMAT_VERSION = 1
VERSION_KEY = b"cvrp_ray.format_version"
"""Every file carries the format version in its Parquet metadata, under this key."""


class Table(NamedTuple):
    folder: str
    schema: pa.Schema
    key: tuple[str, ...]
    """The columns that no two rows share, once a run has ended."""


_NUMBERS = pa.large_list(pa.float64())
_TRACE_POINT = pa.struct(dict.fromkeys(("seconds", "cost", "lower_bound"), pa.float64()))

RESULTS = Table(
    "results",
    pa.schema(
        {
            "instance": pa.string(),
            "instance_hash": pa.string(),
            "customers": pa.int64(),
            "solver": pa.string(),
            "method": pa.string(),
            "options": pa.string(),
            "seed": pa.int64(),
            "time_limit": pa.float64(),
            "status": pa.string(),
            "message": pa.string(),
            "cost": pa.float64(),
            "lower_bound": pa.float64(),
            "root_bound": pa.float64(),
            "best_known": pa.float64(),
            "routes": pa.list_(pa.list_(pa.int32())),
            "stops": pa.list_(pa.list_(pa.string())),
            "vehicle_limit": pa.int64(),
            "rounding": pa.string(),
            "seconds": pa.float64(),
            "trace": pa.list_(_TRACE_POINT),
            "details": pa.string(),
            "version": pa.string(),
            "host": pa.string(),
            "finished_at": pa.timestamp("us", "UTC"),
        }
    ),
    key=("instance", "instance_hash", "solver", "method", "options", "seed", "time_limit"),
)

INSTANCES = Table(
    "instances",
    pa.schema(
        {
            "instance": pa.string(),
            "instance_hash": pa.string(),
            "ids": pa.list_(pa.string()),
            "demands": _NUMBERS,
            "capacity": pa.float64(),
            "coordinates": _NUMBERS,
            "matrix": _NUMBERS,
            "metric": pa.string(),
            "rounding": pa.string(),
            "precision": pa.int64(),
            "vehicles": pa.int64(),
            "time_windows": _NUMBERS,
            "service_times": _NUMBERS,
            "durations": _NUMBERS,
            "speed": pa.float64(),
            "route_limit": pa.float64(),
            "clock": pa.bool_(),
            "best_known": pa.float64(),
        }
    ),
    key=("instance", "instance_hash"),
)
"""The fields of `Instance`. Arrays with a row per node are flattened row by row."""
