"""How soon, or over how short a way, a vehicle can get from a depot to each stop and back.

The direct leg is no bound on that: on a road matrix, and even between rounded coordinates, a
detour through other stops can be quicker.
"""

from collections.abc import Callable

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.problem.distances import METRICS, WHOLE_METRICS, steps_per_unit
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.loads import integer_loads, most_stops

MAX_SEARCHED_NODES = 2_000
"""A search takes quadratic time. Beyond this, coordinates get a weaker bound in linear time."""

Legs = Callable[[Ints, Ints], Floats]


def direct(legs: Legs, nodes: int, depot: int) -> tuple[Floats, Floats]:
    """The direct legs out and back."""
    everyone, home = np.arange(nodes), np.array([depot])
    return legs(home, everyone), legs(everyone, home)


def quickest(instance: Instance, service: Floats, depot: int = 0) -> tuple[Floats, Floats]:
    """Lower bounds on the time out and back by any path, with the service at stops on the way."""
    if instance.matrix is None and instance.durations is None:
        out = _between_points(instance, service * instance.speed, depot) / instance.speed
        return out, out
    return _both_ways(instance.travel_times, service, depot)


def shortest(instance: Instance, depot: int = 0) -> tuple[Floats, Floats]:
    """Lower bounds on the distance out and back by any path."""
    if instance.matrix is None:
        out = _between_points(instance, np.zeros(instance.nodes), depot)
        return out, out
    return _both_ways(instance.distances, np.zeros(instance.nodes), depot)


def dijkstra(legs: Legs, stays: Floats, source: int) -> Floats:
    """The least sum of legs, and of the stays at the nodes between them, from the source on."""
    lengths = np.full(len(stays), np.inf)
    lengths[source] = 0
    unsettled = np.arange(len(stays))
    while len(unsettled) > 1:
        position = lengths[unsettled].argmin()
        nearest, unsettled = unsettled[[position]], np.delete(unsettled, position)
        onward = lengths[nearest] + stays[nearest] + legs(nearest, unsettled)
        lengths[unsettled] = np.minimum(lengths[unsettled], onward)
    return lengths


def _both_ways(legs: Legs, stays: Floats, depot: int) -> tuple[Floats, Floats]:
    return dijkstra(legs, stays, depot), dijkstra(lambda a, b: legs(b, a), stays, depot)


def _between_points(instance: Instance, stays: Floats, depot: int) -> Floats:
    """On large instances: the straight line, less the most that rounding can take off any path.

    Unrounded distances obey the triangle inequality, and each leg is rounded down by less than
    `loss`. Each further leg needs a stop on the way, whose stay offsets that gain, and a route
    holds no more stops than the smallest orders allow.
    """
    if instance.nodes <= MAX_SEARCHED_NODES:
        return dijkstra(instance.distances, stays, depot)
    assert instance.coordinates is not None
    exact = METRICS[instance.metric](instance.coordinates[[depot]], instance.coordinates)
    exact[depot] = 0
    steps = steps_per_unit(instance.rounding, instance.precision)
    if instance.metric in WHOLE_METRICS or instance.rounding in ("none", "ceil"):
        loss = 0.0  # rounding up keeps the triangle inequality
    else:
        loss = (0.5 if instance.rounding == "nearest" else 1) / steps
    stops = most_stops(*integer_loads(instance), instance.depots)
    gains = np.maximum(loss - np.sort(stays[instance.depots :])[:stops], 0)
    bound: Floats = np.maximum(exact - loss - gains.sum(), 0)
    return bound
