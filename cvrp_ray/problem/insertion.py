"""Where one more stop can go in routes that otherwise stay as they are.

Every leg is screened at once, by tests that never refuse a feasible insertion. The legs that pass
go to the verifier's own evaluation, in the order of a lower bound on what they would add.
"""

import math
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats, Ints
from cvrp_ray.problem.evaluation import route_cost, route_costs
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.loads import load_table
from cvrp_ray.problem.numeric.schedule import FOR_BOUNDS, schedule
from cvrp_ray.problem.solution import Route

BATCH = 8
"""How many insertions are evaluated in one call."""


class Obstacle(IntEnum):
    """What keeps a stop off a leg, in the order of the tests."""

    SKILLS = 0
    LOAD = 1
    STOPS = 2
    ORDER = 3
    DISTANCE = 4
    TIME = 5
    NONE = 6


class Insertion(NamedTuple):
    added_cost: float
    position: int
    """Of the route. One past the last route or beyond, it is a new route."""
    route: Route
    """With the stop in it."""


class _Legs(NamedTuple):
    """By leg. An open route gets a last leg that leads nowhere."""

    vehicle: Ints
    step: Ints
    """How many stops come before the leg."""
    tails: Ints
    heads: Ints
    driven: Flags
    """Whether the leg has a head to drive to."""
    full: Flags
    """Whether the route has all the stops that it may have."""
    distance: Floats
    drive: Floats
    leaves: Floats
    """The earliest departure from the tail."""
    due: Floats
    """The latest arrival at the head."""
    spare_distance: Floats
    spare_work: Floats
    saving: Floats
    """The most that waiting, overtime and lateness can fall, less a new route's fixed cost."""
    route_cost: Floats
    room_before: Ints
    """By kind of load: the least free room up to this leg, which a delivery needs."""
    room_after: Ints
    """The same from this leg on, which a pickup needs."""


