"""What the plots of results share."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cvrp_ray.results.analysis.datasets import Dataset
from cvrp_ray.results.selection import Analysis

SHORTEST_TIME = 1e-4
"""Shorter times are drawn as this, since a logarithmic axis has no zero."""


def analysis_of(results: Dataset | Analysis) -> Analysis:
    return results if isinstance(results, Analysis) else Analysis(results)


def per_solver(outcomes: pl.DataFrame) -> dict[str, pl.DataFrame]:
    parts = outcomes.sort("solver", maintain_order=True).partition_by("solver")
    return {part["solver"][0]: part for part in parts}


def logarithmic_clock(ax: Axes) -> None:
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.set_xlim(min(low, high / 4), max(high, low * 4))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
