"""The course of the roads that a route takes, for maps."""

import numpy as np

from cvrp_ray.formats.osrm import store
from cvrp_ray.formats.osrm.server import NoRouteError, Server, TooBigError, as_sent
from cvrp_ray.problem import Floats

MAX_LEGS = 99
"""In one request. A server that allows fewer says so, and the request is then halved."""


def leg_shapes(url: str, lat_lon: Floats) -> list[Floats]:
    """For each leg between a route's points, the (latitude, longitude) of its way along the roads.

    A leg begins and ends at its two points. One that no road connects is a straight line.
    """
    if len(lat_lon) < 2:
        return []
    server, points = Server.at(url), as_sent(lat_lon)
    path = store.path_for(server, "route", points)
    legs = store.load(path)
    if legs is None or len(legs) != len(points) - 1 or not all(map(_on_earth, legs)):
        starts = range(0, len(points) - 1, MAX_LEGS)
        legs = [leg for at in starts for leg in _fetch(server, points[at : at + MAX_LEGS + 1])]
        store.save(path, legs)
    return [
        _without_repeats(np.vstack([start, leg, end]))
        for start, leg, end in zip(lat_lon, legs, lat_lon[1:], strict=False)
    ]


def _fetch(server: Server, points: Floats) -> list[Floats]:
    try:
        # A table lets a vehicle leave a stop in either direction, so the shapes must too.
        answer = server.ask(
            "route",
            points,
            steps="true",
            overview="false",
            geometries="geojson",
            continue_straight="false",
        )
    except (NoRouteError, TooBigError) as error:
        if len(points) > 2:
            middle = len(points) // 2
            return _fetch(server, points[: middle + 1]) + _fetch(server, points[middle:])
        if isinstance(error, TooBigError):
            raise
        return [np.empty((0, 2))]
    with server.reading_answer():
        legs = answer["routes"][0]["legs"]
        if len(legs) != len(points) - 1:
            raise ValueError(f"{len(legs)} legs between {len(points)} points")
        courses = (
            [(lat, lon) for step in leg["steps"] for lon, lat in step["geometry"]["coordinates"]]
            for leg in legs
        )
        shapes = [np.array(course, dtype=np.float64).reshape(-1, 2) for course in courses]
        if not all(map(_on_earth, shapes)):
            raise ValueError("a point that is no latitude and longitude")
        return shapes


def _on_earth(line: Floats) -> bool:
    return bool((np.abs(line) <= (90, 180)).all())


def _without_repeats(line: Floats) -> Floats:
    """Steps share their ends. A line keeps two points, even if they are the same."""
    moves = np.append(True, np.diff(line, axis=0).any(axis=1))
    return line[moves] if moves.sum() > 1 else line[[0, -1]]
