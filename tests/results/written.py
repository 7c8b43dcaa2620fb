"""Small datasets, made through the real writer."""

import numpy as np
import polars as pl

from cvrp_ray.problem.generate import uniform
from cvrp_ray.problem.result import Result, TracePoint
from cvrp_ray.results.row import Setup, solved_row

SETUP = Setup("mine", "heuristic", '{"iterations": null}', 1, 10.0)


def numbered(number):
    return uniform(3, np.random.default_rng(number), name=f"i{number}")


def write_one(writer, number, status="feasible", setup=SETUP, cost=None):
    """The row's cost is its instance's number, unless it is given."""
    instance = numbered(number)
    result = Result(
        status,
        cost=float(number if cost is None else cost),
        routes=[[1, 2], [3]],
        stops=[["1", "2"], ["3"]],
        trace=[TracePoint(0.5, 7.0, None)],
    )
    writer.write([solved_row(instance, setup, result)], [instance])


def costs(rows):
    return sorted(rows.select("cost").collect()["cost"])


def plain_scan(folder, table="results"):
    return pl.scan_parquet(f"{folder}/{table}/**/*.parquet")
