"""The one judge of solutions. Every answer passes it before it becomes a result."""

import math
from itertools import chain

import numpy as np

from cvrp_ray.problem.arrays import Ints, RoutesLike
from cvrp_ray.problem.clock import shown
from cvrp_ray.problem.errors import InvalidSolutionError
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import schedule

LOAD_TOLERANCE = 1e-10
"""Relative to the capacity, for decimal demands whose binary sum overshoots it."""
TIME_SLACKS = 10


def verify(instance: Instance, routes: RoutesLike) -> float:
    """The cost of the routes. Raises `InvalidSolutionError` naming the first rule they break."""
    routes = [route for route in routes if len(route)]
    _check_visits(instance, routes)
    if instance.vehicles is not None and len(routes) > instance.vehicles:
        raise InvalidSolutionError(
            f"There are {len(routes)} routes, but only {instance.vehicles} vehicles."
        )
    if not routes:
        return 0.0
    tour = np.fromiter(chain([0], *([*route, 0] for route in routes)), dtype=np.int64)
    _check_loads(instance, tour)
    if instance.timed:
        _check_times(instance, tour)
    # Fifteen digits are all that a float holds: this makes 0.1 + 0.2 cost 0.3.
    return float(f"{math.fsum(instance.distances(tour[:-1], tour[1:]).tolist()):.15g}")


def load_tolerance(instance: Instance) -> float:
    """Whole loads are exact, so the tolerance must never hide a whole unit."""
    return min(0.5, LOAD_TOLERANCE * instance.capacity)


def _check_visits(instance: Instance, routes: RoutesLike) -> None:
    visits = np.array(list(chain(*routes)))
    if len(visits) and (
        visits.dtype.kind not in "iu" or visits.min() < 1 or visits.max() > instance.customers
    ):
        known = range(1, instance.customers + 1)
        stranger = next((c for c in chain(*routes) if c not in known), visits[0])
        raise InvalidSolutionError(
            f"There is no customer {stranger}: they are numbered 1 to {instance.customers}."
        )
    counts = np.bincount(visits.astype(np.int64), minlength=instance.customers + 1)
    wrong = np.flatnonzero(counts[1:] != 1) + 1
    if len(wrong):
        customer = int(wrong[0])
        fault = f"is visited {counts[customer]} times" if counts[customer] else "is not visited"
        raise InvalidSolutionError(f"Customer {_named(instance, customer)} {fault}.")


def _check_loads(instance: Instance, tour: Ints) -> None:
    loads = np.add.reduceat(instance.demands[tour], np.flatnonzero(tour == 0)[:-1])
    over = loads - instance.capacity > load_tolerance(instance)
    if over.any():
        route = int(over.argmax())
        raise InvalidSolutionError(
            f"Route {route + 1} carries {loads[route]:.15g}, "
            f"over the capacity of {instance.capacity:.15g}."
        )


def _check_times(instance: Instance, tour: Ints) -> None:
    rules = schedule(instance, TIME_SLACKS)
    opens, closes, service = rules.opens.tolist(), rules.closes.tolist(), rules.service.tolist()
    legs = instance.travel_times(tour[:-1], tour[1:]).tolist()
    route, clock, worked = 1, opens[0], 0.0
    for node, leg in zip(tour[1:].tolist(), legs, strict=True):
        clock = max(clock + leg, opens[node])
        if clock > closes[node]:
            assert instance.time_windows is not None
            place = f"customer {_named(instance, node)}" if node else "the depot"
            raise InvalidSolutionError(
                f"Route {route} reaches {place} at {shown(clock, instance.clock)}, "
                f"after it closes at {shown(instance.time_windows[node, 1], instance.clock)}."
            )
        clock += service[node]
        worked += leg + service[node]
        if node == 0:
            if worked > rules.route_limit:
                raise InvalidSolutionError(
                    f"Route {route} takes {worked:.10g} in travel and service, "
                    f"over the limit of {instance.route_limit:.10g}."
                )
            route, clock, worked = route + 1, opens[0], 0.0


def _named(instance: Instance, customer: int) -> str:
    own = instance.ids[customer]
    return own if own == str(customer) else f"{customer} (id {own})"
