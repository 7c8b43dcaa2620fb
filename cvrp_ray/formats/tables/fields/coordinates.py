"""Where the stops are."""

from typing import Any

import numpy as np

from cvrp_ray.formats.io.notes import doubt, warn
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.tables.table import Record, Table
from cvrp_ray.problem import Floats
from cvrp_ray.problem.errors import InputError, worded

REGION_DEGREES = 10
"""The widest spread of points that is taken for a region on the globe."""


def axes_of(table: Table, metric: str) -> list[str]:
    """As on a map, x is the longitude. The great-circle metric takes the latitude first."""
    axes = ["lon", "lat"] if "lon" in table.columns else ["x", "y"]
    return axes[::-1] if metric in ("haversine", "geo") else axes


def coordinate_fields(records: list[Record], options: ReadOptions, name: str) -> dict[str, Any]:
    columns = records[-1].table.columns
    if not columns.keys() & {"x", "lon"}:
        return {}
    on_globe = "lon" in columns
    metric = options.metric or ("haversine" if on_globe else "euclidean")
    axes = axes_of(records[-1].table, metric)
    if axes[0] not in (first := records[0].table).columns:
        needed = "lon and lat" if on_globe else "x and y"
        raise InputError(f"{first.source}: It needs the columns {needed}, as the stops have.")
    points = [[record.field(axis).number() for axis in axes] for record in records]
    if on_globe and [0, 0] in points:
        place = records[points.index([0, 0])].place
        warn(f"{place} is at latitude 0, longitude 0. Was its address not found?")
    coordinates = np.array(points)
    if metric == "haversine" and 180 < np.abs(coordinates[:, 1]).max() <= 360:
        east = coordinates[row := int(np.abs(coordinates[:, 1]).argmax()), 1]
        place, usual = records[row].place, (east + 180) % 360 - 180
        warn(f"{place} has the longitude {east:g}, which is taken for {usual:g}.")
    measured = not (on_globe or options.metric or options.osrm) and options.matrix is None
    if measured and _look_like_degrees(coordinates):
        doubt(
            name,
            worded(
                ": x and y look like degrees, but are read as points in a plane. If x is the "
                "longitude, add {--metric haversine}; if it is the latitude, "
                "{--columns lat=x,lon=y}; and if they are no degrees, {--metric euclidean}."
            ),
        )
    return {"coordinates": coordinates, "metric": metric}


def _look_like_degrees(points: Floats) -> bool:
    """A small cloud of fractional numbers in the range of degrees, away from the origin."""
    reach = np.sort(np.abs(points).max(axis=0))
    if not (reach[0] <= 90 and 1 < reach[1] <= 180):
        return False
    spread = np.ptp(points, axis=0).max()
    fine = np.abs(points * 10 - np.round(points * 10)) > 1e-6
    return bool(0 < spread <= min(REGION_DEGREES, reach[1] / 3) and fine.mean() >= 0.5)
