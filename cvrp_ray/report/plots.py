"""Plots of results. Each draws on the axis that it is given, or on pyplot's, and returns it."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from cvrp_ray.report.maps import route_map, save_route_map
from cvrp_ray.report.style import GREY, Style, axis, finish, label, say, solver_styles
from cvrp_ray.results.analysis import Analysis, Dataset
from cvrp_ray.results.gaps import tabulate
from cvrp_ray.results.identity import natural_order
from cvrp_ray.results.outcomes import TIE_TOLERANCE, gap

__all__ = [
    "convergence",
    "gap_against_time",
    "gap_per_instance",
    "performance_profile",
    "proof_profile",
    "route_map",
    "save_route_map",
]

MAX_NAMED_INSTANCES = 30
MAX_CURVE_POINTS = 400
SHORTEST_TIME = 1e-4
NO_SOLUTIONS = "No solver found a solution."


def gap_per_instance(results: Dataset | Analysis, ax: Axes | None = None) -> Axes:
    """Each solver's gap on each instance. A cross above the plot marks a failure."""
    analysis, ax = _analysis(results), axis(ax)
    outcomes = _in_drawing_order(analysis)
    if not outcomes["gap"].count():
        return say(ax, NO_SOLUTIONS)
    names = outcomes["instance"].unique(maintain_order=True)
    named = len(names) <= MAX_NAMED_INSTANCES
    styles, legend = solver_styles(analysis), dict[str, Artist]()
    solvers = _per_solver(outcomes)
    size = 6 if named else float(np.clip(50 / np.sqrt(len(names)), 1.2, 4))
    for rank, (solver, own) in enumerate(solvers.items()):
        style = styles[solver]
        x = own["place"].to_numpy() + 0.6 * ((rank + 0.5) / len(solvers) - 0.5)
        look: dict[str, Any] = {"color": style.colour, "ls": "", "rasterized": len(names) > 300}
        ax.plot(x, own["gap"], marker=style.marker, markersize=size, mew=0, **look)
        failed = x[own["failed"].to_numpy() > 0]
        height = np.full(len(failed), 0.98 - (0 if named else 0.025 * rank))
        ax.plot(
            failed, height, marker="x", ms=max(size, 3), transform=ax.get_xaxis_transform(), **look
        )
        legend[solver] = Line2D([], [], color=style.colour, marker=style.marker, ls="")
    if outcomes["failed"].sum():
        legend["failed (top edge)"] = Line2D([], [], color=GREY, marker="x", ls="")
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + (high - low) * (0.08 if named else 0.04 * (1 + len(solvers))))
    finish(
        ax, "" if named else "instances, from the lowest mean gap up", _gap_label(outcomes), legend
    )
    if named:
        _name_the_instances(ax, names.to_list())
    return ax


def gap_against_time(results: Dataset | Analysis, ax: Axes | None = None) -> Axes:
    """Each solver's mean gap, with its 95% interval, against its mean time."""
    analysis, ax = _analysis(results), axis(ax)
    summary = tabulate(analysis)
    timed = summary.drop_nulls(["mean_gap", "seconds"])
    if timed.is_empty():
        return say(ax, "No timed instance was solved by every solver.")
    styles, legend = solver_styles(analysis), dict[str, Artist]()
    for row in timed.sort("solver").iter_rows(named=True):
        style, x = styles[row["solver"]], max(row["seconds"], SHORTEST_TIME)
        if row["gap_low"] is not None:
            ax.plot([x, x], [row["gap_low"], row["gap_high"]], "_-", color=style.colour, lw=1)
        (legend[row["solver"]],) = ax.plot(
            x, row["mean_gap"], style.marker, color=style.colour, markersize=9, mec="white"
        )
    _logarithmic_clock(ax)
    return finish(ax, "mean seconds per solve", f"mean {_gap_label(summary)}", legend)


def performance_profile(results: Dataset | Analysis, ax: Axes | None = None) -> Axes:
    """The share of instances on which each solver is within a margin of the best of them."""
    analysis, ax = _analysis(results), axis(ax)
    cost = pl.when("complete").then("cost")
    margins = _run_by_all(analysis).with_columns(
        value=gap(cost, cost.min().over("case"), TIE_TOLERANCE)
    )
    if not margins["value"].count():
        return say(ax, "No solved instance was run by every solver.")
    end = 1.1 * margins.select(pl.max("value")).item() or 1.0
    legend = _cumulative_curves(ax, _per_solver(margins), solver_styles(analysis), 0, end)
    ax.set_xlim(-0.02 * end, end)
    return finish(
        ax, "margin above the best solver's cost, %", "instances within the margin", legend
    )


def proof_profile(results: Dataset | Analysis, ax: Axes | None = None) -> Axes:
    """The share of instances that each solver proves optimal within a time."""
    analysis, ax = _analysis(results), axis(ax)
    proved = pl.col("proved") == pl.col("runs")
    times = _run_by_all(analysis).with_columns(
        value=pl.when(proved).then(pl.col("seconds").clip(SHORTEST_TIME))
    )
    provers = times.filter(pl.col("value").count().over("solver") > 0)
    if provers.is_empty():
        return say(ax, "No instance that every solver ran was proved optimal.")
    start, end = provers.select(pl.min("value") / 2, pl.max("seconds") * 1.5).row(0)
    legend = _cumulative_curves(ax, _per_solver(provers), solver_styles(analysis), start, end)
    _logarithmic_clock(ax)
    return finish(ax, "seconds", "instances proved optimal", legend)


