"""A request's roads: its own matrices, or those of an OSRM server, and the shapes of its routes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from cvrp_ray.formats.vroom.keys import Json
from cvrp_ray.problem import Floats, InputError
from cvrp_ray.problem.distances import CLOSED_ROAD

Router = Callable[[str], str]
"""Gives the address of a profile's OSRM server, or raises an `InputError` that says what to do."""


class RoutingError(InputError):
    """The router has failed, which is VROOM's code 3."""


@contextmanager
def _routing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise RoutingError(error) from None


def tables(
    profile: str, given: Json, places: Sequence[Json | None], router: Router, *, distances: bool
) -> dict[str, Floats]:
    """By node: `durations`, and any `distances` and `costs`. A place of None is next to all."""
    real = [place for place in places if place]
    own = {}
    for name, matrix in given.items():
        farthest = max(real, key=lambda place: place["location_index"])
        if (index := farthest["location_index"]) >= len(matrix):
            raise InputError(
                f"{farthest['path']}_index is {index}, but the {name} of profile {profile!r} have "
                f"only the rows 0 to {len(matrix) - 1}."
            )
        rows = [place["location_index"] for place in real]
        own[name] = matrix[np.ix_(rows, rows)]
    if "distances" in own and "durations" not in own:
        raise InputError(f"matrices has distances for profile {profile!r}, but no durations.")
    if "durations" not in own or (distances and "distances" not in own):
        lacking = "distances" if "durations" in own else "durations"
        points = lat_lon(real, f"and matrices has no {lacking} for profile {profile!r}")
        seconds, metres = _fetched(router(profile), points, [place["path"] for place in real])
        own = {"durations": seconds} | ({"distances": metres} if distances else {}) | own
    gaps = [k - places[:k].count(None) for k, place in enumerate(places) if not place]
    return {k: np.insert(np.insert(t, gaps, 0, axis=0), gaps, 0, axis=1) for k, t in own.items()}


def lat_lon(places: Sequence[Json], why: str) -> Floats:
    for place in places:
        if "location" not in place:
            raise InputError(f"{place['path']} is missing, {why}.")
        if abs(place["location"][0]) > 180 or abs(place["location"][1]) > 90:
            raise InputError(f"{place['path']} must be a longitude and then a latitude.")
    return np.array([place["location"][::-1] for place in places], np.float64)


def _fetched(url: str, points: Floats, paths: list[str]) -> tuple[Floats, Floats]:
    from cvrp_ray.formats.osrm import road_tables

    with _routing():
        kilometres, minutes = road_tables(url, points, paths)
    for i, j in np.argwhere(minutes >= CLOSED_ROAD)[:1].tolist():
        raise RoutingError(f"There is no road from {paths[i]} to {paths[j]}.")
    return np.floor(60 * minutes + 0.500001), np.floor(1000 * kilometres + 0.500001)


def geometry(url: str, steps: Sequence[Json]) -> str:
    """The way along the roads as an encoded polyline."""
    from cvrp_ray.formats.osrm import leg_shapes

    points = np.array([step["location"][::-1] for step in steps if "location" in step], np.float64)
    with _routing():
        line = np.rint(np.vstack([points[:1], *leg_shapes(url, points)]) * 1e5).astype(np.int64)
    moves, letters = np.diff(line, axis=0, prepend=0), []
    for move in np.append(moves[0], moves[1:][moves[1:].any(axis=1)]).tolist():
        bits = ~(move << 1) if move < 0 else move << 1
        while bits >= 32:
            letters.append(63 + (32 | bits & 31))
            bits >>= 5
        letters.append(63 + bits)
    return bytes(letters).decode()
