"""How soon a vehicle can get from the depot to each stop, and back.

The direct leg is no bound on that: on a road matrix, and even between rounded coordinates, a
detour through other stops can be quicker.
"""

from collections.abc import Callable

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.problem.distances import METRICS, WHOLE_METRICS, steps_per_unit
from cvrp_ray.problem.instance import Instance

MAX_SEARCHED_NODES = 2_000
"""A search takes quadratic time. Beyond this, coordinates get a weaker bound in linear time."""


def direct(instance: Instance) -> tuple[Floats, Floats]:
    """The driving times of the direct legs out and back."""
    nodes = np.arange(len(instance.demands))
    return instance.travel_times(nodes[:1], nodes), instance.travel_times(nodes, nodes[:1])


def quickest(instance: Instance, service: Floats) -> tuple[Floats, Floats]:
    """Lower bounds on the time out and back by any path, with the service at stops on the way."""
    if instance.matrix is None and instance.durations is None:
        out = (
            _despite_rounding(instance, service)
            if len(service) > MAX_SEARCHED_NODES
            else _dijkstra(instance.travel_times, service)
        )
        return out, out
    backwards = _dijkstra(lambda a, b: instance.travel_times(b, a), service)
    return _dijkstra(instance.travel_times, service), backwards


def _dijkstra(travel_times: Callable[[Ints, Ints], Floats], service: Floats) -> Floats:
    times = np.full(len(service), np.inf)
    times[0] = 0
    unsettled = np.arange(len(service))
    while len(unsettled) > 1:
        position = times[unsettled].argmin()
        nearest, unsettled = unsettled[[position]], np.delete(unsettled, position)
        onward = times[nearest] + service[nearest] + travel_times(nearest, unsettled)
        times[unsettled] = np.minimum(times[unsettled], onward)
    return times


def _despite_rounding(instance: Instance, service: Floats) -> Floats:
    """The straight line, less the most that rounding can take off the legs of any path.

    Unrounded distances obey the triangle inequality, and each leg is rounded down by less than
    `loss`. Each further leg needs a stop on the way, whose service offsets that gain, and a route
    holds no more stops than the smallest orders allow.
    """
    assert instance.coordinates is not None
    exact = METRICS[instance.metric](instance.coordinates[:1], instance.coordinates)
    exact[0] = 0
    steps = steps_per_unit(instance.rounding, instance.precision)
    if instance.metric in WHOLE_METRICS or instance.rounding in ("none", "ceil"):
        loss = 0.0  # rounding up keeps the triangle inequality
    else:
        loss = (0.5 if instance.rounding == "nearest" else 1) / steps / instance.speed
    stops = np.searchsorted(np.sort(instance.demands[1:]).cumsum(), 1.001 * instance.capacity)
    gains = np.maximum(loss - np.sort(service[1:])[:stops], 0)
    bound: Floats = np.maximum(exact / instance.speed - loss - gains.sum(), 0)
    return bound