def convergence(results: Dataset | Analysis, instance: str, ax: Axes | None = None) -> Axes:
    """Each solver's cost and bound over time on one instance, in its best run."""
    analysis, ax = _analysis(results), axis(ax)
    runs = analysis.best_runs(instance, "trace", "seconds").sort("solver")
    styles, legend = solver_styles(analysis), dict[str, Artist]()
    traced = [run for run in runs.iter_rows(named=True) if run["trace"]]
    if not traced:
        return say(ax, "No solver recorded its progress.")
    for run in traced:
        legend[run["solver"]] = _draw_trace(ax, run, styles[run["solver"]])
    ends = [run["trace"][-1] for run in traced]
    if any(end["lower_bound"] is not None for end in ends):
        legend["lower bound"] = Line2D([], [], color=GREY, linestyle=":")
    _zoom_to([value for end in ends for value in (end["cost"], end["lower_bound"]) if value], ax)
    _logarithmic_clock(ax)
    return finish(ax, "seconds", "cost", legend)


def _analysis(results: Dataset | Analysis) -> Analysis:
    return results if isinstance(results, Analysis) else Analysis(results)


def _per_solver(outcomes: pl.DataFrame) -> dict[str, pl.DataFrame]:
    parts = outcomes.sort("solver", maintain_order=True).partition_by("solver")
    return {part["solver"][0]: part for part in parts}


def _gap_label(table: pl.DataFrame) -> str:
    own = table["own_best"].cast(pl.Boolean).any()
    return "gap to the best known or found, %" if own else "gap to the best known, %"


def _in_drawing_order(analysis: Analysis) -> pl.DataFrame:
    """The outcomes with a `place`: by name where names can be read, else by mean gap."""
    needed = analysis.outcomes("case", "solver", "gap", "failed", "own_best")
    outcomes = analysis.named(needed).sort(natural_order("instance"), "instance").collect()
    if outcomes["case"].n_unique() > MAX_NAMED_INSTANCES:
        outcomes = outcomes.sort(pl.mean("gap").over("case"), nulls_last=True, maintain_order=True)
    return outcomes.with_columns(place=pl.col("case").rle_id() + 1)


def _name_the_instances(ax: Axes, names: list[str]) -> None:
    places = np.arange(1, len(names) + 1)
    ax.set_xticks(places, map(label, names), rotation=45, ha="right", rotation_mode="anchor")
    ax.tick_params(axis="x", labelsize="small" if len(names) <= 15 else "x-small")
    ax.set_xlim(0.5, len(names) + 0.5)
    ax.grid(False, axis="x")
    for place in places[1::2]:
        ax.axvspan(place - 0.5, place + 0.5, color="#f4f4f4", linewidth=0, zorder=0)


def _run_by_all(analysis: Analysis) -> pl.DataFrame:
    """The outcomes on the instances that every solver ran, whether or not it solved them."""
    outcomes = analysis.outcomes("case", "solver", "complete", "cost", "runs", "proved", "seconds")
    return outcomes.collect().filter(pl.len().over("case") == pl.n_unique("solver"))


def _cumulative_curves(
    ax: Axes, solvers: dict[str, pl.DataFrame], styles: dict[str, Style], start: float, end: float
) -> dict[str, Artist]:
    """For each solver, the share of rows whose `value` is at most x. A null never counts."""
    legend: dict[str, Artist] = {}
    for rank, (solver, own) in enumerate(solvers.items()):
        values = own["value"].drop_nulls().sort().to_numpy()
        sample = values[:: len(values) // MAX_CURVE_POINTS + 1]
        x = np.unique([start, *sample, *values[-1:], end])
        shares = np.searchsorted(values, x, side="right") / own.height
        style = styles[solver]
        (legend[solver],) = ax.step(
            x,
            shares,
            where="post",
            color=style.colour,
            linestyle=style.dashes,
            marker=style.marker,
            markevery=(0.04 * rank, 0.25),  # staggered, so that curves which coincide all show
        )
    ax.set_ylim(-0.03, 1.03)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return legend


def _draw_trace(ax: Axes, run: dict[str, Any], style: Style) -> Artist:
    points = [*run["trace"], run["trace"][-1] | {"seconds": run["seconds"]}]
    seconds, costs, bounds = (
        np.array([point[name] for point in points], dtype=float)
        for name in ("seconds", "cost", "lower_bound")
    )
    seconds = np.maximum(seconds, SHORTEST_TIME)
    ax.step(seconds, bounds, ":", where="post", color=style.colour)
    look: dict[str, Any] = {"color": style.colour, "marker": style.marker, "markevery": [-1]}
    return ax.step(seconds, costs, where="post", **look)[0]


def _zoom_to(final_values: list[float], ax: Axes) -> None:
    """Early costs and bounds can be so far off that they would flatten the rest."""
    if final_values:
        low, high = min(final_values), max(final_values)
        room = max(0.5 * (high - low), 0.05 * high)
        bottom, top = ax.get_ylim()
        margin = 0.1 * room
        ax.set_ylim(max(bottom, low - room) - margin, min(top, high + room) + margin)


def _logarithmic_clock(ax: Axes) -> None:
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.set_xlim(min(low, high / 4), max(high, low * 4))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
