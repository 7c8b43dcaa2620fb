"""The instance as one vehicle type sees it, with node 0 for its start and its end.

The rules of a working day are relaxed here, and only `pricing/day_pricer.py` knows them all. A
route has the room of all its trips, and each leg is as short and as quick as with or without a
reload. Breaks, releases, shipments' loads, the gaps between windows, doubtful setups and the limit
on driving are left out. All that can only let a vehicle arrive sooner, so waiting is free.
"""

from functools import cached_property

import numpy as np

from cvrp_ray.problem import Flags, Floats, Instance
from cvrp_ray.problem.numeric.fleet_table import FleetTable, fleet_table
from cvrp_ray.problem.numeric.loads import LoadTable, load_table, most_stops
from cvrp_ray.problem.numeric.schedule import FOR_BOUNDS, least_extra, least_service
from cvrp_ray.problem.rules import is_working_day

CERTAIN = 0.5
"""The verifier accepts whatever passes a limit by no more than this share of its tolerance."""


class VehicleView:
    """Its limits are a little wider than the verifier's, so a bound covers every solution."""

    def __init__(
        self, instance: Instance, loads: LoadTable, tables: list[FleetTable], index: int
    ) -> None:
        self.instance = instance
        self.terms, self.certain_terms = (_row(table, index) for table in tables)
        self.day = is_working_day(instance)
        if self.day:
            self.terms = self.terms._replace(waiting_cost=0 * self.terms.waiting_cost)
        self.reloads_at, self._roads = instance.fleet[index].reloads_at, instance.roads(index)
        self.pickups_last = instance.pickups_last and not self.reloads_at
        customers = np.arange(instance.depots, instance.nodes)
        self.tails = np.append(self.terms.start, customers)
        self.heads = np.append(self.terms.end, customers)
        self.deliveries, self.pickups = loads.deliveries[self.heads], loads.pickups[self.heads]
        self.capacities = loads.capacities[index] * self.terms.max_trips
        if self.reloads_at:  # this covers the rounding of loads beyond a float's digits
            self.capacities += self.capacities >> 44
        self.collects = instance.collects[self.heads]
        self.allowed: Flags = self.terms.allowed[self.heads] & (
            np.maximum(self.deliveries, self.pickups) <= loads.capacities[index]
        ).all(axis=1)
        self.service = (least_service(instance) + least_extra(instance, index))[self.heads]

    @cached_property
    def distances(self) -> Floats:
        return self._own(self._roads.distance_matrix)

    @cached_property
    def drives(self) -> Floats:
        """With the time of any reload on the way."""
        factor = float(self.terms.speed_factor)
        return (
            self._own(self._roads.travel_time_matrix, factor * float(self.terms.reload_time))
            / factor
        )

    @cached_property
    def arc_costs(self) -> Floats:
        """All of a route's cost but that of waiting, overtime and lateness."""
        costs: Floats = self.terms.distance_cost * self.distances
        if self.terms.time_cost:
            half = self.service / 2
            costs += self.terms.time_cost * (self.drives + (half[:, None] + half))
        if self.terms.service_cost:
            costs += self.terms.service_cost * (self.service[:, None] + self.service) / 2
        if self.terms.driving_cost:
            driving = self._own(self._roads.travel_time_matrix) / self.terms.speed_factor
            costs += self.terms.driving_cost * driving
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
        """Those that skills, loads and the rules on order leave to a solution of that cost."""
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
        if (positions := self.instance.positions) and not self.reloads_at:
            own = np.array(positions)[self.heads[1:]]
            arcs[1:, 1:] &= (own[:, None] != "last") & (own != "first")
        if self.instance.shipments is not None:
            origins, targets = self.instance.shipments.T - (self.instance.depots - 1)
            arcs[0, targets] = arcs[origins, 0] = arcs[targets, origins] = False
        if self.pickups_last:
            arcs[0] &= ~self.collects
            arcs[1:, 1:] &= self.collects[1:, None] <= self.collects[1:]
        return arcs & bool(self.terms.count and self.most_stops)

    def _own(self, matrix: Floats, at_reload: float = 0.0) -> Floats:
        own = matrix[np.ix_(self.tails, self.heads)].astype(np.float64, copy=False)
        for depot in self.reloads_at:
            there, back = matrix[self.tails[1:], depot], matrix[depot, self.heads[1:]]
            own[1:, 1:] = np.minimum(own[1:, 1:], there[:, None] + at_reload + back)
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
