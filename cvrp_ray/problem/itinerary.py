"""A route stop by stop, as its driver needs it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import RoutesLike
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import Schedule, schedule


class Visit(NamedTuple):
    node: int
    load: float
    """On board when the vehicle leaves."""
    distance: float
    """Driven since the depot."""
    arrival: float
    start: float
    """When service starts, after any wait for the stop to open."""
    departure: float


def itineraries(instance: Instance, routes: RoutesLike) -> list[list[Visit]]:
    """The visits of each route, with the depot first and last. Vehicles leave when it opens."""
    rules = schedule(instance)
    return [list(_visits(instance, rules, route)) for route in routes]


def _visits(instance: Instance, rules: Schedule, route: Sequence[int]) -> Iterator[Visit]:
    tour = np.array([0, *route, 0], dtype=np.int64)
    origins = np.append(0, tour[:-1])
    distances = instance.distances(origins, tour).cumsum().tolist()
    drives = instance.travel_times(origins, tour).tolist()
    # Summed from the end, so that decimal demands leave exactly nothing on board.
    loads = np.append(instance.demands[tour[:0:-1]].cumsum()[::-1], 0).tolist()
    departure = float(rules.opens[0])
    for node, load, distance, drive in zip(tour.tolist(), loads, distances, drives, strict=True):
        arrival = departure + drive
        start = max(arrival, float(rules.opens[node]))
        departure = start + float(rules.service[node])
        yield Visit(node, load, distance, arrival, start, departure)
