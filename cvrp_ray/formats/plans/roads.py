"""The roads that routes take, for drawing."""

import logging
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.plans.plan import RoutePlan
from cvrp_ray.problem import Floats, InputError
from cvrp_ray.problem.presentation.positions import degrees

Roads = list[list[Floats]]
"""For each route of a plan and each of its legs, the (latitude, longitude) of the road's bends."""
Servers = str | Mapping[str, str | None] | None
"""An OSRM server, or one for each profile. That under the empty name serves all others."""

log = logging.getLogger(__name__)


def roads_of(plans: Sequence[RoutePlan], osrm: Servers) -> list[Roads | None]:
    """None stands for straight lines. A server that fails costs the shapes, but not the plan."""
    servers = osrm if isinstance(osrm, Mapping) else {"": osrm}
    if any(servers.values()):
        try:
            return [_roads(plan, servers) for plan in plans]
        except InputError as error:
            log.warning("The routes are drawn as straight lines. %s", printable(error))
    return [None] * len(plans)


def _roads(plan: RoutePlan, servers: Mapping[str, str | None]) -> Roads | None:
    from cvrp_ray.formats.osrm import leg_shapes

    if (places := degrees(plan.instance)) is None:
        return None
    roads = []
    for route in plan.routes:
        path = places[[visit.node for visit in route.visits]]
        server = servers.get(route.vehicle.profile) or servers.get("")
        roads.append(leg_shapes(server, path) if server else list(map(np.array, pairwise(path))))
    return roads
