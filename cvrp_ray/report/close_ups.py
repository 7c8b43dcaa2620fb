"""Single instances in the report: each solver's routes side by side, and its progress."""

from functools import partial
from typing import NamedTuple

import polars as pl

from cvrp_ray.formats.io.text import printable
from cvrp_ray.problem import Instance
from cvrp_ray.problem.presentation.phrases import counted
from cvrp_ray.report import plots
from cvrp_ray.report.images import Image, embedded
from cvrp_ray.results.analysis.identity import natural_order
from cvrp_ray.results.exchange.plans import route_vehicles
from cvrp_ray.results.selection import Analysis
from cvrp_ray.results.tables.columns import Row, amount, percent

MAX_BYTES = 4_500_000
MAX_MAPS = 8


class CloseUp(NamedTuple):
    title: str
    maps: list[Image]
    progress: str


def close_ups(analysis: Analysis, by_instance: pl.DataFrame, count: int) -> list[CloseUp]:
    """The instances on which the solvers differ most, as many as fit in the page."""
    shown, room = [], MAX_BYTES
    real = analysis.outcomes("case", "real_reference").group_by("case").min()
    chosen = _most_telling(by_instance, count).join(
        analysis.named(real).collect(), on="instance", how="left", maintain_order="left"
    )
    for instance in chosen.iter_rows(named=True):
        close_up = _close_up(analysis, instance)
        room -= len(close_up.progress) + sum(len(image.source) for image in close_up.maps)
        if room < 0:
            break
        shown.append(close_up)
    return shown


def _most_telling(by_instance: pl.DataFrame, count: int) -> pl.DataFrame:
    spread, worst = pl.max("gap") - pl.min("gap"), pl.max("gap")
    return (
        by_instance.drop_nulls("best_cost")
        .group_by("instance")
        .agg(pl.first("customers", "reference", "own_best"), spread=spread, worst=worst)
        .sort(-pl.col("spread"), -pl.col("worst"), natural_order("instance"), nulls_last=True)
        .head(count)
    )


def _close_up(analysis: Analysis, about: Row) -> CloseUp:
    name = about["instance"]
    runs = analysis.best_runs(
        name, "instance", "instance_hash", "routes", "route_vehicles", "status"
    )
    runs = runs.drop_nulls("routes")
    copies = analysis.stored([runs["instance_hash"][0]])
    instance = next((copy for copy in copies if copy.name == runs["instance"][0]), None)
    best = runs.head(MAX_MAPS).to_dicts()
    reference = "best found" if about["own_best"] else "best known"
    return CloseUp(
        title=f"{printable(name)}: {counted(about['customers'], 'customer')}, "
        f"{reference} {amount(about['reference'])}",
        maps=[_map(instance, run, about) for run in best] if instance else [],
        progress=embedded(partial(plots.convergence, analysis, name)),
    )


def _map(instance: Instance, run: Row, about: Row) -> Image:
    reference, real = about["reference"], about["real_reference"]
    facts = [f"cost {amount(run['cost'])}", counted(len(run["routes"]), "route")]
    if run["status"] == "optimal":
        facts.append("optimal")
    elif real:
        facts.append(f"gap {percent(round(100 * (run['cost'] - reference) / real, 3) + 0.0)}%")
    types = route_vehicles(run, instance)
    draw = partial(plots.route_map, instance, run["routes"], route_vehicles=types)
    return Image(run["solver"], ", ".join(facts), embedded(draw, 3.3, 3.3))
