"""Cuts against solutions of the relaxed model that break a rule of the instance."""

from itertools import chain

import numpy as np

from cvrp_ray.problem.arrays import Routes
from cvrp_ray.problem.errors import InvalidSolutionError
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import integer_loads
from cvrp_ray.problem.verifier import verify
from cvrp_ray.solvers.mip.formulation import Cut


def violated_cuts(instance: Instance, routes: Routes) -> list[Cut]:
    """Empty if the routes are a solution. No cut excludes a solution."""
    demands, capacity = integer_loads(instance)
    stranded = sorted(set(range(1, instance.customers + 1)) - set(chain(*routes)))
    cuts = [_entered(instance, stranded, times=1)] if stranded else []
    for route in routes:
        if demands[route].sum() > capacity:
            cuts.append(_entered(instance, route, times=2))
        elif instance.timed and not _on_time(instance, route):
            cuts.append(_not_driven(instance, route))
    return cuts


def _entered(instance: Instance, customers: list[int], times: int) -> Cut:
    members = np.isin(np.arange(instance.customers + 1), customers)
    return Cut(np.outer(members, members), len(customers) - times)


def _not_driven(instance: Instance, route: list[int]) -> Cut:
    arcs = np.zeros((instance.customers + 1,) * 2, np.bool_)
    arcs[[0, *route], [*route, 0]] = True
    return Cut(arcs, len(route))


def _on_time(instance: Instance, route: list[int]) -> bool:
    """The verifier's verdict on the instance that has only this route's stops."""
    nodes = [0, *route]
    windows, service = instance.time_windows, instance.service_times
    alone = Instance(
        demands=np.zeros(len(nodes)),
        capacity=1,
        matrix=instance.travel_time_matrix[np.ix_(nodes, nodes)],
        time_windows=None if windows is None else windows[nodes],
        service_times=None if service is None else service[nodes],
        route_limit=instance.route_limit,
    )
    try:
        verify(alone, [range(1, len(nodes))])
    except InvalidSolutionError:
        return False
    return True
