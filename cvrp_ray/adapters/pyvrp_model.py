"""An instance in PyVRP's terms, which are whole numbers.

Distances, times and loads are all multiplied by one power of ten, as by PyVRP's own reader. What is
still not whole is rounded to the safe side, so PyVRP's feasible solutions pass the verifier.
"""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyvrp
from numpy.typing import ArrayLike

from cvrp_ray.problem import Floats, Instance, Ints, Solution
from cvrp_ray.problem.numeric.decimals import decimal_scale
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.loads import load_table
from cvrp_ray.problem.numeric.schedule import schedule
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
        if {"route_limit", "time_windows"} <= instance.rules:
            raise UnsupportedError(
                "PyVRP cannot state a limit on travel and service that leaves waiting out."
            )
        self._instance = instance
        self._fleet = fleet = fleet_table(instance, margin=0)
        self._times = schedule(instance, margin=0)
        self._scale = self._common_scale()
        rates = np.concatenate([fleet.distance_cost, fleet.time_cost, fleet.overtime_cost])
        self._rate_scale = _scale_for(rates, least=100, largest_becomes=100)
        while not np.allclose(np.rint(rates * self._rate_scale) / self._rate_scale, rates, *_RATES):
            self._rate_scale *= 10
        self._largest_rate = float(rates.max()) * self._rate_scale
        self._forbidden = UNLIMITED
        """The length of an arc that may not be driven."""
        can_leave = self._up(fleet.earliest) <= self._down(fleet.latest)
        self._types = np.flatnonzero((fleet.count > 0) & can_leave).tolist()
        self._check_range()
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
        depots, routes = self._instance.depots, solution.routes()
        return {
            "routes": [[depots + s.idx for s in route if s.is_client()] for route in routes],
            "route_vehicles": [self._types[route.vehicle_type()] for route in routes],
        }

    def to_pyvrp(self, solution: Solution) -> pyvrp.Solution:
        depots = self._instance.depots
        routes = [
            pyvrp.Route(self.data, [stop - depots for stop in stops], self._types.index(vehicle))
            for stops, vehicle in solution.routes
        ]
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
        instance, times = self._instance, self._times
        nodes, ends = instance.nodes, int("open_routes" in instance.rules)
        opens, closes = self._up(times.opens).tolist(), self._down(times.closes).tolist()
        service = self._up(times.service).tolist()
        deliveries, pickups, capacities = (table.tolist() for table in self._loads())
        penalties = np.where(
            instance.required, 0, 0 if instance.penalties is None else instance.penalties
        )
        clients = [
            pyvrp.Client(
                node,
                deliveries[node],
                pickups[node],
                service[node],
                min(opens[node], closes[node]),
                closes[node],
                prize=self._cost(penalties[node]),
                required=bool(instance.required[node]),
            )
            for node in range(instance.depots, nodes)
        ]
        depots = [pyvrp.Depot(node, opens[node]) for node in range(instance.depots)]
        distances = self._distances()
        durations = self._up(instance.travel_time_matrix) if instance.timed else 0 * distances
        points = np.zeros((nodes, 2)) if instance.coordinates is None else instance.coordinates
        for matrix in (distances, durations):
            np.fill_diagonal(matrix, 0)
        padded: list[Any] = [np.pad(matrix, (0, ends)) for matrix in (distances, durations)]
        return pyvrp.ProblemData(
            [pyvrp.Location(x, y) for x, y in [*points.tolist(), *[(0, 0)] * ends]],
            clients,
            depots + [pyvrp.Depot(nodes)] * ends,
            [self._vehicle_type(number, capacities[number]) for number in self._types],
            padded[:1],
            padded[1:],
        )

    def _distances(self) -> Ints:
        instance = self._instance
        if "max_distance" in instance.rules:
            distances = self._up(instance.distance_matrix)
        else:
            distances = np.rint(instance.distance_matrix * self._scale).astype(np.int64)
        if "pickups_last" in instance.rules:
            self._forbidden = int(distances.max()) * (instance.nodes + 1) + 1
            collects, depot = instance.collects, np.arange(instance.nodes) < instance.depots
            distances[np.ix_(collects, ~collects & ~depot)] = self._forbidden
            distances[np.ix_(depot, collects)] = self._forbidden
        return distances

    def _loads(self) -> tuple[Ints, Ints, Ints]:
        """Skills and the limit on stops become further kinds of load."""
        instance, fleet = self._instance, self._fleet
        deliveries, pickups, capacities, _ = load_table(instance)
        stated = np.array([vehicle.capacity for vehicle in instance.fleet]).reshape(
            capacities.shape
        )
        held = np.maximum(capacities.max(axis=0), 1)
        factors = np.minimum(self._scale * stated.max(axis=0), MOST_CAPACITY) // held
        factors = np.maximum(factors, 1).astype(np.int64)
        divisors = -(-held // MOST_CAPACITY)
        deliveries, pickups = (-(-table * factors // divisors) for table in (deliveries, pickups))
        capacities = capacities * factors // divisors
        further = [(np.ones(instance.nodes), fleet.max_stops)] * ("max_stops" in instance.rules)
        for allowed in np.unique(fleet.allowed[~fleet.allowed.all(axis=1)], axis=0):
            alike = (fleet.allowed == allowed).all(axis=1)
            further.append((~allowed, np.where(alike, 0, instance.customers)))
        for amounts, room in further:
            deliveries = np.column_stack([deliveries, self._up(amounts)])
            capacities = np.column_stack([capacities, self._up(room)])
        return deliveries, np.pad(pickups, ((0, 0), (0, len(further)))), capacities

    def _vehicle_type(self, number: int, capacity: list[int]) -> pyvrp.VehicleType:
        fleet = SimpleNamespace(
            **{k: column[number] for k, column in self._fleet._asdict().items()}
        )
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
            unit_distance_cost=round(float(fleet.distance_cost) * self._rate_scale),
            unit_duration_cost=round(float(fleet.time_cost) * self._rate_scale),
            unit_overtime_cost=round(float(fleet.overtime_cost) * self._rate_scale),
        )

    def _common_scale(self) -> int:
        instance, fleet = self._instance, self._fleet
        costs = [fleet.fixed_cost, () if instance.penalties is None else instance.penalties]
        groups: list[Any] = [instance.distance_matrix, np.concatenate(costs)]
        if instance.timed:
            groups += [instance.travel_time_matrix, np.hstack([*self._times[:3], fleet.earliest])]
        return max(_scale_for(np.ravel(g), LEAST_SCALE, LEAST_LONGEST_LEG) for g in groups)

    def _cost(self, amount: float) -> int:
        return round(amount * self._scale * self._rate_scale)

    def _up(self, values: ArrayLike) -> Ints:
        return np.asarray(np.ceil(np.asarray(values) * self._scale - _NOISE), np.int64)

    def _down(self, limits: ArrayLike) -> Ints:
        whole = np.floor(np.asarray(limits) * self._scale + _NOISE)
        return np.asarray(np.minimum(whole, UNLIMITED)).astype(np.int64)


def _scale_for(values: Floats, least: int, largest_becomes: int) -> int:
    """The power of ten that makes the values whole or, failing that, gives them enough digits."""
    values = values[np.isfinite(values)]
    if not values.any():
        return 1
    enough = max(least, 10 ** math.ceil(math.log10(largest_becomes / values.max())))
    return int(min(decimal_scale(values) or enough, enough))
