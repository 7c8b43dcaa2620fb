"""Adds any rules to a random instance, around a planted solution that keeps it feasible.

The planted routes are a sweep around each depot, driven in nearest-neighbour order. Windows, limits
and fleet sizes are drawn so that these routes keep them, with some room to do better.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats, Ints
from cvrp_ray.problem.fleet import Break, VehicleType
from cvrp_ray.problem.generate import GRID
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.rules import RULES_ON_TIME, Rule

NEEDS: dict[Rule, Rule] = {
    "pickups_last": "pickups",
    "skills": "mixed_fleet",
    "late_costs": "time_windows",
    "waiting_cost": "time_windows",
    "several_windows": "time_windows",
    "release_times": "time_windows",
}
"""A rule that means nothing without another brings that one along."""
SIZES = {"small": 0.6, "medium": 1.0, "large": 1.5}
"""Capacities, as multiples of the plain instance's."""
DEPOTS = 2
SKILL = "cold"


def with_rules(plain: Instance, rules: Iterable[Rule], rng: np.random.Generator) -> Instance:
    """The customers of an instance from `uchoa`, under further rules."""
    return Planter(plain, set(rules), rng).instance()


class Planter:
    """Plants `routes`, as pairs of a vehicle type and its stops, and draws the rules to fit."""

    def __init__(self, plain: Instance, rules: set[Rule], rng: np.random.Generator) -> None:
        assert plain.coordinates is not None
        rules = rules | {NEEDS[rule] for rule in rules & NEEDS.keys()}
        self.rules, self.rng = rules, rng
        extra = DEPOTS - 1 if "depots" in rules else 0
        self.points = np.insert(plain.coordinates, 1, rng.integers(0, GRID + 1, (extra, 2)), axis=0)
        self.demands = np.append(np.zeros(extra), plain.demands)[:, None]
        self.base = plain.replace(
            coordinates=self.points,
            demands=self.demands,
            depots=1 + extra,
            ids=None,
            rounding="dimacs" if "time_windows" in rules else plain.rounding,
        )
        if "several_loads" in rules:
            volumes = np.ceil(self.demands * rng.uniform(0.3, 1.3, self.demands.shape))
            self.demands = np.hstack([self.demands, np.minimum(volumes, plain.capacity)])
        sizes = SIZES if "mixed_fleet" in rules else {"medium": 1.0}
        self.types: list[dict[str, Any]] = [
            {
                "name": f"{size}-{depot + 1}" if extra else size,
                "capacity": np.full(self.demands.shape[1], math.ceil(share * plain.capacity)),
                "start": depot,
            }
            for depot in range(self.base.depots)
            for size, share in sizes.items()
        ]
        self.fields: dict[str, Any] = {}
        self.routes = [route for depot in range(self.base.depots) for route in self._sweep(depot)]

    def instance(self) -> Instance:
        self._add_pickups()
        self._add_skills()
        self._add_shipments()
        self._add_positions()
        self._join_trips()
        self._add_limits()
        if self.rules & (RULES_ON_TIME | {"setup_times", "breaks"}):
            self._add_times()
        self._add_roads()
        self._add_costs()
        fleet = [VehicleType(**vehicle) for vehicle in self.types]
        return self.base.replace(demands=self.demands, fleet=fleet, **self.fields)

    def _sweep(self, depot: int) -> list[tuple[int, Ints]]:
        """Routes for the customers nearest to a depot: each one's vehicle type and stops."""
        customers = np.arange(self.base.depots, self.base.nodes)
        nearest = self.base.distances(customers[:, None], np.arange(self.base.depots)).argmin(
            axis=1
        )
        own = customers[nearest == depot]
        own = own[np.argsort(np.arctan2(*(self.points[own] - self.points[depot]).T), kind="stable")]
        totals = self.demands[own].cumsum(axis=0).T.copy()
        types = [number for number, vehicle in enumerate(self.types) if vehicle["start"] == depot]
        routes: list[tuple[int, Ints]] = []
        first = 0
        while first < len(own):
            number = types[-1 - len(routes) % len(types)]
            full = totals[:, first] - self.demands[own[first]] + self.types[number]["capacity"]
            end = min(
                int(np.searchsorted(t, f, "right")) for t, f in zip(totals, full, strict=True)
            )
            if end == first:  # the next order is too large for a small vehicle
                number, end = types[-1], first + 1
            routes.append((number, self._nearest_first(depot, own[first:end])))
            first = end
        return routes

    def _nearest_first(self, depot: int, stops: Ints) -> Ints:
        order = [depot]
        while len(stops):
            nearest = self.base.distances(np.array(order[-1]), stops).argmin()
            order.append(stops[nearest])
            stops = np.delete(stops, nearest)
        return np.array(order[1:])

    def _legs(self, number: int, stops: Ints) -> Floats:
        depot = self.types[number]["start"]
        return self.base.distances(np.r_[depot, stops], np.r_[stops, depot])

    def _for_all(self, rule: Rule, **values: float) -> None:
        if rule in self.rules:
            for vehicle in self.types:
                vehicle.update(values)

    def _somewhat_above(self, values: Iterable[float]) -> int:
        return math.floor(max(values) * self.rng.uniform(1, 1.15)) + 1

    def _add_pickups(self) -> None:
        if "pickups" not in self.rules:
            return
        pickups = np.zeros_like(self.demands)
        for number, stops in self.routes:
            if "pickups_last" in self.rules:
                backhauls = stops[round(0.6 * len(stops)) :]
                pickups[backhauls], self.demands[backhauls] = self.demands[backhauls], 0
                continue
            loads = self.demands[stops].sum(axis=0) - self.demands[stops].cumsum(axis=0)
            for position in np.flatnonzero(self.rng.random(len(stops)) < 0.5):
                room = self.types[number]["capacity"] - loads[position:].max(axis=0)
                wish = np.ceil(self.demands[stops[position]] * self.rng.uniform(0.5, 2))
                pickups[stops[position]] = np.minimum(wish, room)
                loads[position:] += pickups[stops[position]]
        self.fields |= {"pickups": pickups, "pickups_last": "pickups_last" in self.rules}

    def _add_skills(self) -> None:
        if "skills" not in self.rules:
            return
        able = range(len(SIZES) - 1, len(self.types), len(SIZES))  # the largest at each depot
        needs = [""] * self.base.nodes
        for number, stops in self.routes:
            if number in able:
                self.types[number]["skills"] = SKILL
                for stop in self.rng.choice(stops, math.ceil(len(stops) / 3), replace=False):
                    needs[stop] = SKILL
        self.fields["skills"] = needs

    def _add_shipments(self) -> None:
        """An order is collected earlier on its route instead, which only lightens that."""
        if "shipments" not in self.rules:
            return
        pickups, pairs = self.fields.setdefault("pickups", np.zeros_like(self.demands)), []
        for _, stops in self.routes:
            free = np.flatnonzero(~pickups[stops].any(axis=1))
            chosen = self.rng.permutation(free)[: 2 * ((len(free) + 2) // 4)]
            pairs += stops[np.sort(chosen.reshape(-1, 2))].tolist()
        for origin, target in pairs:
            pickups[origin], self.demands[origin] = self.demands[target], 0
        self.fields["shipments"] = pairs

    def _add_positions(self) -> None:
        if "positions" in self.rules:
            ends = [
                (stops[-(k % 2)], k % 2) for k, (_, stops) in enumerate(self.routes) if k % 3 < 2
            ]
            self.fields["positions"] = {int(stop): ("first", "last")[last] for stop, last in ends}

    def _join_trips(self) -> None:
        """The routes of each type become the trips of half as many."""
        if "reloads" not in self.rules:
            return
        self._for_all("reloads", max_trips=2)
        trips, self.routes = self.routes, []
        for number, vehicle in enumerate(self.types):
            own = [stops for driver, stops in trips if driver == number]
            for k in range(0, len(own), 2):
                second = [np.r_[vehicle["start"], stops] for stops in own[k + 1 : k + 2]]
                self.routes.append((number, np.concatenate([own[k], *second])))

    def _add_roads(self) -> None:
        """The first type is quicker, and has short cuts."""
        if "speed_factor" in self.rules:
            self.types[0]["speed_factor"] = 1.25
        if "profiles" in self.rules:
            shares = self.rng.uniform(0.8, 1, (self.base.nodes,) * 2)
            self.fields["profiles"] = {"bike": np.floor(shares * self.base.distance_matrix)}
            self.types[0]["profile"] = "bike"

    def _add_limits(self) -> None:
        if "fleet_limit" in self.rules:
            used = Counter(number for number, _ in self.routes)
            for number, vehicle in enumerate(self.types):
                vehicle["count"] = used[number] + 1
        if "open_routes" in self.rules:
            self.types[0]["open_route"] = True
        self._for_all("max_stops", max_stops=max(len(stops) for _, stops in self.routes))
        longest = self._somewhat_above(self._legs(*route).sum() for route in self.routes)
        self._for_all("max_distance", max_distance=longest)
        self._for_all("max_driving", max_driving=longest)

    def _add_times(self) -> None:
        lengths = [self._legs(*route).sum() for route in self.routes]
        service = math.ceil(sum(lengths) / self.base.customers * self.rng.uniform(0.1, 0.4)) + 1
        is_customer = np.arange(self.base.nodes) >= self.base.depots
        setup, rest = (service // 2 * (rule in self.rules) for rule in ("setup_times", "breaks"))
        self.fields["service_times"] = (service - setup) * is_customer
        self.fields["setup_times"] = setup * is_customer
        self._for_all("reloads", reload_time=service)
        visits = [rest + service * len(stops) for _, stops in self.routes]
        durations = np.add(lengths, visits)
        longest = self._somewhat_above(durations)
        self._for_all("route_limit", route_limit=longest)
        self._for_all("max_duration", max_duration=self._somewhat_above([longest]))
        self._for_all("overtime", regular_duration=math.ceil(0.6 * longest), overtime_cost=0.5)
        day = 2 * longest
        if "shifts" in self.rules:
            for number, vehicle in enumerate(self.types):  # early and late shifts take turns
                vehicle["shift_start"] = number % 2 * (longest // 2)
                vehicle["shift_end"] = vehicle["shift_start"] + longest + longest // 2
        for vehicle in self.types if rest else ():
            # Some leg begins within so long a window, unless the whole route lies outside it.
            width = math.ceil(max(self._legs(*route).max() for route in self.routes)) + service
            noon = vehicle.get("shift_start", 0) + longest // 2
            vehicle["breaks"] = [Break(rest, noon, noon + width)]
        if "time_windows" in self.rules:
            starts, loaded = np.zeros((2, self.base.nodes))
            for number, stops in self.routes:
                departure = self.types[number].get("shift_start", 0) + self.rng.integers(
                    longest // 2
                )
                arrivals = self._legs(number, stops)[:-1].cumsum() + service * np.arange(len(stops))
                starts[stops] = departure + arrivals
                reloads = np.where(stops < self.base.depots, departure + arrivals, departure)
                loaded[stops] = np.maximum.accumulate(reloads)
            before, after = longest * self.rng.uniform(0.03, 0.4, (2, self.base.nodes))
            windows = np.column_stack([np.floor(starts - before), np.ceil(starts + after + rest)])
            self.fields["time_windows"] = np.where(
                is_customer[:, None], windows.clip(0, day), (0, day)
            )
            if "release_times" in self.rules:
                self.fields["release_times"] = np.floor(loaded) * self._some_customers(1 / 2)
            if "several_windows" in self.rules:
                again = windows[:, 1:] + np.ceil(np.column_stack([before, before + after]))
                chosen = np.flatnonzero(self._some_customers(1 / 3)).tolist()
                self.fields["later_windows"] = {stop: [again[stop]] for stop in chosen}

    def _add_costs(self) -> None:
        nodes = np.arange(self.base.nodes)
        reach = self.base.distances(nodes[:, None], nodes[: self.base.depots]).min(axis=1)
        for vehicle in self.types:
            share = vehicle["capacity"][0] / self.base.capacity
            if "fixed_cost" in self.rules:
                vehicle["fixed_cost"] = math.ceil(reach.mean() * share**0.7) + 1
            if "distance_cost" in self.rules:
                vehicle["distance_cost"] = round(0.7 + 0.5 * share, 1)
        self._for_all("time_cost", time_cost=0.3)
        self._for_all("waiting_cost", waiting_cost=0.2)
        self._for_all("driving_cost", driving_cost=0.1)
        if "optional_stops" in self.rules:
            prizes = np.ceil(reach * self.rng.uniform(0.1, 0.8, len(nodes))) + 1
            self.fields["penalties"] = np.where(self._some_customers(1 / 4), prizes, np.inf)
        if "late_costs" in self.rules:
            rates = self.rng.integers(1, 4, len(nodes))
            self.fields["late_costs"] = np.where(self._some_customers(1 / 2), rates, np.inf)

    def _some_customers(self, share: float) -> Flags:
        chosen = self.rng.permutation(self.base.customers) < share * self.base.customers
        return np.append(np.zeros(self.base.depots, bool), chosen)
