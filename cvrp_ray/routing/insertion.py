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

from cvrp_ray.problem import Flags, Floats, InputError, Instance, Ints, Route
from cvrp_ray.problem.evaluation import route_cost, route_costs
from cvrp_ray.problem.numeric.fleet_table import FleetTable, fleet_table
from cvrp_ray.problem.numeric.loads import load_table
from cvrp_ray.problem.numeric.schedule import FOR_BOUNDS, schedule
from cvrp_ray.problem.rules import WHOLE_MODEL, described
from cvrp_ray.routing.algebra import (
    Load,
    Span,
    excess_distance,
    excess_stops,
    excess_time,
    join,
    join_loads,
    least_waiting,
    leaving,
    load_of,
    out_of_order,
    span_of,
)

RULES = WHOLE_MODEL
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
    stops: Ints
    length: Floats
    """These two are of the whole route."""
    distance: Floats
    drive: Floats
    saving: Floats
    """The most that waiting, overtime and lateness can fall, less a new route's fixed cost."""
    route_cost: Floats
    spans: Floats
    loads: Ints
    """These two hold a summary of the route up to the tail, and one from the head on."""


class Inserter:
    """Holds feasible routes, some of which may be empty, and finds places in them."""

    def __init__(self, instance: Instance, routes: Sequence[Route]) -> None:
        if lacking := instance.rules - RULES:
            raise InputError(f"Stops cannot be inserted under {described(lacking)}.")
        self.instance = instance
        self._fleet, self._loads = fleet_table(instance, FOR_BOUNDS), load_table(instance)
        self._times = times = schedule(instance, FOR_BOUNDS)
        self._spans = list(map(span_of, *(column.tolist() for column in times[:3])))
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
        # What passes the screen and yet does not fit is on the very edge of a limit on time.
        return [Obstacle(min(obstacle, Obstacle.TIME)) for obstacle in furthest.tolist()]

    def _with(self, stop: int, leg: int) -> Route:
        (stops, vehicle), step = self.candidates[self._owners[leg]], self._legs.step[leg]
        return Route((*stops[:step], stop, *stops[step:]), vehicle)

    def _screen(self, stop: int) -> tuple[Ints, Floats]:
        """By leg: the first obstacle, and a lower bound on the added cost."""
        instance, legs, depots = self.instance, self._legs, self.instance.depots
        terms = FleetTable._make(
            [*(c[legs.vehicle] for c in self._fleet[:-1]), self._fleet.allowed]
        )
        here, collects = np.array([stop]), instance.collects
        onward = instance.distances(here, legs.heads) * legs.driven
        detour = instance.distances(legs.tails, here) + onward - legs.distance
        there = instance.travel_times(legs.tails, here)
        rest = instance.travel_times(here, legs.heads) * legs.driven
        before, after = map(Span._make, np.moveaxis(legs.spans, 0, -1))
        span = join(join(before, there, self._spans[stop]), rest, after)
        carried, to_come = map(Load._make, np.moveaxis(legs.loads, 0, 2))
        peak = join_loads(join_loads(carried, self._load(stop)), to_come).peak
        disorder = out_of_order(legs.tails < depots, collects[legs.tails], False, collects[stop])
        disorder |= out_of_order(False, collects[stop], legs.heads < depots, collects[legs.heads])
        tests = [
            ~terms.allowed[legs.vehicle, stop],
            (peak > self._loads.capacities[legs.vehicle]).any(axis=1),
            excess_stops(terms, legs.stops + 1) > 0,
            disorder & ("pickups_last" in instance.rules),
            excess_distance(terms, legs.length + detour) > 0,
            span.warp + excess_time(terms, span.work, least_waiting(span)) > 0,
            np.ones(len(detour), bool),
        ]
        work = span.work - (before.work + legs.drive + after.work)
        bounds = terms.distance_cost * detour + terms.time_cost * work
        return np.argmax(tests, axis=0), bounds - legs.saving

    def _load(self, stop: int) -> Load:
        return load_of(self._loads.deliveries[stop], self._loads.pickups[stop])

    def _legs_of(self, route: Route) -> _Legs:
        instance, fleet, times = self.instance, self._fleet, self._times
        stops, vehicle, size = list(route.stops), route.vehicle_type, len(route.stops) + 1
        tails = np.array([fleet.start[vehicle], *stops])
        heads = np.array([*stops, fleet.end[vehicle]])
        driven = (heads >= instance.depots) | ~fleet.open_route[vehicle]
        # A vehicle with no stop does not drive from one depot to the other.
        distance = instance.distances(tails, heads) * driven * bool(stops)
        drive = instance.travel_times(tails, heads) * driven * bool(stops)
        opens, latest = times.opens[heads[-1]] * driven[-1], float(fleet.latest[vehicle])
        before = [leaving(float(fleet.earliest[vehicle]))]
        after = [span_of(min(float(opens), latest), latest, 0.0)]
        carried, to_come = [self._load(0)], [self._load(0)]
        ways = drive.tolist()
        for stop, way, last, last_way in zip(stops, ways, stops[::-1], ways[::-1], strict=False):
            before.append(join(before[-1], way, self._spans[stop]))
            after.append(join(self._spans[last], last_way, after[-1]))
            carried.append(join_loads(carried[-1], self._load(stop)))
            to_come.append(join_loads(self._load(last), to_come[-1]))
        length, work = distance.sum(), before[-1].work + ways[-1]
        cost = route_cost(instance, route)
        certain = fleet.distance_cost[vehicle] * length + fleet.time_cost[vehicle] * work
        return _Legs(
            vehicle=np.full(size, vehicle),
            step=np.arange(size),
            tails=tails,
            heads=heads,
            driven=driven,
            stops=np.full(size, size - 1),
            length=np.full(size, length),
            distance=distance,
            drive=drive,
            saving=np.full(size, cost - certain - fleet.fixed_cost[vehicle]),
            route_cost=np.full(size, cost),
            spans=np.stack([before, after[::-1]], axis=1),
            loads=np.stack([carried, to_come[::-1]], axis=1),
        )
