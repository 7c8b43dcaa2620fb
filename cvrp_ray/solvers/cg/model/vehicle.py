"""The instance as one vehicle type sees it, with node 0 for its start and its end."""

from functools import cached_property

import numpy as np

from cvrp_ray.problem import Flags, Floats, Instance
from cvrp_ray.problem.numeric.fleet_table import FleetTable, fleet_table
from cvrp_ray.problem.numeric.loads import LoadTable, load_table, most_stops
from cvrp_ray.problem.numeric.schedule import FOR_BOUNDS

CERTAIN = 0.5
"""The verifier accepts whatever passes a limit by no more than this share of its tolerance."""


class VehicleView:
    """Its limits are a little wider than the verifier's, so a bound covers every solution."""

    def __init__(
        self, instance: Instance, loads: LoadTable, tables: list[FleetTable], index: int
    ) -> None:
        self.instance = instance
        self.terms, self.certain_terms = (_row(table, index) for table in tables)
        customers = np.arange(instance.depots, instance.nodes)
        self.tails = np.append(self.terms.start, customers)
        self.heads = np.append(self.terms.end, customers)
        self.deliveries, self.pickups = loads.deliveries[self.heads], loads.pickups[self.heads]
        self.capacities = loads.capacities[index]
        self.collects = instance.collects[self.heads]
        self.allowed: Flags = self.terms.allowed[self.heads] & (
            np.maximum(self.deliveries, self.pickups) <= self.capacities
        ).all(axis=1)
        service = instance.service_times
        self.service = np.zeros(len(self.heads)) if service is None else service[self.heads]

    @cached_property
    def distances(self) -> Floats:
        return self._own(self.instance.distance_matrix)

    @cached_property
    def drives(self) -> Floats:
        return self._own(self.instance.travel_time_matrix)

    @cached_property
    def arc_costs(self) -> Floats:
        """All of a route's cost but that of waiting, overtime and lateness."""
        costs: Floats = self.terms.distance_cost * self.distances
        if self.terms.time_cost:
            half = self.service / 2
            costs += self.terms.time_cost * (self.drives + (half[:, None] + half))
        costs[0] += self.terms.fixed_cost / 2
        costs[:, 0] += self.terms.fixed_cost / 2
        return costs

    @cached_property
    def most_stops(self) -> int:
        """Of an elementary route."""
        by_load = (
            most_stops(amounts[self.allowed, kind], capacity)
            for amounts in (self.deliveries, self.pickups)
            for kind, capacity in enumerate(self.capacities)
        )
        return min(int(self.terms.max_stops), *by_load)

    def arcs(self, cutoff: float) -> Flags:
        """Those that skills, loads and the order of pickups leave to a solution of that cost."""
        least = self.arc_costs
        if self.terms.overtime_cost:  # a route lasts at least as long as any of its drives
            overtime = np.maximum(self.drives - self.terms.regular_duration, 0)
            least = least + self.terms.overtime_cost * overtime
        arcs = self.allowed[:, None] & self.allowed & (least <= cutoff)
        np.fill_diagonal(arcs, False)
        for deliveries, pickups, capacity in zip(
            self.deliveries.T, self.pickups.T, self.capacities, strict=True
        ):
            arcs &= deliveries[:, None] + deliveries <= capacity
            if pickups.any():
                arcs &= pickups[:, None] + np.maximum(deliveries, pickups) <= capacity
        if self.instance.pickups_last:
            arcs[0] &= ~self.collects
            arcs[1:, 1:] &= self.collects[1:, None] <= self.collects[1:]
        return arcs & bool(self.terms.count and self.most_stops)

    def _own(self, matrix: Floats) -> Floats:
        own = matrix[np.ix_(self.tails, self.heads)].astype(np.float64, copy=False)
        own[0, 0] = 0
        if self.terms.open_route:
            own[:, 0] = 0
        return own


def vehicle_views(instance: Instance) -> list[VehicleView]:
    loads, tables = load_table(instance), [fleet_table(instance, m) for m in (FOR_BOUNDS, CERTAIN)]
    return [VehicleView(instance, loads, tables, k) for k in range(len(instance.fleet))]


def _row(table: FleetTable, index: int) -> FleetTable:
    """Each field holds the one type's value in place of an array."""
    return FleetTable._make(column[index] for column in table)
