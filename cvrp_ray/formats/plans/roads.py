"""The roads that routes take, for drawing."""

import logging
from collections.abc import Sequence

from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.plans.plan import RoutePlan
from cvrp_ray.problem import Floats, InputError
from cvrp_ray.problem.presentation.positions import degrees

Roads = list[list[Floats]]
"""For each route of a plan and each of its legs, the (latitude, longitude) of the road's bends."""

log = logging.getLogger(__name__)


def roads_of(plans: Sequence[RoutePlan], osrm: str | None) -> list[Roads | None]:
    """None stands for straight lines. A server that fails costs the shapes, but not the plan."""
    if osrm is not None:
        try:
            return [_roads(plan, osrm) for plan in plans]
        except InputError as error:
            log.warning("The routes are drawn as straight lines. %s", printable(error))
    return [None] * len(plans)


def _roads(plan: RoutePlan, osrm: str) -> Roads | None:
    from cvrp_ray.formats.osrm import leg_shapes

    if (places := degrees(plan.instance)) is None:
        return None
    return [leg_shapes(osrm, places[[v.node for v in route.visits]]) for route in plan.routes]
