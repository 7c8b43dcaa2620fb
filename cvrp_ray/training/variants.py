"""Gives a plain instance a random mix of the rules beyond the basic ones, as RouteFinder does."""

import math
from typing import Any

import numpy as np

from cvrp_ray.problem import Floats, Instance, VehicleType, generate
from cvrp_ray.problem.rules import BASIC_RULES

CHANCES = {
    "depots": 0.36,
    "sizes": 0.36,
    "pickups": 0.24,
    "fixed_cost": 0.06,
    "open_routes": 0.1,
    "several_loads": 0.09,
    "skills": 0.09,
    "optional_stops": 0.11,
    "time_windows": 0.1,
    "route_limit": 0.14,
    "max_distance": 0.06,
    "max_stops": 0.05,
    "fleet_limit": 0.5,
}
"""Each is drawn on its own."""
LIMITS_ON_A_ROUTE = {"time_windows", "route_limit", "max_distance", "max_stops"}

Keywords = dict[str, Any]


def with_rules(plain: Instance, rng: np.random.Generator) -> Instance:
    while True:
        rules = {rule for rule, chance in CHANCES.items() if rng.random() < chance}
        if not rules <= BASIC_RULES:
            instance = _Draft(plain, rules, rng).instance()
            if not instance.rules <= BASIC_RULES:
                return instance


