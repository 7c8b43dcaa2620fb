"""A route that is given step by step: its times, and every rule that it breaks, with the size.

Unlike the verifier, this refuses nothing. The places of the breaks are given too, and the times are
chosen so that windows and the shift are missed by as little as can be.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

import numpy as np

from cvrp_ray.problem import Floats, InputError, Instance
from cvrp_ray.problem.numeric.schedule import FOR_VERIFIER, widened
from cvrp_ray.problem.timing import Timer

Breaches = dict[str, float]
"""By how much each broken rule is broken. A rule that has no size has 1."""


class Activity(NamedTuple):
    """A route has a start, then any stops and breaks, and an end."""

    kind: Literal["start", "stop", "break", "end"]
    number: int = 0
    """The node of a stop, which is a reload if it is a depot, or the position of a break."""
    after: float = 0.0
    before: float = math.inf
    """It begins between these two, whatever that breaks."""


class Passage(NamedTuple):
    """An activity as it happens. A break's arrival is wherever on the leg it is taken."""

    activity: Activity
    arrival: float
    start: float
    setup: float
    service: float
    driven: float
    legs: float
    """Since the start: the travel time, and the number of legs with any part of one."""
    load: Floats
    """What is on board afterwards."""
    breaches: Breaches


class Course:
    """What one vehicle is to do. `path` has the nodes from its start to its end, if it has one."""

    def __init__(
        self, instance: Instance, timer: Timer, vehicle_type: int, activities: Sequence[Activity]
    ) -> None:
        self.instance, self.vehicle_type, self.activities = instance, vehicle_type, activities
        self.vehicle = vehicle = instance.fleet[vehicle_type]
        self._stops = stops = [each.number for each in activities if each.kind == "stop"]
        self.path = np.array([vehicle.start, *stops, *[vehicle.end] * (not vehicle.open_route)])
        drives = instance.travel_times(self.path[:-1], self.path[1:], vehicle_type).tolist()
        self._drives = [*drives, *[0.0] * vehicle.open_route]
        stays = iter(timer.stays(vehicle_type, self.path[1:].tolist(), drives))
        self._stays, self._windows = list[float](), list[Sequence[tuple[float, float]]]()
        for kind, number, *_ in activities:
            if kind == "stop":
                stay = next(stays)
                self._stays.append(stay.service)
                self._windows.append(stay.windows)
            elif kind == "break":
                self._stays.append(vehicle.breaks[number].duration)
                self._windows.append(vehicle.breaks[number].windows)
            else:
                hours = (
                    (vehicle.shift_start, math.inf) if kind == "start" else (0, vehicle.shift_end)
                )
                self._stays.append(0.0)
                self._windows.append([hours])

    def _gaps(self) -> list[tuple[int, int, float]]:
        """Two activities and the least time between their starts, in the order of the later."""
        gaps = [(k, k + 1, stay) for k, stay in enumerate(self._stays[:-1])]
        places = [k for k, each in enumerate(self.activities) if each.kind != "break"]
        for (one, other), drive in zip(pairwise(places), self._drives, strict=True):
            gaps.append((one, other, drive + sum(self._stays[one:other])))
        return sorted(gaps, key=lambda gap: gap[1])

    def best_starts(self) -> list[float]:
        """If no window need be missed, it ends as early as it can, and leaves as late."""
        gaps, anytime = self._gaps(), [[(0.0, math.inf)]] * len(self.activities)
        if self._earliest(gaps, anytime, 0.0) is None:
            raise InputError("There is too little time between the times that are fixed.")
        if (soonest := self._earliest(gaps, self._windows, 0.0)) is None:
            return self._least_missed(gaps)
        latest = [
            min(each.before, next(last for _, last in windows if _meets(start, last)))
            for each, windows, start in zip(self.activities, self._windows, soonest, strict=True)
        ]
        latest[-1] = soonest[-1]
        for one, other, gap in reversed(gaps):
            latest[one] = min(latest[one], latest[other] - gap)
        return self._earliest(gaps, self._windows, latest[0]) or soonest

    def _earliest(
        self,
        gaps: list[tuple[int, int, float]],
        windows: Sequence[Sequence[tuple[float, float]]],
        departure: float,
    ) -> list[float] | None:
        starts, waiting = list[float](), gaps[::-1]
        for k, (activity, own) in enumerate(zip(self.activities, windows, strict=True)):
            ready = max(departure, activity.after)
            while waiting and waiting[-1][1] == k:
                one, _, gap = waiting.pop()
                ready = max(ready, starts[one] + gap)
            start = next((max(ready, first) for first, last in own if _meets(ready, last)), None)
            if start is None or not _meets(start, activity.before):
                return None
            starts.append(start)
        return starts

    def _least_missed(self, gaps: list[tuple[int, int, float]]) -> list[float]:
        """The least earliness and lateness, then the shortest route, and then the earliest times.

        The variables are each start, what it misses its window by, and a choice of each window.
        """
        from scipy.optimize import LinearConstraint, milp

        count, work = len(self.activities), sum(self._drives) + sum(self._stays)
        fixed = np.array([(each.after, each.before) for each in self.activities])
        moments = np.concatenate([*self._windows, fixed]).ravel()
        moments = moments[np.isfinite(moments) & (moments > 0)]
        origin = max(moments.min(initial=2.0**62) - work, 0.0) if len(moments) else 0.0
        span = (0.0, moments.max(initial=0) + work - origin)
        firsts = list(accumulate(map(len, self._windows), initial=2 * count))
        rows, lows = np.zeros((len(gaps) + 4 * count + 2, firsts[-1])), []
        for row, (one, other, gap) in zip(rows, gaps, strict=False):
            row[[one, other]] = -1, 1
            lows.append(gap)
        for k, windows in enumerate(self._windows):
            early, late, most, least = rows[len(lows) :][:4]
            chosen, hours = slice(*firsts[k : k + 2]), np.clip(np.array(windows) - origin, *span)
            early[[k, count + k]], early[chosen] = (1, 1), -hours[:, 0]
            late[[k, count + k]], late[chosen] = (-1, 1), hours[:, 1]
            most[chosen], least[chosen] = -1, 1
            lows += [0, 0, -1, 1]
        bounds = np.zeros((2, firsts[-1]))
        bounds[1], bounds[:, :count] = math.inf, np.clip(fixed - origin, *span).T
        aims = np.zeros((3, firsts[-1]))
        aims[0, count : 2 * count], aims[1, [0, count - 1]], aims[2, :count] = 1, (-1, 1), 1
        rows[-2:] = -aims[:2]
        for aim in aims:
            found = milp(
                aim,
                constraints=LinearConstraint(rows[: len(lows)], lows),
                integrality=np.arange(firsts[-1]) >= 2 * count,
                bounds=tuple(bounds),
                options={"mip_rel_gap": 0},
            )
            lows.append(-found.fun - 1e-5)
        starts: list[float] = (found.x[:count].round(3) + origin).tolist()
        return starts

    def passages(self, starts: Sequence[float]) -> list[Passage]:
        """With each activity beginning at its time."""
        instance, passages = self.instance, list[Passage]()
        service = (
            np.zeros(instance.nodes) if instance.service_times is None else instance.service_times
        )
        if self.vehicle.crew:
            service = service + instance.crews[self.vehicle.crew].extra_service
        leg, free, driven, on_leg = 0, starts[0], 0.0, 0.0
        for activity, start, stay, load in zip(
            self.activities, starts, self._stays, self._loads(), strict=True
        ):
            drive = 0.0 if activity.kind == "start" else self._drives[leg] - on_leg
            if activity.kind == "break":
                drive = min(drive, max(start - free, 0.0))
                on_leg += drive
            elif activity.kind != "start":
                leg, on_leg = leg + 1, 0.0
            driven += drive
            serves = activity.kind == "stop" and activity.number >= instance.depots
            own = float(service[activity.number]) if serves else stay
            legs = leg + (on_leg and on_leg / self._drives[leg])
            arrival, free = min(free + drive, start), start + stay
            passages.append(
                Passage(activity, arrival, start, stay - own, own, driven, legs, load, {})
            )
        return passages

    def _loads(self) -> Iterator[Floats]:
        instance, stops, done = self.instance, self._stops, 0
        demands = instance.demands.reshape(instance.nodes, -1)
        pickups = (
            0 * demands if instance.pickups is None else instance.pickups.reshape(demands.shape)
        )
        for kind, node, *_ in self.activities:
            done += kind == "stop"
            if kind == "start" or (kind == "stop" and node < instance.depots):
                reload = (k for k in range(done, len(stops)) if stops[k] < instance.depots)
                trip = np.array(stops[done : next(reload, None)], np.int64)
                load = demands[trip[instance.ships_from[trip] < 0]].sum(axis=0)
            elif kind == "stop":
                load = load + pickups[node] - demands[node]
            yield load

    def judged(self) -> tuple[list[Passage], Breaches]:
        """At its best times, with the breaches of each step, and those of the route as a whole.

        They are `early`, `late`, `capacity`, `break_load`, `skills`, `shipment`, `max_stops`,
        `max_driving` and `max_distance`, and for the whole route `missing_breaks`.
        """
        instance, vehicle, served = self.instance, self.vehicle, 0
        passages = self.passages(self.best_starts())
        lengths = instance.distances(self.path[:-1], self.path[1:], self.vehicle_type)
        covered, order = np.append(0, lengths).cumsum(), {s: k for k, s in enumerate(self._stops)}
        most_stops = 0 if vehicle.count == 0 else vehicle.max_stops
        for passage, windows in zip(passages, self._windows, strict=True):
            (kind, number, *_), start = passage.activity, passage.start
            first, last = min(windows, key=lambda w: max(w[0] - start, start - w[1]))
            distance = float(np.interp(passage.legs, np.arange(len(covered)), covered))
            limits = {
                "early": (first, start),
                "late": (start, last),
                "capacity": ((passage.load - vehicle.capacity).max(), 0),
                "max_driving": (passage.driven, vehicle.max_driving),
                "max_distance": (distance, vehicle.max_distance),
            }
            if kind == "break" and (most := vehicle.breaks[number].max_load):
                limits["break_load"] = (passage.load - most).max(), 0
            elif kind == "stop":
                origin, target = instance.ships_from[number], instance.ships_to[number]
                unloaded = origin >= 0 and order.get(origin, math.inf) > served
                stranded = target >= 0 and order.get(target, -1) < served
                served += 1
                limits["shipment"] = unloaded or stranded, 0
                limits["skills"] = not instance.allowed[self.vehicle_type, number], 0
                limits["max_stops"] = served, most_stops
            passage.breaches.update(
                {
                    rule: float(used - limit)
                    for rule, (used, limit) in limits.items()
                    if not _meets(used, limit)
                }
            )
        missing = len(vehicle.breaks) - sum(each.kind == "break" for each in self.activities)
        return passages, {"missing_breaks": missing} if missing else {}


def _meets(value: float, limit: float) -> bool:
    return bool(value <= limit or value <= widened(limit, FOR_VERIFIER))
