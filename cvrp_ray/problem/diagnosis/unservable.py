"""The stops that no vehicle can serve, whatever else is on its route, each with its reason."""

from collections.abc import Callable
from functools import cache

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats
from cvrp_ray.problem.diagnosis import reach
from cvrp_ray.problem.distances import CLOSED_ROAD
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.loads import load_table
from cvrp_ray.problem.numeric.schedule import FOR_BOUNDS, schedule
from cvrp_ray.problem.presentation.phrases import apart, in_unit, shown
from cvrp_ray.problem.rules import WHOLE_MODEL

_Test = tuple[Flags, Floats | float, Callable[[int], str]]
"""The nodes that a vehicle type fails at, by how much, and the reason for one of them."""
_Paths = Callable[[int], tuple[Floats, Floats]]
"""For a depot: the way out to each node, and back from it."""


def unservable_stops(
    instance: Instance, among: Flags | None = None, *, as_it: bool = False
) -> dict[int, str]:
    """A sentence for each such customer, optional or not. Each reason is a proof.

    `as_it` is for a reason that stands beside the stop's id, and so need not begin with it.
    """
    if not instance.rules <= WHOLE_MODEL:
        return {}
    if not instance.rules and instance.demands.max() <= instance.capacity:
        return {}  # the tables below would take a good part of a tiny solve's time
    suspects = np.arange(instance.nodes) >= instance.depots
    if among is not None:
        suspects &= among
    types = [number for number, vehicle in enumerate(instance.fleet) if vehicle.count != 0]
    # Direct legs clear most instances in linear time. Only shortest paths can convict a stop.
    for detours in (False, True):
        examiner = _Examiner(instance, detours, as_it)
        tests = [examiner.tests(vehicle) for vehicle in types]
        failed = np.array([[flags for flags, _, _ in of_type] for of_type in tests])
        suspects &= failed.any(axis=1).all(axis=0)
        if not suspects.any():
            return {}

    def reason(stop: int) -> str:
        """That of the type which passes most tests, and then misses by least."""
        if _cut_off(instance, stop):
            return (
                f"No road leads from a depot to stop {instance.ids[stop]} and back. "
                "Check its coordinates."
            )
        stages = failed[:, :, stop].argmax(axis=1)
        closest: list[_Test] = [
            tests[vehicle][stages.max()] for vehicle in np.flatnonzero(stages == stages.max())
        ]
        return min(closest, key=lambda t: np.broadcast_to(t[1], instance.nodes)[stop])[2](stop)

    return {stop: reason(stop) for stop in np.flatnonzero(suspects).tolist()}


def _cut_off(instance: Instance, stop: int) -> bool:
    """Whether a road server found no way there, or none back. It explains a proof, but is none."""
    depots = slice(instance.depots)
    tables = (table for table in (instance.matrix, instance.durations) if table is not None)
    trips = (way for table in tables for way in (table[depots, stop], table[stop, depots]))
    return any((way == CLOSED_ROAD).all() for way in trips)


