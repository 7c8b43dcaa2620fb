"""Routes with their vehicle types, and the stops that they leave out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from numbers import Integral
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Routes, RoutesLike
from cvrp_ray.problem.errors import InvalidSolutionError, listed
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.result import Result


class Route(NamedTuple):
    """The customers that one vehicle serves.

    Args:
        stops: Their node numbers in the order of service, without the start and the end. A depot
            among them is a reload.
        vehicle_type: The position of its type in the instance's fleet, from 0.
    """

    stops: Sequence[int]
    vehicle_type: int = 0


@dataclass(frozen=True)
class Solution:
    """A plan for an instance.

    Args:
        routes: One for each vehicle that is used.
        unserved: The customers that are on no route. Whatever takes a solution works these out
            from the routes, so they need not be given.
    """

    routes: Sequence[Route]
    unserved: Sequence[int] = ()

    def stops(self) -> Routes:
        """The routes as plain lists."""
        return [list(route.stops) for route in self.routes]

    def vehicle_names(self, instance: Instance) -> list[str]:
        """The name of each route's vehicle type."""
        return [instance.fleet[route.vehicle_type].name for route in self.routes]


SolutionLike = Solution | Result | Sequence[Route] | RoutesLike
VehiclesLike = Sequence[str] | Sequence[int]


def as_solution(
    instance: Instance, routes: SolutionLike, route_vehicles: VehiclesLike | None = None
) -> Solution:
    """A clean copy with no empty route, and with `unserved` filled in.

    Raises `InvalidSolutionError` for a customer or vehicle type that the instance does not have,
    and for a customer that is visited twice. It checks no other rule.
    """
    if isinstance(routes, Result):
        if routes.routes is None:
            raise InvalidSolutionError(f"The result has no routes: its status is {routes.status}.")
        return as_solution(instance, routes.routes, route_vehicles or routes.route_vehicles)
    given: list[Route | Sequence[int]] = list(
        routes.routes if isinstance(routes, Solution) else routes
    )
    stops: RoutesLike = [route.stops if isinstance(route, Route) else route for route in given]
    vehicles: Sequence[object] = [r.vehicle_type if isinstance(r, Route) else None for r in given]
    if route_vehicles is not None:
        vehicles = route_vehicles
    if len(vehicles) != len(stops):
        raise InvalidSolutionError(f"There are {len(vehicles)} types for {len(stops)} routes.")
    visits = _visits(instance, stops)
    counts = np.bincount(visits, minlength=instance.nodes)
    counts[: instance.depots] = 0
    if counts.max() > 1:
        customer = int((counts > 1).argmax())
        name = named(instance, customer)
        raise InvalidSolutionError(f"Customer {name} is visited {counts[customer]} times.")
    clean, end = [], 0
    for route, vehicle in zip(stops, vehicles, strict=True):
        if size := len(route):
            end += size
            clean.append(Route(tuple(visits[end - size : end]), _type_number(instance, vehicle)))
    unserved = np.flatnonzero(counts == 0)[instance.depots :]
    return Solution(tuple(clean), tuple(unserved.tolist()))


def named(instance: Instance, node: int) -> str:
    """The user's id. VRPLIB counts nodes from 1 and its solutions from 0, so there both stand."""
    own = instance.ids[node]
    return f"{node} (id {own})" if own == str(node + 1) and instance.ids[0] == "1" else own


def _visits(instance: Instance, routes: RoutesLike) -> list[int]:
    visits, known = np.array(list(chain(*routes))), range(instance.depots, instance.nodes)
    taken = range(instance.nodes) if "reloads" in instance.rules else known
    if len(visits) and (
        visits.dtype.kind not in "iu" or visits.min() < taken.start or visits.max() >= taken.stop
    ):
        stranger = next((c for c in chain(*routes) if c not in taken), visits[0])
        raise InvalidSolutionError(
            f"There is no customer {stranger}: they are numbered {known.start} to {known.stop - 1}."
        )
    numbers: list[int] = visits.tolist()
    return numbers


def _type_number(instance: Instance, vehicle: object) -> int:
    if isinstance(vehicle, int | Integral) and 0 <= int(vehicle) < len(instance.fleet):
        return int(vehicle)
    names = [known.name for known in instance.fleet]
    if isinstance(vehicle, str) and vehicle in names:
        return names.index(vehicle)
    if vehicle is not None:
        raise InvalidSolutionError(
            f"There is no vehicle type {vehicle!r}. The fleet has {listed([*map(repr, names)])}."
        )
    if len(names) > 1:
        raise InvalidSolutionError(
            f"The routes do not say which vehicle type drives each: {listed(names)}."
        )
    return 0
