"""The learning curve, as Parquet and as a plot."""

from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from cvrp_ray.formats.io.output import write_whole


class Point(NamedTuple):
    """A run's totals at one moment. Times leave out the solving of examples."""

    steps: int = 0
    instances: int = 0
    seconds: float = 0.0
    core_seconds: float = 0.0
    validation_gap: float = 0.0


def write_curve(points: list[Point], folder: Path) -> None:
    frame = pl.DataFrame(points, schema=Point.__annotations__, orient="row")
    table, image = BytesIO(), BytesIO()
    frame.write_parquet(table)
    write_whole(folder / "curve.parquet", table.getvalue())

    figure = Figure(figsize=(6, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.plot(frame["core_seconds"] / 60, frame["validation_gap"], marker=".")
    axes.set(xlabel="Core-minutes", ylabel="Greedy gap to heuristic, %")
    if frame["validation_gap"].gt(0).all():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(LogFormatter())
        axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.6)))
    axes.grid(which="both", alpha=0.3)
    figure.savefig(image, format="png", dpi=120)
    write_whole(folder / "curve.png", image.getvalue())
