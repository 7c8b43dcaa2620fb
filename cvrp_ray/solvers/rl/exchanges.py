"""Sets of routes that serve the same customers, so that one can take the other's place."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem import Routes
from cvrp_ray.solvers.rl.groups import Stops
from cvrp_ray.solvers.rl.subproblem import SubInstance


class Exchange(NamedTuple):
    """Routes of a solution, and others that serve the same customers."""

    old: list[Stops]
    new: list[Stops]

    def saving(self, costs: dict[Stops, float]) -> float:
        return sum(costs[route] for route in self.old) - sum(costs[route] for route in self.new)

    def independent_parts(self) -> Iterator["Exchange"]:
        """The smallest exchanges that it consists of, so that a bad one spoils no good one."""
        old_route = {stop: index for index, route in enumerate(self.old) for stop in route}
        parts: list[tuple[set[int], list[Stops]]] = []
        for route in self.new:
            old, new = {old_route[stop] for stop in route}, [route]
            for linked in [part for part in parts if part[0] & old]:
                parts.remove(linked)
                old, new = old | linked[0], linked[1] + new
            parts.append((old, new))
        for old, new in parts:
            yield Exchange([self.old[index] for index in sorted(old)], new)


def combined(subproblem: SubInstance, solutions: Iterable[Routes | None]) -> Routes | None:
    """The shortest solution, with each part of another that serves the same customers for less."""
    given = [routes for routes in solutions if routes]
    if len(given) < 2:
        return given[0] if given else None
    rivals = [[tuple(route) for route in routes] for routes in given]
    lengths = _lengths(subproblem, list({route for routes in rivals for route in routes}))
    best, *others = sorted(rivals, key=lambda routes: sum(lengths[route] for route in routes))
    fleet = subproblem.vehicles or math.inf
    for other in others:
        for part in Exchange(best, other).independent_parts():
            if part.saving(lengths) > 0 and len(best) + len(part.new) - len(part.old) <= fleet:
                best = [route for route in best if route not in part.old] + part.new
    return [list(route) for route in best]


def _lengths(subproblem: SubInstance, routes: list[Stops]) -> dict[Stops, float]:
    tour = np.array([0, *(node for route in routes for node in (*route, 0))])
    legs = subproblem.prepared.instance.distances(tour[:-1], tour[1:])
    sums = np.add.reduceat(legs, np.flatnonzero(tour[:-1] == 0))
    return dict(zip(routes, sums.tolist(), strict=True))