class _Examiner:
    def __init__(self, instance: Instance, detours: bool, as_it: bool) -> None:
        self._subject: Callable[[int], str] = lambda stop: (
            "It" if as_it else f"Stop {instance.ids[stop]}"
        )
        self._instance, nodes = instance, instance.nodes
        self._loads, self._fleet = load_table(instance), fleet_table(instance, FOR_BOUNDS)
        self._times = times = schedule(instance, FOR_BOUNDS)
        self._drives: _Paths = cache(
            lambda depot: (
                reach.quickest(instance, times.service, depot)
                if detours
                else reach.direct(instance.travel_times, nodes, depot)
            )
        )
        self._ways: _Paths = cache(
            lambda depot: (
                reach.shortest(instance, depot)
                if detours
                else reach.direct(instance.distances, nodes, depot)
            )
        )

    def tests(self, vehicle: int) -> list[_Test]:
        """The same tests in the same order for every type."""
        instance = self._instance
        tests = [self._skills(vehicle)] if "skills" in instance.rules else []
        for kind in range(len(instance.load_names)):
            tests += [self._load(vehicle, kind, pickup) for pickup in (False, True)]
        if "pickups_last" in instance.rules:
            tests.append(self._order(vehicle))
        if instance.timed:
            tests += self._time(vehicle)
        if "max_distance" in instance.rules:
            tests.append(self._distance(vehicle))
        return tests

    def _skills(self, vehicle: int) -> _Test:
        instance = self._instance

        def reason(stop: int) -> str:
            assert instance.skills is not None
            needs = " and ".join(sorted(instance.skills[stop]))
            return f"{self._subject(stop)} needs a vehicle with {needs}, but there is none."

        return ~self._fleet.allowed[vehicle], 0.0, reason

    def _load(self, vehicle: int, kind: int, pickup: bool) -> _Test:
        instance, loads = self._instance, self._loads
        capacity = float(np.ravel(instance.fleet[vehicle].capacity)[kind])

        def reason(stop: int) -> str:
            amounts = instance.pickups if pickup else instance.demands
            assert amounts is not None
            amount, room = apart(np.ravel(amounts[stop])[kind], capacity)
            amount = in_unit(amount, instance.load_names[kind])
            which = "a vehicle" if len(instance.fleet) == 1 else "the largest vehicle that suits it"
            return (
                f"{self._subject(stop)} {'hands over' if pickup else 'orders'} {amount}, but "
                f"{which} holds only {room}. Split the order, or raise the capacity."
            )

        whole = (loads.pickups if pickup else loads.deliveries)[:, kind]
        return whole > loads.capacities[vehicle, kind], -capacity, reason

    def _order(self, vehicle: int) -> _Test:
        instance = self._instance
        leaders = (self._fleet.allowed[vehicle] & ~instance.collects)[instance.depots :]
        return (
            instance.collects & (not leaders.any() or self._fleet.max_stops[vehicle] < 2),
            0.0,
            lambda stop: (
                f"{self._subject(stop)} has a pickup, which must follow a delivery, "
                "but no vehicle can make one first."
            ),
        )

    def _time(self, vehicle: int) -> list[_Test]:
        instance, fleet, times = self._instance, self._fleet, self._times
        stated, ids, clock = instance.fleet[vehicle], instance.ids, instance.clock
        out, back = self._out_and_back(self._drives, vehicle)
        starts = np.maximum(fleet.earliest[vehicle] + out, times.opens)
        ends, work = starts + times.service + back, out + times.service + back

        def closing(node: int) -> str:
            assert instance.time_windows is not None
            return shown(instance.time_windows[node, 1], clock)

        def late(stop: int) -> str:
            return (
                f"{self._subject(stop)} closes at {closing(stop)}, but no vehicle can be there "
                f"before {shown(starts[stop], clock, times.closes[stop])}. Widen its window, or "
                "start earlier."
            )

        def stranded(stop: int) -> str:
            if not stated.open_route and ends[stop] > times.closes[stated.end]:
                limit = f"the depot closes at {closing(stated.end)}. Keep it open longer"
            else:
                limit = f"its shift ends at {shown(stated.shift_end, clock)}. Lengthen the shift"
            end = shown(ends[stop], clock, fleet.latest[vehicle])
            return (
                f"A vehicle that serves stop {ids[stop]} cannot be "
                f"{'done' if stated.open_route else 'back'} before {end}, but {limit}."
            )

        def too_long(stop: int) -> str:
            least, most = apart(work[stop], min(stated.route_limit, stated.max_duration))
            return (
                f"A route to stop {ids[stop]} takes at least {least} in travel and service, over "
                f"the limit of {most}. Raise the limit."
            )

        limit = min(fleet.route_limit[vehicle], fleet.max_duration[vehicle])
        return [
            (starts > times.closes, starts, late),
            (ends > fleet.latest[vehicle], ends - fleet.latest[vehicle], stranded),
            (work > limit, work - limit, too_long),
        ]

    def _distance(self, vehicle: int) -> _Test:
        instance, limit = self._instance, self._fleet.max_distance[vehicle]
        lengths = np.add(*self._out_and_back(self._ways, vehicle))

        def reason(stop: int) -> str:
            least, most = apart(lengths[stop], instance.fleet[vehicle].max_distance)
            return (
                f"A route to stop {instance.ids[stop]} is at least {least} long, over the limit of "
                f"{most}. Raise the limit."
            )

        return lengths > limit, lengths - limit, reason

    def _out_and_back(self, paths: _Paths, vehicle: int) -> tuple[Floats, Floats]:
        stated = self._instance.fleet[vehicle]
        out = paths(stated.start)[0]
        return out, np.zeros_like(out) if stated.open_route else paths(stated.end)[1]
