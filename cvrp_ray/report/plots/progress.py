"""Cost and bound over the time of a solve."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from cvrp_ray.report.plots.common import SHORTEST_TIME, analysis_of, logarithmic_clock
from cvrp_ray.report.style import GREY, Style, axis, finish, say, solver_styles
from cvrp_ray.results.analysis.datasets import Dataset
from cvrp_ray.results.selection import Analysis


def convergence(results: Dataset | Analysis, instance: str, ax: Axes | None = None) -> Axes:
    """Each solver's cost and bound over time on one instance, in its best run.

    Args:
        results: A dataset's folder or URI, a frame of its rows, or an `Analysis`.
        instance: The instance's name.
        ax: The axis to draw on, which is returned. By default pyplot's current one.
    """
    analysis, ax = analysis_of(results), axis(ax)
    runs = analysis.best_runs(instance, "trace", "seconds", "best_known").sort("solver")
    styles, legend = solver_styles(analysis), dict[str, Artist]()
    traced = [run for run in runs.iter_rows(named=True) if run["trace"]]
    if not traced:
        return say(ax, "No solver recorded its progress.")
    for run in traced:
        legend[run["solver"]] = _draw_trace(ax, run, styles[run["solver"]])
    ends = [run["trace"][-1] for run in traced]
    if any(end["lower_bound"] is not None for end in ends):
        legend["lower bound"] = Line2D([], [], color=GREY, linestyle=":")
    if (best_known := traced[0]["best_known"]) is not None:
        legend["best known"] = ax.axhline(best_known, color=GREY, linewidth=0.8, zorder=1.9)
    finals = [best_known, *(end[name] for end in ends for name in ("cost", "lower_bound"))]
    _zoom_to([value for value in finals if value], ax)
    logarithmic_clock(ax)
    return finish(ax, "seconds", "cost", legend)


def _draw_trace(ax: Axes, run: dict[str, Any], style: Style) -> Artist:
    points = [*run["trace"], run["trace"][-1] | {"seconds": run["seconds"]}]
    seconds, costs, bounds = (
        np.array([point[name] for point in points], dtype=float)
        for name in ("seconds", "cost", "lower_bound")
    )
    seconds = np.maximum(seconds, SHORTEST_TIME)
    bounds[bounds == 0] = np.nan  # it says nothing, and would stretch both axes
    ax.step(seconds, bounds, ":", where="post", color=style.colour)
    look: dict[str, Any] = {"color": style.colour, "marker": style.marker, "markevery": [-1]}
    return ax.step(seconds, costs, where="post", **look)[0]


def _zoom_to(final_values: list[float], ax: Axes) -> None:
    """Early costs and bounds can be so far off that they would flatten the rest."""
    if final_values:
        low, high = min(final_values), max(final_values)
        room = max(high - low, 0.1 * high)
        bottom, top = ax.get_ylim()
        margin = 0.05 * room
        ax.set_ylim(max(bottom, low - room) - margin, min(top, high + room) + margin)
