"""What the page's map draws."""

from typing import Any

import numpy as np
from markupsafe import Markup

from cvrp_ray.formats.plans.cells import plain
from cvrp_ray.formats.plans.drawings import route_sketch
from cvrp_ray.formats.plans.plan import RoutePlan
from cvrp_ray.formats.plans.roads import Roads
from cvrp_ray.problem.presentation.positions import degrees, mercator, on_screen

ROUTE_COLOURS = (
    *("#1f66b3", "#c25400", "#1b7f4d", "#8e44ad", "#b8296b"),
    *("#007c89", "#7a6a00", "#3f3d99", "#8a4b2d", "#52616f"),
)
"""Dark enough for white numbers."""
MAX_LABEL_LENGTH = 28
DECIMALS = 8
"""Of the Earth's circumference, this leaves less than half a metre."""


def route_colour(number: int) -> str:
    """By the route's number, so that it keeps its colour when the day is planned again."""
    return ROUTE_COLOURS[(number - 1) % len(ROUTE_COLOURS)]


class MapData:
    def __init__(self, plan: RoutePlan, roads: Roads | None) -> None:
        self._plan, self._points = plan, on_screen(plan.instance)
        self.places = places = degrees(plan.instance)
        self._legs = None
        if roads and places is not None:
            self._legs = [[mercator(leg, places[0, 1]) for leg in legs] for legs in roads]

    @property
    def remark(self) -> str:
        if self._plan.instance.coordinates is None:
            return "The positions are estimated from the distances."
        return "" if self._legs or self.places is None else "Lines are straight, not roads."

    def json(self) -> dict[str, Any]:
        instance = self._plan.instance
        routes = [
            {
                "number": route.number,
                "colour": route_colour(route.number),
                "nodes": [visit.node for visit in route.visits],
                "legs": self._legs and [leg.round(DECIMALS).tolist() for leg in self._legs[k]],
            }
            for k, route in enumerate(self._plan.routes)
        ]
        labels = (plain(name) for name in instance.ids)
        return {
            "geographic": self.places is not None,
            "depots": instance.depots,
            "points": self._points.round(DECIMALS).tolist(),
            "labels": [
                t if len(t) <= MAX_LABEL_LENGTH else f"{t[:MAX_LABEL_LENGTH]}…" for t in labels
            ],
            "routes": routes,
            "shipments": [] if instance.shipments is None else instance.shipments.tolist(),
            "unserved": list(self._plan.solution.unserved),
        }

    def sketch(self, position: int) -> Markup:
        route = self._plan.routes[position]
        points = self._points[[visit.node for visit in route.visits]]
        line = np.vstack(self._legs[position]) if self._legs else points
        return route_sketch(
            points, line, [v.node < self._plan.instance.depots for v in route.visits]
        )