class Inserter:
    """Holds feasible routes, some of which may be empty, and finds places in them."""

    def __init__(self, instance: Instance, routes: Sequence[Route]) -> None:
        self.instance = instance
        self._fleet, self._loads = fleet_table(instance, FOR_BOUNDS), load_table(instance)
        self._times = schedule(instance, FOR_BOUNDS)
        self._known: dict[Route, _Legs] = {}
        self.use(routes)

    def use(self, routes: Sequence[Route]) -> None:
        """Takes other routes. Their stops must be tuples."""
        self.routes = list(routes)
        used = Counter(route.vehicle_type for route in routes)
        counts = enumerate(self._fleet.count.tolist())
        self.candidates = self.routes + [Route((), v) for v, count in counts if used[v] < count]
        """The routes, and then an empty one for each type that has a spare vehicle."""
        self._known = {r: self._known.get(r) or self._legs_of(r) for r in self.candidates}
        parts = [self._known[route] for route in self.candidates]
        self.cost = math.fsum(part.route_cost[0] for part in parts)
        columns = zip(*parts or [_Legs._make(c[:0] for c in self._legs_of(Route(())))], strict=True)
        self._legs = _Legs(*map(np.concatenate, columns))
        self._owners = np.arange(len(parts)).repeat([len(part.step) for part in parts])

    def apply(self, insertion: Insertion) -> None:
        routes = self.routes.copy()
        routes[insertion.position : insertion.position + 1] = [insertion.route]
        self.use(routes)

    def cheapest(
        self, stop: int, *, only: int | None = None, enough: float = math.inf
    ) -> Insertion | None:
        """The cheapest feasible insertion, or the best of the first `enough` if one is feasible.

        `only` confines it to one of the candidates.
        """
        obstacles, bounds = self._screen(stop)
        usable = obstacles == Obstacle.NONE
        legs = np.flatnonzero(usable if only is None else usable & (self._owners == only))
        legs = legs[bounds[legs].argsort(kind="stable")]
        best: Insertion | None = None
        for first in range(0, len(legs), BATCH):
            if best and (bounds[legs[first]] >= best.added_cost or first >= enough):
                break
            batch = legs[first : first + BATCH]
            routes = [self._with(stop, leg) for leg in batch.tolist()]
            added = route_costs(self.instance, routes) - self._legs.route_cost[batch]
            if added[k := int(added.argmin())] < (best.added_cost if best else math.inf):
                best = Insertion(float(added[k]), int(self._owners[batch[k]]), routes[k])
        return best

    def obstacles(self, stop: int) -> list[Obstacle]:
        """For a stop that fits nowhere: what stands in the way on each candidate's best leg."""
        firsts = np.flatnonzero(self._legs.step == 0)
        furthest = np.maximum.reduceat(self._screen(stop)[0], firsts)
        # All that the screen leaves to the evaluation is the limit on a route's duration.
        return [Obstacle(min(obstacle, Obstacle.TIME)) for obstacle in furthest.tolist()]

    def _with(self, stop: int, leg: int) -> Route:
        (stops, vehicle), step = self.candidates[self._owners[leg]], self._legs.step[leg]
        return Route((*stops[:step], stop, *stops[step:]), vehicle)

    def _screen(self, stop: int) -> tuple[Ints, Floats]:
        """By leg: the first obstacle, and a lower bound on the added cost."""
        instance, legs, fleet, times = self.instance, self._legs, self._fleet, self._times
        here, collects = np.array([stop]), instance.collects
        onward = instance.distances(here, legs.heads) * legs.driven
        detour = instance.distances(legs.tails, here) + onward - legs.distance
        there = instance.travel_times(legs.tails, here)
        rest = times.service[stop] + instance.travel_times(here, legs.heads) * legs.driven
        start, work = np.maximum(legs.leaves + there, times.opens[stop]), there + rest - legs.drive
        out_of_order = collects[legs.tails]
        if collects[stop]:
            delivers_next = (legs.heads >= instance.depots) & ~collects[legs.heads]
            out_of_order = (legs.step == 0) | delivers_next
        tests = [
            ~fleet.allowed[legs.vehicle, stop],
            (self._loads.deliveries[stop] > legs.room_before).any(axis=1)
            | (self._loads.pickups[stop] > legs.room_after).any(axis=1),
            legs.full,
            out_of_order & ("pickups_last" in instance.rules),
            detour > legs.spare_distance,
            (start > times.closes[stop]) | (start + rest > legs.due) | (work > legs.spare_work),
            np.ones(len(start), bool),
        ]
        bounds = fleet.distance_cost[legs.vehicle] * detour + fleet.time_cost[legs.vehicle] * work
        return np.argmax(tests, axis=0), bounds - legs.saving

    def _legs_of(self, route: Route) -> _Legs:
        instance, fleet, times, loads = self.instance, self._fleet, self._times, self._loads
        stops, vehicle, size = list(route.stops), route.vehicle_type, len(route.stops) + 1
        tails = np.array([fleet.start[vehicle], *stops])
        heads = np.array([*stops, fleet.end[vehicle]])
        driven = (heads >= instance.depots) | ~fleet.open_route[vehicle]
        # A vehicle with no stop does not drive from one depot to the other.
        distance = instance.distances(tails, heads) * driven * bool(stops)
        drive = instance.travel_times(tails, heads) * driven * bool(stops)
        leaves, due = [float(fleet.earliest[vehicle])], [float(fleet.latest[vehicle])]
        for stop, way in zip(stops, drive.tolist(), strict=False):
            leaves.append(max(leaves[-1] + way, times.opens[stop]) + times.service[stop])
        for stop, way in zip(stops[::-1], drive[::-1].tolist(), strict=False):
            due.append(min(due[-1] - way - times.service[stop], times.closes[stop]))
        changes = [
            loads.deliveries[stops].sum(axis=0),
            *(loads.pickups[stops] - loads.deliveries[stops]),
        ]
        room = loads.capacities[vehicle] - np.cumsum(changes, axis=0)
        length, work = distance.sum(), drive.sum() + times.service[stops].sum()
        cost = route_cost(instance, route)
        certain = fleet.distance_cost[vehicle] * length + fleet.time_cost[vehicle] * work
        most_work = min(fleet.route_limit[vehicle], fleet.max_duration[vehicle])
        return _Legs(
            vehicle=np.full(size, vehicle),
            step=np.arange(size),
            tails=tails,
            heads=heads,
            driven=driven,
            full=np.full(size, size > fleet.max_stops[vehicle]),
            distance=distance,
            drive=drive,
            leaves=np.array(leaves),
            due=np.array(due[::-1]),
            spare_distance=np.full(size, fleet.max_distance[vehicle] - length),
            spare_work=np.full(size, most_work - work),
            saving=np.full(size, cost - certain - fleet.fixed_cost[vehicle]),
            route_cost=np.full(size, cost),
            room_before=np.minimum.accumulate(room),
            room_after=np.minimum.accumulate(room[::-1])[::-1],
        )
