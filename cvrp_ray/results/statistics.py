"""Each solver's statistics over instances, overall or within groups of them."""

import polars as pl
from scipy.special import stdtrit

CONFIDENCE = 0.95

NEEDED = (
    *("case", "solver", "runs", "solved", "proved", "failed", "complete", "finishers"),
    *("gap", "certified_gap", "seconds", "own_best", "below_best_known", "fault"),
)
"""The columns of the outcomes that `statistics` reads."""


def statistics(outcomes: pl.LazyFrame, groups: list[str]) -> pl.LazyFrame:
    """One row per group and solver. Gaps and times are over the group's common instances.

    An instance is common if every solver solved it in every run. A solver that has no such
    instance in the group has no gaps, and is left out so that it does not empty the comparison.
    """
    contenders = pl.col("solver").filter("complete").n_unique()
    complete, common, gap = pl.col("complete"), pl.col("common"), pl.col("common_gap")
    return (
        outcomes.with_columns(
            common=complete
            & (pl.col("finishers") == (contenders.over(groups) if groups else contenders))
        )
        .with_columns(
            common_gap=pl.when(common).then("gap"),
            common_certified=pl.when(common).then("certified_gap"),
        )
        .group_by(*groups, "solver")
        .agg(
            pl.len().alias("instances"),
            pl.sum("runs", "solved", "proved", "failed", "common"),
            mean_gap=gap.mean(),
            gap_low=gap.mean() - _margin(gap),
            gap_high=gap.mean() + _margin(gap),
            median_gap=gap.median(),
            worst_gap=gap.max(),
            certified_gap=pl.mean("common_certified"),
            certified=pl.col("common_certified").count(),
            seconds=pl.when(common).then("seconds").mean(),
            own_gap=pl.when(complete).then("gap").mean(),
            own_seconds=pl.when(complete).then("seconds").mean(),
            own_best=pl.sum("own_best"),
            zero_reference=(complete & pl.col("gap").is_null()).sum(),
            below_best_known=pl.sum("below_best_known"),
            faults=pl.sum("fault"),
        )
        .sort(*groups, "mean_gap", "own_gap", "seconds", "solver", nulls_last=True)
    )


def _margin(values: pl.Expr) -> pl.Expr:
    """Half the width of Student's interval for the mean. Null for fewer than two values."""
    count = values.count().cast(pl.Float64)
    quantile = (count - 1).map_batches(
        lambda freedom: pl.Series(stdtrit(freedom.to_numpy(), (1 + CONFIDENCE) / 2)),
        return_dtype=pl.Float64,
        is_elementwise=True,
    )
    return quantile * values.std() / count.sqrt()
