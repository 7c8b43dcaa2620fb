"""The gap analysis as tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, get_args

import polars as pl

from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.results.analysis import pairs, statistics
from cvrp_ray.results.analysis.identity import natural_order
from cvrp_ray.results.analysis.outcomes import SOLVED, per_run

if TYPE_CHECKING:
    from cvrp_ray.results.selection import Analysis

By = Literal["solver", "instance", "set", "size", "pair"]
Value = Literal["gap", "cost", "best_cost", "certified_gap", "seconds", "vehicles"]
"""What the cells of a wide table can hold."""


def check_layout(by: By, wide: bool, value: Value) -> None:
    if by not in get_args(By):
        raise unknown("grouping", by, get_args(By))
    if value not in get_args(Value):
        raise unknown("value", value, get_args(Value))
    if wide and by in ("solver", "pair"):
        raise InputError(
            "A wide table has a column for each solver. Ask for it by instance, set or size."
        )
    if not wide and value != "gap":
        raise InputError(f"Only a wide table shows one value, such as {value}. Ask for a wide one.")
    if wide and by != "instance" and value in ("cost", "best_cost"):
        raise InputError("Costs of different instances have no mean. Ask for them by instance.")


def column_of(value: Value, by: By) -> str:
    return "mean_gap" if value == "gap" and by != "instance" else value


def solvers_in(table: pl.DataFrame) -> list[str]:
    """In the order of a wide table's columns, where a sweep's 2 comes before its 10."""
    solvers = table.select("solver").unique().sort(natural_order("solver"), "solver")
    return solvers["solver"].to_list()


def widened(table: pl.DataFrame, by: By, value: Value) -> pl.DataFrame:
    """The table with a column for each solver, which is null where the solver has no value."""
    facts = ("customers", "reference") if by == "instance" else ()
    cells = [
        pl.col(column_of(value, by))
        .filter(pl.col("solver") == solver)
        .first()
        .alias(f"{solver} (solver)" if solver in (by, *facts) else solver)
        for solver in solvers_in(table)
    ]
    return table.group_by(by, *facts, maintain_order=True).agg(cells)


def tabulate(analysis: Analysis, by: By = "solver") -> pl.DataFrame:
    if by == "pair":
        return pairs.head_to_head(analysis.outcomes(*pairs.NEEDED))
    if by == "instance":
        table = _by_instance(analysis)
    elif by == "solver":
        table = _by_solver(analysis)
    else:
        table = _by_group(analysis, by)
    return table.with_columns(pl.col(pl.Enum).cast(pl.String)).collect()


def _by_solver(analysis: Analysis) -> pl.LazyFrame:
    setups = analysis.all_solvers.lazy().select("solver", "method", "options", "time_limit")
    table = statistics.statistics(analysis.outcomes(*statistics.NEEDED), [])
    return table.join(setups, on="solver", maintain_order="left")


def _by_group(analysis: Analysis, group: str) -> pl.LazyFrame:
    groups = analysis.instances.select("case", group).collect()
    groups = groups.cast({group: pl.Enum(groups[group].unique().sort().cast(pl.String))})
    outcomes = analysis.outcomes(*statistics.NEEDED)
    # Only the key is joined, since a join copies every column that passes through it.
    keys = outcomes.select("case").join(groups.lazy(), on="case", how="left", maintain_order="left")
    grouped = outcomes.collect().hstack(keys.select(group).collect())
    return statistics.statistics(grouped.lazy(), [group])


def _by_instance(analysis: Analysis) -> pl.LazyFrame:
    distances = analysis.rows.filter(SOLVED).group_by("case", "solver").agg(pl.mean("distance"))
    return (
        analysis.named(analysis.outcomes(), "customers")
        .join(distances, on=["case", "solver"], how="left")
        .sort(natural_order("instance"), "instance", "solver")
        .select(
            *("instance", "customers", "solver", "status", "runs", "solved", "proved", "failed"),
            *("cost", "best_cost", "reference", "gap", "lower_bound", "best_bound"),
            *("certified_gap", "seconds", "own_best", "below_best_known", "fault"),
            *(per_run("vehicles"), per_run("unserved"), "distance"),
        )
        .with_columns(pl.col("lower_bound", "best_bound").replace(float("inf"), None))
    )
