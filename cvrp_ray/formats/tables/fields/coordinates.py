"""Where the stops are."""

import logging
from typing import Any

import numpy as np

from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.tables.table import Record
from cvrp_ray.problem import Floats
from cvrp_ray.problem.errors import InputError, for_caller, worded

REGION_DEGREES = 10
"""The widest spread of points that is taken for a region on the globe."""

log = logging.getLogger(__name__)


def coordinate_fields(records: list[Record], options: ReadOptions, name: str) -> dict[str, Any]:
    """As on a map, x is the longitude. The great-circle metric takes the latitude first."""
    columns = records[-1].table.columns
    if not columns.keys() & {"x", "lon"}:
        return {}
    on_globe = "lon" in columns
    axes = ["lon", "lat"] if on_globe else ["x", "y"]
    if axes[0] not in (first := records[0].table).columns:
        raise InputError(
            f"{first.source}: It needs the columns {' and '.join(axes)}, as the stops have."
        )
    metric = options.metric or ("haversine" if on_globe else "euclidean")
    if metric in ("haversine", "geo"):
        axes.reverse()
    points = [[record.field(axis).number() for axis in axes] for record in records]
    if on_globe and [0, 0] in points:
        place = printable(records[points.index([0, 0])].place)
        log.warning("%s is at latitude 0, longitude 0. Was its address not found?", place)
    coordinates = np.array(points)
    if metric == "haversine" and 180 < np.abs(coordinates[:, 1]).max() <= 360:
        east = coordinates[row := int(np.abs(coordinates[:, 1]).argmax()), 1]
        place, usual = printable(records[row].place), (east + 180) % 360 - 180
        log.warning("%s has the longitude %g, which is taken for %g.", place, east, usual)
    measured = not (on_globe or options.metric or options.osrm) and options.matrix is None
    if measured and _look_like_degrees(coordinates):
        log.warning(
            for_caller(
                worded(
                    "%s: x and y look like degrees, but are read as points in a plane. If x is the "
                    "longitude, add {--metric haversine}; if it is the latitude, "
                    "{--columns lat=x,lon=y}."
                ),
            ),
            printable(name),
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
