"""An instance, or some of its customers, as the arrays that a policy reads."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.problem import Floats, Instance, Ints, Routes
from cvrp_ray.problem.numeric.loads import Loads, integer_loads
from cvrp_ray.problem.numeric.schedule import FOR_ROUTES, Schedule, schedule
from cvrp_ray.solvers.rl.plane import in_unit_square, plane_points, typical
from cvrp_ray.solvers.rl.problems import FAR, Problem

SPACING_NEIGHBOURS = 4


@dataclass(frozen=True)
class Prepared:
    """What all subproblems of an instance share. None of it grows faster than the nodes."""

    instance: Instance

    @cached_property
    def points(self) -> Floats:
        return in_unit_square(plane_points(self.instance))

    @cached_property
    def loads(self) -> Loads:
        return integer_loads(self.instance)

    @cached_property
    def schedule(self) -> Schedule:
        return schedule(self.instance, FOR_ROUTES)

    def whole(self) -> "SubInstance":
        return SubInstance(self, np.arange(self.instance.customers + 1), self.instance.vehicles)


@dataclass(frozen=True)
class SubInstance:
    prepared: Prepared
    nodes: Ints
    """The instance's numbers of the depot and of the customers to serve."""
    vehicles: int | None = None
    first_room: int | None = None
    """What the first vehicle may carry, in whole units, if that is less than the capacity."""
    view: int | None = None
    """The one of the eight symmetries to decode, in place of the decoder's choice."""
    path: bool = False
    """Whether this is a segment of a route. Its end takes the depot's place, and the rules on time
    are left to whoever puts the route together again."""
    pinned: bool = False
    """Whether the first of the customers must be served first."""

    @property
    def timed(self) -> bool:
        return self.prepared.instance.timed and not self.path

    def routes(self, tour: list[int]) -> Routes:
        """In the instance's numbers, from a tour in the problem's own."""
        return [self.nodes[list(stops)].tolist() for away, stops in groupby(tour, bool) if away]

    def problem(self) -> Problem:
        instance, nodes, loads = self.prepared.instance, self.nodes, self.prepared.loads
        points = in_unit_square(self.prepared.points[nodes])
        # The methods, unlike the cached matrices, leave nothing large behind on the instance.
        true = instance.distances(nodes[:, None], nodes)
        unit = typical(true[0]) / typical(np.linalg.norm(points - points[0], axis=1))
        distance = np.minimum(true / unit, FAR).astype(np.float32)
        unlimited, is_customer = len(nodes), np.arange(len(nodes)) > 0
        fixed = {
            "distance": distance,
            "spacing": np.array([_spacing(distance)], np.float32),
            "is_customer": is_customer,
            "may_open": np.arange(len(nodes)) == 1 if self.pinned else is_customer,
            "demand": loads.demands[nodes] * is_customer,
            "capacity": np.array([loads.capacity]),
            "first_room": np.array([self.first_room or loads.capacity]),
            "vehicles": np.array([min(self.vehicles or unlimited, unlimited)]),
        }
        if not self.timed:
            return Problem(points, fixed, {})
        travel, rules = instance.travel_times(nodes[:, None], nodes), self.prepared.schedule
        times = {
            "travel": travel,
            "opens": rules.opens[nodes],
            "closes": rules.closes[nodes],
            "service": rules.service[nodes],
            "route_limit": np.array([rules.route_limit]),
            "speed": np.array([typical(true[0]) / unit / typical(travel[0])]),
        }
        return Problem(points, fixed, times)


def problem_of(instance: Instance) -> Problem:
    return Prepared(instance).whole().problem()


def _spacing(distance: NDArray[np.float32]) -> float:
    count = min(SPACING_NEIGHBOURS, len(distance) - 1)
    nearest = np.partition(distance[1:], count, axis=1)[:, : count + 1]
    return max(float(np.minimum(nearest, 2).sum(axis=1).mean()) / count, 2e-3)
