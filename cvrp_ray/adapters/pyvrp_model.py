"""An instance in PyVRP's terms, which are whole numbers.

Distances, times and loads are all multiplied by one power of ten, as by PyVRP's own reader. What is
still not whole is rounded to the safe side, so PyVRP's feasible solutions pass the verifier.
"""

import math
from collections import defaultdict
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyvrp
from numpy.typing import ArrayLike
from pyvrp import Activity, ActivityType

from cvrp_ray.adapters.pyvrp_rules import unstated
from cvrp_ray.problem import Floats, Instance, Ints, Route, Solution
from cvrp_ray.problem.evaluation import route_costs
from cvrp_ray.problem.numeric.decimals import decimal_scale
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.legs import approaches, by_roads, distinct, drives, misplacing, stays
from cvrp_ray.problem.numeric.loads import load_table
from cvrp_ray.problem.numeric.schedule import schedule
from cvrp_ray.problem.visits import itineraries, window_used
from cvrp_ray.routing.algebra import out_of_order
from cvrp_ray.routing.orders import without
from cvrp_ray.solvers.attempt import UnsupportedError

UNLIMITED = 2**50
LEAST_SCALE = 1000
"""For numbers that no smaller scale makes whole. It is that of PyVRP's rounding `exact`."""
LEAST_LONGEST_LEG = 10**5
MOST_CAPACITY = 10**10
"""PyVRP multiplies excess loads by penalties in 64 bits."""
MOST_RATE = 10**7
"""Beside a larger one, those penalties could no longer keep routes feasible."""
_RATES = (2e-3, 0.0)
"""The relative and the absolute error that a rate may have once it is whole."""
_NOISE = 1e-7


