"""Chooses the parts of a solution that the policy rebuilds in a round."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from cvrp_ray.problem import Ints, Route
from cvrp_ray.solvers.rl import parameters as tuned
from cvrp_ray.solvers.rl.subproblem import UNSERVED, Prepared, SubInstance, needs_fleet


@dataclass(frozen=True)
class Group:
    """Routes of a solution, and the problem whose solution may replace them."""

    routes: list[Route]
    subproblem: SubInstance
    before: Sequence[int] = ()
    after: Sequence[int] = ()
    """For a segment of one route: the stops that stay in front of it, and behind it."""

    def rebuilt(self, found: list[Route]) -> list[Route]:
        """The routes that would replace these, from a solution of the subproblem."""
        if not self.subproblem.path:
            return found
        whole = self.routes[0]
        return [whole._replace(stops=(*self.before, *route.stops, *self.after)) for route in found]


class RouteGroups:
    """Draws groups from one solution, each around a customer that the earlier ones left out."""

    def __init__(self, prepared: Prepared, routes: list[Route], rng: np.random.Generator) -> None:
        self.prepared, self.routes, self.rng = prepared, routes, rng
        stops = np.fromiter(chain(*(route.stops for route in routes)), np.int64)
        sizes = np.array([len(route.stops) for route in routes])
        self.types = np.array([route.vehicle_type for route in routes])
        self.route_of = np.zeros(len(prepared.points), np.int64)
        self.route_of[stops] = np.repeat(np.arange(len(routes)), sizes)
        self.loads = np.add.reduceat(prepared.loads.demands[stops], sizes.cumsum() - sizes)
        capacities = prepared.load_table.capacities[self.types, 0].clip(min=1)
        self.rooms = (capacities - self.loads) / capacities * (self.types != UNSERVED)
        self.spare = prepared.fleet.count - prepared.used(routes)
        self.uncovered = np.zeros(len(prepared.points), bool)
        fleet = prepared.instance.vehicles
        self.spare_vehicles = None if fleet is None else fleet - len(routes)

    def neighbours(self, size: int) -> Group | None:
        """Two or more routes of about `size` customers, if they are not too long to be rebuilt."""
        chosen = self._grown(self.route_of[self._seed()], size, roomy=0)
        spare = self.spare_vehicles
        return self._group(chosen, None if spare is None else len(chosen) + max(spare, 0))

    def segment(self, size: int) -> Group:
        """Up to `size` consecutive stops of one route, to be put in a new order."""
        seed = self._seed()
        whole = self.routes[self.route_of[seed]]
        route, end = whole.stops, self.prepared.fleet.end[whole.vehicle_type]
        first = int(np.clip(route.index(seed) - size // 2, 0, max(len(route) - size, 0)))
        before, stops, after = route[:first], route[first : first + size], route[first + size :]
        self.uncovered[list(stops)] = False
        nodes = np.array([after[0] if after else end, *before[-1:], *stops])
        path = SubInstance(
            self.prepared, nodes, 1, view=self._view(), path=True, pinned=bool(before)
        )
        return Group([whole], path, before[:-1], after)

    def emptying(self, size: int) -> Group | None:
        """A light route and others, with a vehicle fewer or with less room in the first one."""
        assert self.spare_vehicles is not None
        lightest = self.loads.argsort(kind="stable")[: 2 - self.spare_vehicles]
        light = lightest[min(self.rng.integers(len(lightest), size=2))]
        chosen = self._grown(light, size, roomy=tuned.ROOMY)
        capacity, loads = self.prepared.loads.capacity, self.loads[chosen]
        # What is left for that vehicle if all the others are full.
        least = int(loads.sum()) - (len(chosen) - 1) * capacity
        room = min(int(self.rng.uniform(least, 1.2 * loads.min() - 0.2 * least)), int(loads.min()))
        if room <= 0 or (least <= 0 and self.rng.random() < 0.5):
            return self._group(chosen, max(len(chosen) - 1, 1))
        return self._group(chosen, len(chosen), room)

    def taking_in(self, size: int, missing: Sequence[int]) -> Group | None:
        """One of the `missing` customers, and routes around it that might make room for it."""
        first = int(self.route_of[self.rng.choice(missing)])
        return self._group(self._grown(first, size, roomy=tuned.ROOMY), None)

    def _seed(self) -> int:
        if not self.uncovered.any():
            self.uncovered[self.prepared.instance.depots :] = True
        return int(self.rng.choice(self.uncovered.nonzero()[0]))

    def _grown(self, first: int, size: int, roomy: float) -> list[int]:
        """Adds, again and again, the route that comes nearest to a random customer of the group."""
        east, north = self.prepared.points.T
        chosen, members = [int(first)], list(self.routes[first].stops)
        depots, home = (
            range(self.prepared.instance.depots),
            self.prepared.fleet.start[self.types[first]],
        )
        while len(chosen) < len(self.routes):
            spot = self.prepared.points[members[self.rng.integers(len(members))]]
            if self.rng.random() < tuned.ON_THE_WAY:
                spot = spot + self.rng.random() * (self.prepared.points[home] - spot)
            away = (east - spot[0]) ** 2 + (north - spot[1]) ** 2
            if self.rng.random() < roomy:
                away = (away + 1e-3) / (self.rooms[self.route_of] + 1e-6) ** 2
            away[[*depots, *members]] = np.inf
            route = int(self.route_of[away.argmin()])
            if len(chosen) >= 2 and len(members) + len(self.routes[route].stops) / 2 > size:
                break
            chosen.append(route)
            members += self.routes[route].stops
        self.uncovered[members] = False
        return chosen

    def _group(
        self, chosen: list[int], vehicles: int | None, room: int | None = None
    ) -> Group | None:
        routes = [self.routes[index] for index in chosen]
        nodes: Ints = np.fromiter(chain([0], *(route.stops for route in routes)), np.int64)
        if len(nodes) - 1 > tuned.MAX_CUSTOMERS:
            return None
        if not needs_fleet(self.prepared.instance):
            return Group(routes, SubInstance(self.prepared, nodes, vehicles, room, self._view()))
        counts = self._offered(routes, nodes[1:])
        subproblem = SubInstance(self.prepared, nodes, view=self._view(), counts=counts)
        return Group(routes, subproblem) if counts.any() else None

    def _offered(self, routes: list[Route], customers: Ints) -> Ints:
        """A group's own vehicles, and the idle ones of its own types and of the nearest others.

        Some of its own may be withheld, if the rest can hold its deliveries.
        """
        own, points = self.prepared.used(routes), self.prepared.points
        counts = own + self.spare
        away = np.linalg.norm(points[self.prepared.fleet.start] - points[customers].mean(0), axis=1)
        away = (away + 0.01) * self.rng.uniform(1, 2, len(away)) * (own == 0)
        order = np.where(counts > 0, away, np.inf).argsort()
        counts[order[max(tuned.GROUP_TYPES, np.count_nonzero(own)) :]] = 0
        if own.any() and self.rng.random() < tuned.WITHHELD:
            loads, fewer = self.prepared.load_table, counts.copy()
            withheld = self.rng.choice(own.nonzero()[0])
            fewer[withheld] = self.rng.integers(own[withheld])
            room = fewer.clip(max=len(customers)) @ loads.capacities.astype(float)
            if fewer.any() and (room >= loads.deliveries[customers].sum(axis=0)).all():
                return fewer
        return counts

    def _view(self) -> int:
        return int(self.rng.integers(8))
