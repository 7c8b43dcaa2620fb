"""Cuts against answers of the model that only its coarse steps or a tolerance let through."""

from itertools import pairwise, permutations

import numpy as np

from cvrp_ray.problem.arrays import Flags
from cvrp_ray.problem.evaluation import route_costs
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.loads import load_table
from cvrp_ray.problem.solution import Route, Solution
from cvrp_ray.solvers.mip.formulation import Cut


def violated_cuts(instance: Instance, routes: list[Route], stranded: list[int]) -> list[Cut]:
    """Empty if no customer is on a subtour and no route breaks a rule. None excludes a solution."""
    table, every_type = load_table(instance), np.ones(len(instance.fleet), bool)
    cuts = [_entered(stranded, every_type, times=1)] if stranded else []
    for route, cost in zip(routes, route_costs(instance, routes), strict=True):
        stops = list(route.stops)
        carried = np.maximum(table.deliveries[stops].sum(axis=0), table.pickups[stops].sum(axis=0))
        too_small = (carried > table.capacities).any(axis=1)
        if too_small[route.vehicle_type] and len(stops) > 1:
            cuts.append(_entered(stops, too_small, times=2))
        elif np.isinf(cost):
            cuts.append(Cut(_arcs_of(instance, route), len(stops)))
    return cuts


def excluding(instance: Instance, solution: Solution) -> Cut:
    """Rules out this one solution. Once its true cost is known, the search can do without it."""
    arcs = [arc for route in solution.routes for arc in _arcs_of(instance, route)]
    return Cut(arcs, len(arcs) + len(solution.unserved) - 1, tuple(solution.unserved))


def _entered(customers: list[int], types: Flags, times: int) -> Cut:
    """Vehicles of these types do not join the customers into fewer paths than that."""
    pairs = list(permutations(customers, 2))
    arcs = [(vehicle, *pair) for vehicle in np.flatnonzero(types).tolist() for pair in pairs]
    return Cut(arcs, len(customers) - times)


def _arcs_of(instance: Instance, route: Route) -> list[tuple[int, int, int]]:
    vehicle = instance.fleet[route.vehicle_type]
    path = [vehicle.start, *route.stops, vehicle.start if vehicle.end is None else vehicle.end]
    return [(route.vehicle_type, tail, head) for tail, head in pairwise(path)]
