"""The gap analysis as tables."""

from collections.abc import Sequence
from typing import Literal, get_args

import polars as pl

from cvrp_ray.problem.errors import unknown
from cvrp_ray.results import pairs, statistics
from cvrp_ray.results.analysis import Analysis, Dataset, Names
from cvrp_ray.results.best_known import BestKnown
from cvrp_ray.results.identity import natural_order

By = Literal["solver", "instance", "set", "size", "pair"]


def gaps(
    *datasets: Dataset | Sequence[Dataset],
    by: By = "solver",
    solvers: Names = (),
    instances: Names = (),
    sets: Names = (),
    min_customers: int | None = None,
    max_customers: int | None = None,
    best_known: BestKnown | None = None,
) -> pl.DataFrame:
    """Gaps in percent: one row per solver, or per solver and instance, set, size or rival.

    The other arguments are those of `Analysis`. docs/analysis.md defines every column.
    """
    analysis = Analysis(
        *datasets,
        solvers=solvers,
        instances=instances,
        sets=sets,
        min_customers=min_customers,
        max_customers=max_customers,
        best_known=best_known,
    )
    return tabulate(analysis, by)


def tabulate(analysis: Analysis, by: By = "solver") -> pl.DataFrame:
    if by not in get_args(By):
        raise unknown("grouping", by, get_args(By))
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
    return (
        analysis.named(analysis.outcomes(), "customers")
        .sort(natural_order("instance"), "instance", "solver")
        .select(
            *("instance", "customers", "solver", "status", "runs", "solved", "proved", "failed"),
            *("cost", "best_cost", "reference", "gap", "lower_bound", "best_bound"),
            *("certified_gap", "seconds", "own_best", "below_best_known", "fault"),
        )
        .with_columns(pl.col("lower_bound", "best_bound").replace(float("inf"), None))
    )
