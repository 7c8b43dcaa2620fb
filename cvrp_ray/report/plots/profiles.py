"""Performance profiles: the share of instances on which a solver meets a target."""

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from cvrp_ray.report.plots.common import SHORTEST_TIME, analysis_of, logarithmic_clock, per_solver
from cvrp_ray.report.style import Style, axis, finish, say, solver_styles
from cvrp_ray.results.analysis.datasets import Dataset
from cvrp_ray.results.analysis.outcomes import TIE_TOLERANCE, gap
from cvrp_ray.results.selection import Analysis

MAX_CURVE_POINTS = 400
MAX_LINEAR_MARGIN = 10


def performance_profile(results: Dataset | Analysis, ax: Axes | None = None) -> Axes:
    """The share of instances on which each solver is within a margin of the best of them.

    Args:
        results: A dataset's folder or URI, a frame of its rows, or an `Analysis`.
        ax: The axis to draw on, which is returned. By default pyplot's current one.
    """
    analysis, ax = analysis_of(results), axis(ax)
    cost = pl.when("complete").then("cost")
    least = cost.min().over("case")
    margins = _run_by_all(analysis).with_columns(
        value=gap(cost - least, least - pl.col("least_outweighing"), TIE_TOLERANCE)
    )
    if not margins["value"].count():
        return say(ax, "No solved instance was run by every solver.")
    end = 1.1 * margins.select(pl.max("value")).item() or 1.0
    legend = _cumulative_curves(ax, per_solver(margins), solver_styles(analysis), 0, end)
    if end > MAX_LINEAR_MARGIN:
        _compress_large_margins(ax, end)
    else:
        ax.set_xlim(-0.02 * end, end)
    return finish(
        ax, "margin above the best solver's cost, %", "instances within the margin", legend
    )


def proof_profile(results: Dataset | Analysis, ax: Axes | None = None) -> Axes:
    """The share of instances that each solver proves optimal within a time.

    Args:
        results: A dataset's folder or URI, a frame of its rows, or an `Analysis`.
        ax: The axis to draw on, which is returned. By default pyplot's current one.
    """
    analysis, ax = analysis_of(results), axis(ax)
    proved = pl.col("proved") == pl.col("runs")
    times = _run_by_all(analysis).with_columns(
        value=pl.when(proved).then(pl.col("seconds").clip(SHORTEST_TIME))
    )
    provers = times.filter(pl.col("value").count().over("solver") > 0)
    if provers.is_empty():
        return say(ax, "No instance that every solver ran was proved optimal.")
    start, end = provers.select(pl.min("value") / 2, pl.max("seconds") * 1.5).row(0)
    legend = _cumulative_curves(ax, per_solver(provers), solver_styles(analysis), start, end)
    logarithmic_clock(ax)
    return finish(ax, "seconds", "instances proved optimal", legend)


def _compress_large_margins(ax: Axes, end: float) -> None:
    """Linear up to 1% and logarithmic beyond, so that one bad run does not hide the rest."""
    ax.set_xscale("symlog", linthresh=1, linscale=0.5)
    steps = (1, 2, 5) if end < 300 else (1,)
    ticks = [0, *(step * 10**power for power in range(int(np.log10(end)) + 1) for step in steps)]
    ax.set_xticks(ticks, map(str, ticks))
    ax.set_xlim(-0.1, end)


def _run_by_all(analysis: Analysis) -> pl.DataFrame:
    """The outcomes on the instances that every solver ran, whether or not it solved them."""
    outcomes = analysis.outcomes(
        "case", "solver", "complete", "cost", "least_outweighing", "runs", "proved", "seconds"
    )
    return outcomes.collect().filter(pl.len().over("case") == pl.n_unique("solver"))


def _cumulative_curves(
    ax: Axes, solvers: dict[str, pl.DataFrame], styles: dict[str, Style], start: float, end: float
) -> dict[str, Artist]:
    """For each solver, the share of rows whose `value` is at most x. A null never counts."""
    legend: dict[str, Artist] = {}
    curves = [own["value"].sort() for own in solvers.values()]
    for rank, (solver, own) in enumerate(solvers.items()):
        covered_by = sum(curves[rank].equals(later) for later in curves[rank + 1 :])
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
            linewidth=1.5 + 2.5 * covered_by,  # so that it shows beneath an equal curve
            marker=style.marker,
            markevery=(0.04 * rank, 0.25),
        )
    ax.set_ylim(-0.03, 1.03)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return legend