class _Draft:
    """The keywords of an instance and of its types. Each depot's last type can serve any stop."""

    def __init__(self, plain: Instance, rules: set[str], rng: np.random.Generator) -> None:
        self.rules, self.rng, self.customers = rules, rng, plain.customers
        self.plain = generate.with_time_windows(plain, rng) if "time_windows" in rules else plain
        self.depots = int(rng.choice([2, 2, 2, 3, 3, 4, 4, 6])) if "depots" in rules else 1
        assert plain.coordinates is not None
        home, stops = plain.coordinates[:1], plain.coordinates[1:]
        low, high = stops.min(axis=0), stops.max(axis=0)
        others = low + (high - low) * rng.uniform(-0.1, 1.1, (self.depots - 1, 2))
        points = np.vstack([home, others, stops])
        self.reach = np.linalg.norm(points[: self.depots, None] - stops, axis=-1).min(axis=0) + 1e-3
        self.nodes: Keywords = {"coordinates": points, "depots": self.depots}

    def instance(self) -> Instance:
        rng, capacity = self.rng, self._loads()
        sizes = self._sizes(capacity)
        fleet: list[Keywords] = [
            size | {"start": depot} for depot in range(self.depots) for size in sizes
        ]
        if self.depots > 1 and rng.random() < 0.1:
            fleet[0]["end"] = 1
        if "open_routes" in self.rules:
            chance = rng.choice([0.5, 1, 1])
            fleet = [each | {"open_route": rng.random() < chance} for each in fleet]
        if "optional_stops" in self.rules:
            self._penalties(sizes[-1])
        self._limits(fleet)
        if "fleet_limit" in self.rules:
            self._counts(fleet)
        return Instance(**self.nodes, fleet=[VehicleType(**each) for each in fleet])

    def _at_stops(self, name: str, values: Any, at_depots: Any = 0) -> None:
        front = np.broadcast_to(at_depots, (self.depots, *np.shape(values)[1:]))
        self.nodes[name] = np.concatenate([front, values])

    def _loads(self) -> Floats:
        """Sets the demands and pickups, and returns the capacity that suits them."""
        rng, demands = self.rng, self.plain.demands[1:, None]
        capacity = np.array([self.plain.capacity])
        if "several_loads" in self.rules:
            more = rng.integers(1, 20, (self.customers, rng.integers(1, 3)))
            room = (
                capacity * more.sum(axis=0) / demands.sum() * rng.uniform(0.85, 1.3, more.shape[1])
            )
            demands, capacity = np.hstack([demands, more]), np.append(capacity, room.round())
        self.largest, self.totals = demands.max(axis=0), demands.sum(axis=0)
        if "pickups" in self.rules:
            form = rng.random()
            if form < 0.3:
                pickups = np.floor(demands * rng.uniform(0.5, 1.5, (self.customers, 1)) + 0.5)
            elif form < 0.65:
                pickups = np.ceil(rng.permutation(demands) * rng.uniform(0.6, 1.1))
            else:
                collects = rng.permutation(self.customers) < rng.uniform(0.1, 0.45) * self.customers
                pickups, demands = demands * collects[:, None], demands * ~collects[:, None]
                self.nodes["pickups_last"] = form < 0.85
            self._at_stops("pickups", pickups)
            self.largest = np.maximum(self.largest, pickups.max(axis=0))
            self.totals = np.maximum(demands.sum(axis=0), pickups.sum(axis=0))
        self._at_stops("demands", demands)
        return np.asarray(np.maximum(capacity, self.largest))

    def _sizes(self, capacity: Floats) -> list[Keywords]:
        """The types of one depot, from small to large. A larger one costs more."""
        rng, count = self.rng, 1
        if "sizes" in self.rules:
            count = int(rng.integers(2, 7 if self.depots == 1 else 4 if self.depots < 4 else 3))
        span = math.log(rng.uniform(1.4, 1.6 * count + 1)) * (count > 1)
        steps = (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / max(count - 1, 1)
        scales = np.exp(span * (steps - rng.uniform(0.4, 0.9)))
        costs = rng.choice(["fixed", "rates", "both"]) if count > 1 else "rates"
        fixed = 2 * self.reach.mean() * math.exp(rng.triangular(-2.5, -0.3, 3.2))
        fixed *= costs != "rates" or "fixed_cost" in self.rules
        of_fixed, of_rate = rng.uniform(0.7, 1.6), rng.uniform(0.15, 0.8) * (costs != "fixed")
        sizes: list[Keywords] = [
            {
                "capacity": np.ceil(capacity * scale),
                "fixed_cost": fixed * scale**of_fixed * rng.uniform(0.95, 1.05),
                "distance_cost": (scale * rng.uniform(0.95, 1.05)) ** (of_rate * (count > 1)),
            }
            for scale in scales
        ]
        sizes[-1]["capacity"] = np.maximum(sizes[-1]["capacity"], self.largest)
        if "skills" in self.rules:
            if count == 1:
                sizes.append(sizes[0] | {"distance_cost": rng.uniform(1, 1.5)})
            for size in sizes:
                size["skills"] = [
                    skill for skill in "ab" if size is sizes[-1] or rng.random() < 0.3
                ]
            chance = rng.uniform(0.05, 0.35)
            needs = [[s for s in "ab" if rng.random() < chance] for _ in range(self.customers)]
            self.nodes["skills"] = [None] * self.depots + needs
        return sizes

    def _penalties(self, vehicle: Keywords) -> None:
        """About what a stop adds to a route, so that some are worth serving and some are not."""
        rng, shares = self.rng, self.plain.demands[1:] / self.plain.capacity
        usual = (2 * self.reach.mean() + vehicle["fixed_cost"]) * shares.mean()
        usual += np.ptp(self.nodes["coordinates"], axis=0).mean() / math.sqrt(self.customers) / 2
        penalties = usual * rng.uniform(0.8, 3) * rng.lognormal(0, 0.7, self.customers)
        penalties[rng.random(self.customers) < rng.choice([0, 0.3, 0.7])] = np.inf
        self._at_stops("penalties", penalties, np.inf)

    def _limits(self, fleet: list[Keywords]) -> None:
        rng, windows, service = self.rng, self.plain.time_windows, 0.0
        if windows is not None and self.plain.service_times is not None:
            self._at_stops("time_windows", windows[1:], windows[0])
            service = float(self.plain.service_times[1])
        elif "route_limit" in self.rules and rng.random() < 0.5:
            service = self.reach.mean() * rng.uniform(0, 0.4)
        if service:
            self._at_stops("service_times", np.full(self.customers, service))
        farthest, limits = 2 * self.reach.max() + 2 * (self.plain.rounding != "none"), {}
        if "route_limit" in self.rules:
            limits["route_limit"] = (farthest + service) * rng.uniform(1.05, 2)
        if "max_distance" in self.rules:
            limits["max_distance"] = farthest * rng.uniform(1.05, 1.8)
        if "max_stops" in self.rules:
            stops = self.plain.capacity / self.plain.demands[1:].mean()
            limits["max_stops"] = max(2, round(stops * rng.uniform(0.6, 1.2)))
        if windows is not None and rng.random() < 0.4:
            limits["max_duration"] = (farthest + service) * rng.uniform(1.1, 2.5)
        for vehicle in fleet:
            vehicle |= limits
        if windows is not None and len(fleet) > self.depots and rng.random() < 0.5:
            start, end = windows[0, 1] * rng.uniform([0, 0.6], [0.4, 1])
            fleet[0] |= {"shift_start": start, "shift_end": end}

    def _counts(self, fleet: list[Keywords]) -> None:
        """Adds vehicles until they hold all loads, with room to spare where other rules bind."""
        rng, capacities = self.rng, np.array([vehicle["capacity"] for vehicle in fleet])
        wanted = self.totals / rng.triangular(0.6, 0.95, 0.99)
        if self.rules & {*LIMITS_ON_A_ROUTE, "skills"} or self.nodes.get("pickups_last"):
            wanted *= rng.uniform(1.3, 2.5)
        counts = np.array([np.all(each >= capacities.max(axis=0)) for each in capacities], int)
        while (counts @ capacities < wanted).any():
            counts[(counts + rng.uniform(0, 2.5, len(fleet))).argmin()] += 1
        for vehicle, count in zip(fleet, counts.tolist(), strict=True):
            vehicle["count"] = count
