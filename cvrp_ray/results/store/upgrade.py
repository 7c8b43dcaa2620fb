"""Rows of an earlier format as today's, which have the same columns and some more."""

from collections.abc import Container

import polars as pl
import pyarrow as pa

from cvrp_ray.problem.evaluation import COST_PARTS
from cvrp_ray.results.schema import RESULTS, DatasetTable


def with_derived_columns(rows: pl.LazyFrame, but: Container[str] = ()) -> pl.LazyFrame:
    """Format 1 knew one type of vehicle, served every stop, and priced only the distance."""
    routed, cost = pl.col("routes").is_not_null(), pl.col("cost")
    parts = [(cost if part == "distance" else pl.lit(0.0)).alias(part) for part in COST_PARTS]
    used = pl.col("routes").list.len()
    derived = {
        "route_vehicles": pl.when(routed).then(pl.lit("1").repeat_by(used)),
        "vehicles_used": used.cast(pl.Int64),
        "unserved": pl.when(routed).then(pl.lit([], pl.List(pl.Int32))),
        "distance": cost,
        "cost_parts": pl.when(routed).then(pl.struct(parts)),
        "unserved_penalty": pl.lit(0.0),
        "vehicle_penalty": pl.lit(0.0),
    }
    return rows.with_columns(
        value.alias(name) for name, value in derived.items() if name not in but
    )


def with_driving(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Format 2 knew no rate on driving."""
    parts = pl.col("cost_parts")
    whole = parts.struct.with_fields(driving=pl.lit(0.0))
    return rows.with_columns(pl.when(parts.is_not_null()).then(whole).alias("cost_parts"))


def upgraded(table: DatasetTable, rows: pa.Table) -> pa.Table:
    """The rows with the table's columns and types, followed by any that a user has added."""
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    if table is RESULTS and "route_vehicles" not in columns:
        known = pl.DataFrame(rows.select(["routes", "cost"])).lazy()
        derived = with_derived_columns(known).collect().to_arrow()
        columns = dict(zip(derived.column_names, derived.columns, strict=True)) | columns
    elif table is RESULTS and "driving" not in (part.name for part in rows["cost_parts"].type):
        parts = with_driving(pl.DataFrame(rows.select(["cost_parts"])).lazy())
        columns["cost_parts"] = parts.collect().to_arrow()["cost_parts"]
    own = {
        field.name: columns.pop(field.name).cast(field.type)
        if field.name in columns
        else pa.nulls(len(rows), field.type)
        for field in table.schema
    }
    return pa.table(own | columns)