class PyvrpModel:
    def __init__(self, instance: Instance) -> None:
        if combination := unstated(instance):
            raise UnsupportedError(f"PyVRP cannot state {combination}.")
        self._instance = instance
        self._fleet = fleet = fleet_table(instance, margin=0)
        self._times = schedule(instance, margin=0)
        self._lengths, self._durations = _lengths(instance), None
        if instance.timed:
            self._durations = by_roads(instance, partial(approaches, instance))
        self._scale = self._common_scale()
        self._length_rates = np.where(fleet.driving_cost > 0, 1.0, fleet.distance_cost)
        rates = np.concatenate([self._length_rates, fleet.time_cost, fleet.overtime_cost])
        self._rate_scale = _scale_for(rates, least=100, largest_becomes=100)
        while not np.allclose(np.rint(rates * self._rate_scale) / self._rate_scale, rates, *_RATES):
            self._rate_scale *= 10
        self._largest_rate = float(rates.max()) * self._rate_scale
        self._forbidden = UNLIMITED
        """The length of an arc that may not be driven."""
        can_leave = self._up(fleet.earliest) <= self._down(fleet.latest)
        self._types = np.flatnonzero((fleet.count > 0) & can_leave).tolist()
        self._check_range()
        self._nodes: dict[tuple[ActivityType, int], int] = {}
        """For each of PyVRP's activities, by its type and index."""
        self._reloads: dict[tuple[int, float], int] = {}
        """PyVRP's depot for reloading, by the node and the time that it takes."""
        self.data = self._problem_data()

    def penalty_parameters(self) -> pyvrp.PenaltyParams:
        """The defaults, unless a priority or a scaled rate would outweigh PyVRP's penalties."""
        usual = pyvrp.PenaltyParams()
        outweighing = max(self._instance.unserved_penalty, self._instance.vehicle_penalty)
        needed = min(max(2 * outweighing * self._rate_scale, 100 * self._largest_rate), 1e8)
        return pyvrp.PenaltyParams(max_penalty=max(usual.max_penalty, needed))

    def from_pyvrp(self, solution: pyvrp.Solution | None) -> dict[str, Any]:
        if solution is None or not solution.is_feasible():
            return {}
        routes, shortened = [], []
        for route in solution.routes():
            stops = tuple(self._nodes[step.type, step.idx] for step in list(route)[1:-1])
            routes.append(
                without(self._instance, Route(stops, self._types[route.vehicle_type()]), ())
            )
            shortened += routes[-1:] * (0 < len(routes[-1].stops) < len(stops))
        # PyVRP allows an empty trip, and on some matrices the route needs that short cut.
        if shortened and np.isinf(route_costs(self._instance, shortened)).any():
            return {}
        return {
            "routes": [list(route.stops) for route in routes],
            "route_vehicles": [route.vehicle_type for route in routes],
        }

    def to_pyvrp(self, solution: Solution) -> pyvrp.Solution:
        instance, copies, routes = self._instance, defaultdict(list), []
        for activity, node in self._nodes.items():
            copies[node].append(activity)
        for vehicle, visits, _, _ in itineraries(instance, solution):
            stated, activities = instance.fleet[vehicle], []
            for visit in visits[1 : None if stated.open_route else -1]:
                if visit.node < instance.depots:
                    activity = ActivityType.DEPOT, self._reloads[visit.node, stated.reload_time]
                else:
                    activity = copies[visit.node][window_used(instance, visit)]
                activities.append(Activity(*activity))
            routes.append(pyvrp.Route(self.data, activities, self._types.index(vehicle)))
        return pyvrp.Solution(self.data, routes)

    def _check_range(self) -> None:
        instance, fleet = self._instance, self._fleet
        penalties = np.zeros(1) if instance.penalties is None else instance.penalties
        sums = penalties[np.isfinite(penalties)].sum() + fleet.count @ fleet.fixed_cost
        if self._largest_rate > MOST_RATE or self._cost(sums) > 2**62:
            raise UnsupportedError(
                "PyVRP takes whole numbers, and these rates and costs lie too far apart for that."
            )

    def _problem_data(self) -> pyvrp.ProblemData:
        """Open routes end at one more depot, which is no distance from anywhere."""
        instance, ends = self._instance, int("open_routes" in self._instance.rules)
        deliveries, pickups, capacities, shipped = (table.tolist() for table in self._loads())
        clients, groups, shipments = self._orders(deliveries, pickups, shipped)
        depots = self._depots(ends)
        keys = {
            k: (id(self._lengths[k]), self._durations and id(self._durations[k]))
            for k in self._types
        }
        profiles = {key: kind for kind, key in keys.items()}
        distances = self._distances([self._lengths[kind] for kind in profiles.values()])
        durations = [
            self._up(self._durations[kind]) if self._durations else 0 * distances[0]
            for kind in profiles.values()
        ]
        points = (
            np.zeros((instance.nodes, 2)) if instance.coordinates is None else instance.coordinates
        )
        for matrix in (*distances, *durations):
            np.fill_diagonal(matrix, 0)
        padded: list[Any] = [[np.pad(m, (0, ends)) for m in ms] for ms in (distances, durations)]
        return pyvrp.ProblemData(
            [pyvrp.Location(x, y) for x, y in [*points.tolist(), *[(0, 0)] * ends]],
            clients,
            depots,
            [self._vehicle_type(k, capacities[k], list(profiles).index(keys[k])) for k in keys],
            padded[0],
            padded[1],
            groups,
            shipments,
        )

    def _orders(
        self, deliveries: list[list[int]], pickups: list[list[int]], shipped: list[list[int]]
    ) -> tuple[list[pyvrp.Client], list[pyvrp.ClientGroup], list[pyvrp.Shipment]]:
        """A stop with several windows is a group of clients, of which one is visited."""
        instance, service = self._instance, self._up(stays(self._instance)).tolist()
        none = np.zeros(instance.nodes)
        releases = self._up(none if instance.release_times is None else instance.release_times)
        penalties = np.where(
            instance.required, 0, none if instance.penalties is None else instance.penalties
        )
        clients: list[pyvrp.Client] = []
        groups: list[pyvrp.ClientGroup] = []
        shipments: list[pyvrp.Shipment] = []
        for node in range(instance.depots, instance.nodes):
            hours, required = self._hours(node), bool(instance.required[node])
            if (target := int(instance.ships_to[node])) >= 0:
                self._nodes[ActivityType.PICKUP, len(shipments)] = node
                self._nodes[ActivityType.DELIVERY, len(shipments)] = target
                times = (*hours[0], service[node], *self._hours(target)[0], service[target])
                prize = self._cost(penalties[node] + penalties[target])
                shipments.append(
                    pyvrp.Shipment(node, target, *times, shipped[node], prize, required)
                )
            elif instance.ships_from[node] < 0:
                group = len(groups) if len(hours) > 1 else None
                members = list(range(len(clients), len(clients) + len(hours)))
                self._nodes |= {(ActivityType.CLIENT, member): node for member in members}
                groups += [pyvrp.ClientGroup(members, required)] if len(hours) > 1 else []
                amounts, prize = (deliveries[node], pickups[node]), self._cost(penalties[node])
                for opens, closes in hours:
                    visit = service[node], opens, closes, min(int(releases[node]), closes)
                    clients.append(
                        pyvrp.Client(
                            node, *amounts, *visit, prize, required and group is None, group
                        )
                    )
        return clients, groups, shipments

    def _hours(self, node: int) -> list[tuple[int, int]]:
        opens, closes = np.transpose(self._instance.windows(node))
        last = self._down(closes)
        return list(zip(np.minimum(self._up(opens), last).tolist(), last.tolist(), strict=True))

    def _depots(self, ends: int) -> list[pyvrp.Depot]:
        """PyVRP spends a depot's service before the first trip too, so reloads get copies."""
        instance, opens = self._instance, self._up(self._times.opens).tolist()
        depots = [pyvrp.Depot(node, opens[node]) for node in range(instance.depots)]
        depots += [pyvrp.Depot(instance.nodes)] * ends
        for vehicle in instance.fleet:
            for node in vehicle.reloads_at:
                if self._reloads.setdefault((node, vehicle.reload_time), len(depots)) == len(
                    depots
                ):
                    self._nodes[ActivityType.DEPOT, len(depots)] = node
                    service = int(self._up(vehicle.reload_time))
                    depots.append(pyvrp.Depot(node, *self._hours(node)[0], service))
        return depots

    def _distances(self, lengths: list[Floats]) -> list[Ints]:
        instance = self._instance
        if "max_distance" in instance.rules:
            distances = list(map(self._up, lengths))
        else:
            distances = [np.rint(matrix * self._scale).astype(np.int64) for matrix in lengths]
        if not instance.rules.isdisjoint(("pickups_last", "positions")):
            legs = instance.nodes * (1 + ("reloads" in instance.rules)) + 1
            self._forbidden = max(int(matrix.max()) for matrix in distances) * legs + 1
            wrong = misplacing(instance)
            if "pickups_last" in instance.rules:
                collects, depot = instance.collects, np.arange(instance.nodes) < instance.depots
                wrong |= out_of_order(depot[:, None], collects[:, None], depot, collects)
            for matrix in distances:
                matrix[wrong] = self._forbidden
        return distances

    def _loads(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Skills and the limit on stops become further kinds of load."""
        instance, fleet = self._instance, self._fleet
        deliveries, pickups, capacities, shipped = load_table(instance)
        stated = np.array([vehicle.capacity for vehicle in instance.fleet]).reshape(
            capacities.shape
        )
        held = np.maximum(capacities.max(axis=0), 1)
        factors = np.minimum(self._scale * stated.max(axis=0), MOST_CAPACITY) // held
        factors = np.maximum(factors, 1).astype(np.int64)
        divisors = -(-held // MOST_CAPACITY)
        amounts = deliveries, pickups, np.abs(shipped)
        deliveries, pickups, shipped = (-(-table * factors // divisors) for table in amounts)
        capacities = capacities * factors // divisors
        further = [(np.ones(instance.nodes), fleet.max_stops)] * ("max_stops" in instance.rules)
        for allowed in np.unique(fleet.allowed[~fleet.allowed.all(axis=1)], axis=0):
            alike = (fleet.allowed == allowed).all(axis=1)
            further.append((~allowed, np.where(alike, 0, instance.customers)))
        other_end = np.where(instance.ships_to < 0, np.arange(instance.nodes), instance.ships_to)
        for units, room in further:
            deliveries = np.column_stack([deliveries, self._up(units)])
            shipped = np.column_stack([shipped, self._up(np.maximum(units, units[other_end]))])
            capacities = np.column_stack([capacities, self._up(room)])
        return deliveries, np.pad(pickups, ((0, 0), (0, len(further)))), capacities, shipped

    def _vehicle_type(self, number: int, capacity: list[int], profile: int) -> pyvrp.VehicleType:
        fleet = SimpleNamespace(
            **{k: column[number] for k, column in self._fleet._asdict().items()}
        )
        stated = self._instance.fleet[number]
        longest = int(self._down(min(float(fleet.max_duration), float(fleet.route_limit))))
        regular = min(longest, int(self._down(fleet.regular_duration)))
        return pyvrp.VehicleType(
            int(fleet.count),
            capacity,
            start_depot=int(fleet.start),
            end_depot=self._instance.depots if fleet.open_route else int(fleet.end),
            fixed_cost=self._cost(float(fleet.fixed_cost)),
            tw_early=int(self._up(fleet.earliest)),
            tw_late=int(self._down(fleet.latest)),
            shift_duration=regular,
            max_overtime=longest - regular,
            max_distance=min(self._forbidden - 1, int(self._down(fleet.max_distance))),
            unit_distance_cost=round(float(self._length_rates[number]) * self._rate_scale),
            unit_duration_cost=round(float(fleet.time_cost) * self._rate_scale),
            unit_overtime_cost=round(float(fleet.overtime_cost) * self._rate_scale),
            profile=profile,
            reload_depots=[self._reloads[node, stated.reload_time] for node in stated.reloads_at],
            max_reloads=int(fleet.max_trips) - 1,
        )

    def _common_scale(self) -> int:
        instance, fleet = self._instance, self._fleet
        costs = [fleet.fixed_cost, () if instance.penalties is None else instance.penalties]
        groups: list[Any] = [*distinct(self._lengths), np.concatenate(costs)]
        if self._durations:
            times = [*self._times[:2], stays(instance), fleet.earliest, fleet.reload_time]
            times += [
                np.ravel(instance.windows(n))
                for n, w in enumerate(instance.later_windows or ())
                if w
            ]
            times += [] if instance.release_times is None else [instance.release_times]
            groups += [*distinct(self._durations), np.hstack(times)]
        return max(_scale_for(np.ravel(g), LEAST_SCALE, LEAST_LONGEST_LEG) for g in groups)

    def _cost(self, amount: float) -> int:
        return round(amount * self._scale * self._rate_scale)

    def _up(self, values: ArrayLike) -> Ints:
        return np.asarray(np.ceil(np.asarray(values) * self._scale - _NOISE), np.int64)

    def _down(self, limits: ArrayLike) -> Ints:
        whole = np.floor(np.asarray(limits) * self._scale + _NOISE)
        return np.asarray(np.minimum(whole, UNLIMITED)).astype(np.int64)


def _lengths(instance: Instance) -> list[Floats]:
    """By type: its distances. With a rate on driving, what each leg costs stands in for them."""
    lengths = [instance.roads(kind).distance_matrix for kind in range(len(instance.fleet))]
    for kind, vehicle in enumerate(instance.fleet):
        if rate := vehicle.driving_cost / instance.rate_period:
            lengths[kind] = vehicle.distance_cost * lengths[kind] + rate * drives(instance, kind)
    return lengths


def _scale_for(values: Floats, least: int, largest_becomes: int) -> int:
    """The power of ten that makes the values whole or, failing that, gives them enough digits."""
    values = values[np.isfinite(values)]
    if not values.any():
        return 1
    enough = max(least, 10 ** math.ceil(math.log10(largest_becomes / values.max())))
    return int(min(decimal_scale(values) or enough, enough))
