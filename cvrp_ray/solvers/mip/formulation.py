"""Equations 1 to 10 of the paper, with idle vehicles, zero demands and the other rules added."""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem import Flags, Floats, Instance, Ints, Route
from cvrp_ray.solvers.lp.model import Model
from cvrp_ray.solvers.mip import resources
from cvrp_ray.solvers.mip.arcs import Arcs
from cvrp_ray.solvers.mip.clock import CLOCK_RULES, Clock
from cvrp_ray.solvers.mip.resources import FlowLoad, FlowResource, accumulate
from cvrp_ray.solvers.mip.writer import ModelWriter


class Cut(NamedTuple):
    """At most `most` of these arcs are driven and of these customers left out, taken together."""

    arcs: list[tuple[int, int, int]]
    """A vehicle type, and the tail and head as nodes of the instance."""
    most: int
    unserved: tuple[int, ...] = ()


class Formulation:
    """Writes an instance into an empty model, and reads routes out of its solutions.

    `x[a]` is the column for an arc being driven by its vehicle, `y[k, i]` for vehicle k serving
    customer i, and `skips[i]` for nobody doing so. The cost is known to lie between `lower` and
    `upper`, which serves only to scale it.
    """

    def __init__(self, model: Model, instance: Instance, lower: float, upper: float) -> None:
        self._arcs = arcs = Arcs(instance)
        loads = resources.loads(arcs)
        _drop_unusable(arcs, loads)
        clock = None if instance.rules.isdisjoint(CLOCK_RULES) else Clock(arcs)
        if clock is not None:
            arcs.keep(clock.allows())
        optional = ~instance.required[instance.depots :]
        penalties = np.full(arcs.customers, math.inf)
        if instance.penalties is not None:
            penalties = instance.penalties[instance.depots :]

        costs = arcs.costs
        typical = min(max(lower, _least_positive_cost(arcs, costs, penalties)), upper)
        self._writer = writer = ModelWriter(model, typical)
        self._x = writer.add_columns(costs, 0, 1)  # (1), (9)
        self._y = writer.add_columns(np.zeros((len(arcs.types), arcs.customers)), 0, 1)  # (10)
        self._skips = writer.add_columns(np.where(optional, penalties, 0), 0, optional)
        self.integers = np.arange(writer.columns)
        self._add_paths()
        self._number_vehicles()
        self._prevent_subtours(loads[0])
        for kind, load in enumerate(loads):
            if kind or load.pickups.any():
                self._limit_load(load)
        for steps, limits in resources.totals(arcs):
            writer.at_most(limits, (arcs.vehicles, self._x, steps))
        if clock is not None:
            clock.write(writer, self._x, self._skips)
        self.scale, self.most_cost = writer.scale, writer.most_cost

    def add_cut(self, cut: Cut) -> None:
        arcs, instance = self._arcs, self._arcs.instance
        shape = len(instance.fleet), instance.nodes, instance.nodes
        own = arcs.types[arcs.vehicles], arcs.places[arcs.tails], arcs.places[arcs.heads]
        listed = np.ravel_multi_index(tuple(np.array(cut.arcs, np.int64).reshape(-1, 3).T), shape)
        driven = self._x[np.isin(np.ravel_multi_index(own, shape), listed)]
        skipped = self._skips[np.array(cut.unserved, np.int64) - instance.depots]
        self._writer.at_most([cut.most], (0, np.append(driven, skipped), 1))

    def routes(self, values: Floats) -> tuple[list[Route], list[int]]:
        """The paths from the depots, and the customers who are served on a subtour instead."""
        arcs, driven = self._arcs, values[self._x] > 0.5
        following = dict(zip(arcs.tails[driven].tolist(), arcs.heads[driven].tolist(), strict=True))
        routes = []
        for node, vehicle_type in zip(arcs.starts.tolist(), arcs.types.tolist(), strict=True):
            stops = []
            while (node := following.pop(node)) < arcs.customers:
                stops.append(int(arcs.places[node]))
            routes += [Route(stops, vehicle_type)] if stops else []
        return routes, sorted(int(arcs.places[node]) for node in following)

    def _add_paths(self) -> None:
        arcs, writer, x, y = self._arcs, self._writer, self._x, self._y
        customers = np.arange(arcs.customers)
        writer.equal(np.ones(len(customers)), (customers, y, 1), (customers, self._skips, 1))  # (2)
        # Every vehicle starts once (4), and so also ends once (6).
        writer.equal(np.ones(len(y)), (arcs.vehicles[arcs.first], x[arcs.first], 1))
        # It leaves (5) and enters (3) the customers whom it serves, and no others.
        rows = np.arange(y.size).reshape(y.shape)
        for ends in arcs.tails, arcs.heads:
            at_customer = ends < arcs.customers
            driven = rows[arcs.vehicles[at_customer], ends[at_customer]], x[at_customer], 1
            writer.equal(np.zeros(y.size), driven, (rows, y, -1))

    def _number_vehicles(self) -> None:
        """Of two like vehicles, the second serves a customer only if the first has a lower one."""
        types = self._arcs.types
        alike = types[1:] == types[:-1]
        first, second = self._y[:-1][alike], self._y[1:][alike]
        rows = np.arange(second.size).reshape(second.shape)
        later, earlier = np.tril_indices(self._arcs.customers, -1)
        terms = (rows, second, 1), (rows[:, later], first[:, earlier], -1)
        self._writer.at_most(np.zeros(rows.size), *terms)

    def _prevent_subtours(self, load: FlowLoad) -> None:
        """What has been delivered grows along a route, and stays within the capacity: (7), (8)."""
        arcs, deliveries = self._arcs, load.deliveries
        steps = deliveries[arcs.heads]
        for vehicle, capacity in enumerate(load.capacities):
            most = np.full(len(deliveries), capacity)
            most[arcs.starts] = 0
            self._accumulate(FlowResource(steps, deliveries, most), arcs.vehicles == vehicle)
        # Customers without demand are counted instead.
        weightless = (deliveries == 0) & (np.arange(len(deliveries)) < arcs.customers)
        ones = np.ones(len(deliveries))
        counted = FlowResource(np.ones(len(steps)), ones, ones * weightless.sum())
        self._accumulate(counted, weightless[arcs.tails] & weightless[arcs.heads])

    def _limit_load(self, load: FlowLoad) -> None:
        """A vehicle sets out with all of its deliveries. With pickups, every leg has a limit."""
        arcs, writer = self._arcs, self._writer
        vehicles = np.arange(len(arcs.types))
        loaded = vehicles[:, None], self._y, load.deliveries[: arcs.customers]
        writer.at_most(load.capacities, loaded)
        if not load.pickups.any():
            return
        steps, on_leaving = (load.pickups - load.deliveries)[arcs.heads], []
        for vehicle, capacity in enumerate(load.capacities):
            on_board = FlowResource(steps, load.pickups, np.full(len(load.pickups), capacity))
            columns = self._accumulate(on_board, arcs.vehicles == vehicle)
            on_leaving.append(columns[arcs.starts[vehicle]])
        writer.at_most(np.zeros(len(vehicles)), loaded, (vehicles, on_leaving, -1))

    def _accumulate(self, resource: FlowResource, among: Flags) -> Ints:
        return accumulate(self._writer, self._arcs, self._x, resource, among)


def _drop_unusable(arcs: Arcs, loads: list[FlowLoad]) -> None:
    """Those arcs that break a limit on load, stops, distance or work all by themselves."""
    usable = np.ones(len(arcs.tails), bool)
    for load in loads:
        for amounts in load.deliveries, load.pickups:
            usable &= amounts[arcs.tails] + amounts[arcs.heads] <= load.capacities[arcs.vehicles]
    for steps, limits in resources.totals(arcs):
        usable &= steps <= limits[arcs.vehicles]
    arcs.keep(usable)


def _least_positive_cost(arcs: Arcs, costs: Floats, penalties: Floats) -> float:
    """About the least that a solution costs, unless it is free."""
    arrivals, served = penalties.copy(), ~arcs.last
    np.minimum.at(arrivals, arcs.heads[served], costs[served])
    prices = np.append(costs, penalties)
    smallest = prices.min(where=prices > 0, initial=math.inf)
    return float(max(arrivals[np.isfinite(arrivals)].sum(), smallest if smallest < math.inf else 1))
