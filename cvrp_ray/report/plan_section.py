"""What the report of a single solver leads with: its plans."""

from typing import NamedTuple

import polars as pl

from cvrp_ray.formats.plans.page import plan_page
from cvrp_ray.problem.presentation.phrases import amount, counted
from cvrp_ray.results.analysis.notes import costs_and_bounds
from cvrp_ray.results.analysis.outcomes import certified_gap
from cvrp_ray.results.exchange.plans import best_plans, result_of, with_instances
from cvrp_ray.results.selection import Analysis
from cvrp_ray.results.tables.columns import TextTable, number, percent, render, text
from cvrp_ray.results.tables.long import fleet_columns, if_known

PLANS_DRAWN = 31
MAX_STOPS_DRAWN = 5_000
MAX_TABLE_ROWS = 10_000


class PlanSection(NamedTuple):
    finding: list[str]
    page: str
    """The plan page of the first few plans, or nothing if there is none to draw."""
    table: TextTable | None
    """Every plan's figures, where the plan page does not hold them all."""
    notes: list[str]


def plan_section(
    analysis: Analysis, solver: str, maps: int | None, osrm: str | None
) -> PlanSection:
    plans = best_plans(analysis)
    figures = plans.best.with_columns(
        vehicles="vehicles_used",
        unserved=pl.col("unserved").list.len(),
        certified_gap=certified_gap(pl.col("lower_bound")),
    )
    first = plans.best.head(PLANS_DRAWN if maps is None else maps)
    stops_before = pl.col("customers").fill_null(0).cum_sum().shift(fill_value=0)
    drawn = [
        (instance, result_of(row, instance))
        for row, instance in with_instances(analysis, first.filter(stops_before < MAX_STOPS_DRAWN))
        if instance is not None
    ]
    notes, table = list(plans.left_out()), None
    if sum(result.routes is not None for _, result in drawn) < figures["cost"].count():
        table = _table(figures.head(MAX_TABLE_ROWS))
        notes += costs_and_bounds(analysis)
        notes.append(
            f"The maps show {len(drawn):,} of {counted(figures.height, 'instance')}. "
            "Choose others with --instance, or write them all with `export`."
        )
    if table and figures.height > MAX_TABLE_ROWS:
        notes.append(f"The table lists the first {MAX_TABLE_ROWS:,} instances.")
    page = (
        plan_page(drawn, osrm=osrm) if any(result.routes is not None for _, result in drawn) else ""
    )
    return PlanSection(_finding(figures, solver), page, table, notes)


def _table(figures: pl.DataFrame) -> TextTable:
    priced = (figures["cost"] != figures["distance"]).any()
    columns = [text("instance"), text("status"), number("customers"), *fleet_columns(figures)]
    columns += [number("distance"), *([number("cost")] if priced else [])]
    return render(figures, columns + if_known(figures, "certified gap %", "certified_gap", percent))


def _finding(figures: pl.DataFrame, solver: str) -> list[str]:
    solved = figures.drop_nulls("cost")
    if solved.is_empty():
        return ["No solver found a solution."]
    vehicles, distance, unserved = solved.select(pl.sum("vehicles", "distance", "unserved")).row(0)
    scope = counted(figures.height, "instance")
    if solved.height < figures.height:
        scope = f"{solved.height:,} of {scope}"
    sentences = [
        f"{solver} planned {scope}, with {counted(vehicles, 'vehicle')} and a distance of "
        f"{amount(distance)}{' in all' if solved.height > 1 else ''}."
    ]
    if unserved:
        sentences.append(f"{counted(unserved, 'stop')} {_verb(unserved)} not served.")
    unproved = solved.filter(pl.col("status") != "optimal")
    if proved := solved.height - unproved.height:
        sentences.append(f"{counted(proved, 'plan')} {_verb(proved)} proved optimal.")
    if unproved.height and not unproved["certified_gap"].null_count():
        worst = percent(unproved.select(pl.max("certified_gap")).item())
        which = "other plan" if proved else "plan"
        sentences.append(f"No {which} costs more than {worst}% above its optimum.")
    return sentences


def _verb(count: int) -> str:
    return "is" if count == 1 else "are"
