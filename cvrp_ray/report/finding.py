"""The result of a comparison in a few sentences, which claim no more than the data shows."""

import math

import polars as pl

from cvrp_ray.problem.presentation.phrases import counted
from cvrp_ray.results.analysis.notes import unranked
from cvrp_ray.results.analysis.pairs import SIGNIFICANCE
from cvrp_ray.results.tables.columns import Row, p_value, percent, seconds

MAX_NAMES = 3


def finding(
    summary: pl.DataFrame, pairs: pl.DataFrame, *, priced: bool = False
) -> tuple[str, list[str]]:
    """The headline, and the sentences that qualify it. `priced`: cost is more than distance."""
    ranked = summary.drop_nulls("mean_gap").to_dicts()
    if not summary["solved"].sum():
        return "No solver found a solution.", _failures(summary)
    if not ranked:
        headline = "No instance was solved by every solver, so they cannot all be ranked."
        return headline, _proofs(summary) + _failures(summary)
    best, *others = ranked
    tied = [row for row in others if row["mean_gap"] == best["mean_gap"]]
    behind = others[len(tied) :]
    lead = _lead(best["solver"], behind[0], pairs) if behind else []
    left_out = unranked(summary)
    finishers = "it" if not others else "every ranked solver" if left_out else "every solver"
    headline = _headline([best, *tied], finishers, compared=bool(others), priced=priced)
    aside = [f"{_listed(left_out)} solved too few instances to be ranked."] if left_out else []
    return headline, lead + _proofs(summary) + _failures(summary) + aside


def _headline(leaders: list[Row], finishers: str, *, compared: bool, priced: bool) -> str:
    best = min(leaders, key=lambda row: math.inf if row["seconds"] is None else row["seconds"])
    reference = "the best cost known or found" if best["own_best"] else "the best-known cost"
    gap = best["mean_gap"]
    distance = f"{percent(abs(gap))}% {'above' if gap > 0 else 'below'}" if gap else "level with"
    scope = counted(best["common"], "instance")
    if best["common"] < best["instances"]:
        scope = f"the {scope} that {finishers} solved"
    time = "" if best["seconds"] is None else f"{seconds(best['seconds'])} s a solve"
    name, adjective = best["solver"], "cheapest" if priced else "shortest"
    if len(leaders) > 1:
        verdict = f"{_listed([row['solver'] for row in leaders])} tie for the {adjective} routes:"
        time = time and f"; {name} is the quickest of them, at {time}"
    else:
        verdict = f"{name} finds the {adjective} routes:" if compared else f"{name} is"
        time = time and f", in {time}"
    return f"On {scope}, {verdict} on average {distance} {reference}{time}."


def _lead(leader: str, second: Row, pairs: pl.DataFrame) -> list[str]:
    both = [leader, second["solver"]]
    pair = pairs.filter(pl.col("solver").is_in(both), pl.col("rival").is_in(both)).row(
        0, named=True
    )
    wins, losses = pair["wins"], pair["losses"]
    if pair["solver"] != leader:
        wins, losses = losses, wins
    sure = pair["p_adjusted"] < SIGNIFICANCE
    p = f"p {_is(pair['p_adjusted'])}"
    if pairs.height > 1:  # a single pair needs no adjustment
        p = f"adjusted {p}, allowing for {pairs.height:,} pairs of solvers"
    return [
        f"Next is {second['solver']}, at {percent(second['mean_gap'])}%. On the "
        f"{counted(pair['instances'], 'instance')} that both ran, {leader} "
        f"wins {wins:,}, ties {pair['ties']:,} and loses {losses:,}: a difference "
        f"that {'is unlikely to be' if sure else 'could be'} chance ({p})."
    ]


def _is(p: float) -> str:
    shown = p_value(p)
    return shown.replace("<", "< ") if shown.startswith("<") else f"= {shown}"


def _proofs(summary: pl.DataFrame) -> list[str]:
    provers = summary.filter(pl.col("proved") > 0).sort(
        "proved", descending=True, maintain_order=True
    )
    return [
        f"{row['solver']} proved its routes optimal in {row['proved']:,} of "
        f"{counted(row['runs'], 'run')}."
        for row in provers.head(1).to_dicts()
    ]


def _failures(summary: pl.DataFrame) -> list[str]:
    failing = [
        f"{row['solver']} failed in {row['failed']:,} of {counted(row['runs'], 'run')}"
        for row in summary.filter(pl.col("failed") > 0).to_dicts()
    ]
    return [f"{_listed(failing)}."] if failing else []


def _listed(items: list[str]) -> str:
    if len(items) > MAX_NAMES + 1:
        items = [*items[:MAX_NAMES], f"{len(items) - MAX_NAMES} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
