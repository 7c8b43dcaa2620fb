"""Each solver's statistics over instances, overall or within groups of them."""

import polars as pl
from scipy.special import stdtrit

CONFIDENCE = 0.95

NEEDED = (
    *("case", "solver", "runs", "solved", "proved", "failed", "complete", "finishers"),
    *("gap", "certified_gap", "seconds", "own_best", "below_best_known", "fault"),
)
"""The columns of the outcomes that `statistics` reads."""
COLUMNS = (
    *("solver", "instances", "runs", "solved", "proved", "failed", "common"),
    *("mean_gap", "gap_low", "gap_high", "median_gap", "worst_gap", "certified_gap", "certified"),
    *("seconds", "own_gap", "own_seconds"),
    *("own_best", "zero_reference", "below_best_known", "faults"),
)


def statistics(outcomes: pl.LazyFrame, groups: list[str]) -> pl.LazyFrame:
    """One row per group and solver. Gaps and times are over the group's common instances.

    An instance is common if every solver solved it in every run. A solver that has no such
    instance in the group has no gaps, and is left out so that it does not empty the comparison.
    """
    margin = _student_quantile(pl.col("sample")) * pl.col("deviation") / pl.col("sample").sqrt()
    return (
        _split_common_from_own(outcomes, groups)
        .group_by(*groups, "solver")
        .agg(
            pl.sum("runs", "solved", "proved", "failed", "common"),
            pl.sum("own_best", "zero_reference", "below_best_known"),
            pl.mean("certified_gap", "seconds", "own_gap", "own_seconds"),
            instances=pl.len(),
            mean_gap=pl.mean("gap"),
            median_gap=pl.median("gap"),
            worst_gap=pl.max("gap"),
            deviation=pl.std("gap"),
            sample=pl.count("gap"),
            certified=pl.count("certified_gap"),
            faults=pl.sum("fault"),
        )
        .with_columns(gap_low=pl.col("mean_gap") - margin, gap_high=pl.col("mean_gap") + margin)
        .select(*groups, *COLUMNS)
        .sort(*groups, "mean_gap", "seconds", "own_gap", "solver", nulls_last=True)
    )


def _split_common_from_own(outcomes: pl.LazyFrame, groups: list[str]) -> pl.LazyFrame:
    complete = pl.col("complete")
    contenders = pl.col("solver").filter(complete).n_unique()
    everyone = pl.col("finishers") == (contenders.over(groups) if groups else contenders)
    return outcomes.with_columns(common=complete & everyone).with_columns(
        *(pl.when("common").then(name) for name in ("gap", "certified_gap", "seconds")),
        own_gap=pl.when(complete).then("gap"),
        own_seconds=pl.when(complete).then("seconds"),
        zero_reference=complete & pl.col("gap").is_null(),
    )


def _student_quantile(sample: pl.Expr) -> pl.Expr:
    return sample.map_batches(
        lambda sizes: pl.Series(stdtrit(sizes.to_numpy() - 1.0, (1 + CONFIDENCE) / 2)),
        return_dtype=pl.Float64,
    )
