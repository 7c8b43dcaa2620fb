"""How many routes a solution needs to cost as much as a bound says, where their length is limited.

A limit on distance or on working time caps what one route can cost. So a solution that costs at
least the bound has at least so many routes. That rules out the single long tour, which the
relaxations are otherwise slow to let go of.
"""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.rules import COSTS_BY_LEG
from cvrp_ray.solvers.cg.model.vehicle import VehicleView


class RouteBudget(NamedTuple):
    """The costs of all routes, and `service`, add up to at most `per_route` for each."""

    per_route: float
    service: float
    """The least that the distance would cost which could be driven during all service times."""

    def fewest_routes(self, bound: float) -> int:
        return math.ceil((bound + self.service) / self.per_route * (1 - 1e-9))


def budgets_of(vehicles: list[VehicleView]) -> list[RouteBudget]:
    """For solutions that serve every stop: one by distance and one by time, where they exist."""
    vehicles = [vehicle for vehicle in vehicles if vehicle.terms.count]
    if not vehicles or not vehicles[0].instance.rules <= COSTS_BY_LEG:
        return []
    by_distance, by_time, rates = [], [], []
    for vehicle in vehicles:
        terms = vehicle.terms
        fixed, rate = float(terms.fixed_cost), float(terms.distance_cost)
        by_distance.append(fixed + rate * float(terms.max_distance))
        limit = float(min(terms.route_limit, terms.max_duration, terms.latest - terms.earliest))
        rates.append(rate * _top_speed(vehicle) if limit < math.inf else math.inf)
        by_time.append(fixed + rates[-1] * limit)
    service = min(rates) * float(vehicles[0].service.sum())
    budgets = (
        RouteBudget(float(np.max(by_distance)), 0.0),
        RouteBudget(float(np.max(by_time)), service),
    )
    return [b for b in budgets if 0 < b.per_route < math.inf and math.isfinite(b.service)]


def _top_speed(vehicle: VehicleView) -> float:
    moving = vehicle.distances > 0
    with np.errstate(divide="ignore"):
        return float((vehicle.distances[moving] / vehicle.drives[moving]).max(initial=0.0))
