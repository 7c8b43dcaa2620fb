"""The nodes and vehicles of an OR-Tools model, and how they map to those of the instance."""

from collections.abc import Callable
from typing import Any

import numpy as np
from ortools.constraint_solver import pywrapcp

from cvrp_ray.problem import Flags, Instance, Ints, Route, Solution
from cvrp_ray.problem.numeric.fleet_table import FleetTable, fleet_table
from cvrp_ray.problem.numeric.legs import distinct
from cvrp_ray.problem.numeric.loads import LoadTable, load_table
from cvrp_ray.problem.rules import UNTIMED_RULES
from cvrp_ray.problem.visits import itineraries, window_used


class Layout:
    """The model's nodes are the depots in use, the customers, and an end for all open routes.

    A customer has a node for each of its windows, of which a solution visits one at most.
    `usable` marks the vehicle types that get vehicles. There are enough of them for `start`.
    """

    def __init__(self, instance: Instance, usable: Flags, start: Solution | None) -> None:
        self.instance, self.loads = instance, load_table(instance)
        self.fleet = fleet = fleet_table(instance, 0)
        started = np.array([route.vehicle_type for route in start.routes] if start else [], int)
        counts = _useful_counts(instance, fleet, self.loads)
        counts = np.maximum(counts, np.bincount(started, minlength=len(counts)))
        self.types = types = np.repeat(np.arange(len(counts)), counts * usable)
        """By vehicle."""
        open_route = fleet.open_route[types]
        depots = np.union1d(fleet.start[types], fleet.end[types][~open_route])
        customers = [c for c in range(instance.depots, instance.nodes) for _ in instance.windows(c)]
        self._places = np.append(depots, np.array(customers, np.int64))
        self._depots, self._open_ends = len(depots), int(open_route.any())
        starts = np.searchsorted(depots, fleet.start[types])
        ends = np.where(open_route, len(self._places), np.searchsorted(depots, fleet.end[types]))
        self._manager = pywrapcp.RoutingIndexManager(
            len(self._places) + self._open_ends, len(types), starts.tolist(), ends.tolist()
        )
        self.model: Any = pywrapcp.RoutingModel(self._manager)
        self.customers: dict[int, int] = {
            self._manager.NodeToIndex(node): customer
            for node, customer in enumerate(customers, self._depots)
        }
        """By the model's index."""
        self.indices: dict[int, list[int]] = {}
        """By customer and window."""
        for index, customer in self.customers.items():
            self.indices.setdefault(customer, []).append(index)

    def by_vehicle(self, by_type: Ints) -> list[int]:
        values: list[int] = by_type[self.types].tolist()
        return values

    def vector(self, by_node: Ints) -> int:
        """Registers what adds up at each node."""
        values = np.pad(by_node[self._places], (0, self._open_ends))
        return int(self.model.RegisterUnaryTransitVector(values.tolist()))

    def matrix(self, by_arc: Ints, to_open_end: Ints | int = 0) -> int:
        """Registers what adds up on each arc. An idle vehicle's way to its end counts nothing."""
        values = np.pad(by_arc[np.ix_(self._places, self._places)], (0, self._open_ends))
        if self._open_ends:
            values[:-1, -1] = np.broadcast_to(to_open_end, len(by_arc))[self._places]
        values[: self._depots, : self._depots] = 0
        return int(self.model.RegisterTransitMatrix(values.tolist()))

    def matrices(self, by_type: list[Ints], to_open_end: Ints | int = 0) -> list[int]:
        """The same for each vehicle. Types that share a matrix register it once."""
        of_vehicles = [by_type[kind] for kind in self.types.tolist()]
        known = {id(matrix): self.matrix(matrix, to_open_end) for matrix in distinct(of_vehicles)}
        return [known[id(matrix)] for matrix in of_vehicles]

    def by_index(self, by_node: Ints) -> list[int]:
        """The customers' values, by the model's indices."""
        values = np.zeros(self.model.Size(), np.int64)
        values[list(self.customers)] = by_node[list(self.customers.values())]
        return list(map(int, values))

    def routes(
        self, value: Callable[[Any], int] = lambda variable: variable.Value()
    ) -> list[Route]:
        """The routes of an assignment, given its `Value`, or else of the search's current one."""
        customers, routes = self.customers, []
        for vehicle, vehicle_type in enumerate(self.types.tolist()):
            stops, index = [], self.model.Start(vehicle)
            while (index := value(self.model.NextVar(index))) in customers:
                stops.append(customers[index])
            routes += [Route(stops, vehicle_type)] if stops else []
        return routes

    def assignment(self, solution: Solution) -> Any:
        """The solution in the closed model, or None if that does not allow it."""
        paths: list[list[int]] = [[] for _ in self.types]
        free = {kind: iter(np.flatnonzero(self.types == kind)) for kind in set(self.types.tolist())}
        windows: dict[int, int] = {}
        if self.instance.later_windows is not None:
            visits = (v for route in itineraries(self.instance, solution) for v in route.visits)
            windows = {visit.node: window_used(self.instance, visit) for visit in visits}
        for stops, vehicle_type in solution.routes:
            if vehicle_type not in free:
                return None
            paths[next(free[vehicle_type])] = [
                self.indices[stop][windows.get(stop, 0)] for stop in stops
            ]
        # ReadAssignmentFromRoutes would also choose the times, and that with no time limit.
        assignment = self.model.solver().Assignment()
        return assignment if self.model.RoutesToAssignment(paths, True, True, assignment) else None


def _useful_counts(instance: Instance, fleet: FleetTable, loads: LoadTable) -> Ints:
    """By type: as few vehicles as lose nothing, for idle ones slow the search."""
    # With only capacities and a metric, two round trips that are both half empty are better joined.
    if instance.matrix is not None or not instance.rules <= UNTIMED_RULES - {"pickups_last"}:
        return fleet.count
    joinable = (fleet.start == fleet.end) & ~fleet.open_route & np.isinf(fleet.max_distance)
    totals = (loads.deliveries + loads.pickups).sum(axis=0)
    filled = (-(-totals // np.maximum(loads.capacities, 1))).sum(axis=1)
    if "max_stops" in instance.rules:
        filled += -(-instance.customers // np.maximum(fleet.max_stops, 1))
    return np.where(joinable, np.minimum(fleet.count, 2 * np.maximum(filled, 1) + 1), fleet.count)
