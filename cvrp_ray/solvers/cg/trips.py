"""A day with reloads, relaxed so that each trip is a route of its own.

Labels that follow a vehicle through all its trips are too many on all but small instances, and
those of one trip are few. The relaxation is that of `bounds/single_trips.py`, but it keeps every
rule that concerns one trip alone. It loses the order of a vehicle's trips, and its breaks.
"""

import math
from itertools import groupby

from cvrp_ray.problem import Instance, Route, Solution, VehicleType
from cvrp_ray.problem.rules import WORKING_DAY
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.bounds.single_trips import fixed_costs, trip_types

_KEPT = ("profile", "speed_factor", "driving_cost", "max_driving")


def has_trips(instance: Instance) -> bool:
    """Without its breaks, a day whose breaks limit the load would scale its loads otherwise."""
    return "reloads" in instance.rules and instance.rules <= WORKING_DAY - {"break_loads"}


class TripAttempt(Attempt):
    """On the relaxation. It has the clock of the day's attempt, and gives that its bounds."""

    def __init__(self, day: Attempt) -> None:
        instance = day.instance
        used = [number for number, vehicle in enumerate(instance.fleet) if vehicle.count != 0]
        self._constant, by_trip = fixed_costs(instance, [instance.fleet[k] for k in used])
        self._origins, fleet = list[int](), list[VehicleType]()
        for number, fixed in zip(used, by_trip, strict=True):
            vehicle = instance.fleet[number]
            kept = {field: getattr(vehicle, field) for field in _KEPT}
            if not vehicle.breaks:  # which could have filled some of the waiting
                kept["waiting_cost"] = vehicle.waiting_cost
            for trip in trip_types(vehicle, fixed):
                fleet.append(trip.replace(**kept, name=str(len(fleet))))
                self._origins.append(number)
        relaxed = instance.replace(fleet=fleet, unserved_penalty=0, vehicle_penalty=0)
        super().__init__(relaxed, day.time_limit, day.seed)
        self._day, self.started = day, day.started
        self._seen: Solution | None = None
        self.remaining()

    def remaining(self) -> float:
        """Searches ask this often, so it is also where the day's solutions come in."""
        if (latest := self._day.solution) is not self._seen and latest is not None:
            self._seen = latest
            self.offer([trip for route in latest.routes for trip in self._parted(route)])
        return 0.0 if self._day.proved else self._day.remaining()

    def prove(self, bound: float) -> None:
        super().prove(bound)
        if self.lower_bound > -math.inf:
            self._day.prove((self.lower_bound + self._constant) * (1 - 1e-12))

    def _parted(self, route: Route) -> list[Route]:
        vehicle, depots = self._day.instance.fleet[route.vehicle_type], self.instance.depots
        homes = [vehicle.start, *(stop for stop in route.stops if stop < depots), vehicle.end]
        trips = (list(run) for home, run in groupby(route.stops, depots.__gt__) if not home)
        return [
            Route(stops, self._type_of(route.vehicle_type, homes[k], homes[k + 1]))
            for k, stops in enumerate(trips)
        ]

    def _type_of(self, origin: int, start: int, end: int) -> int:
        return next(
            number
            for number, trip in enumerate(self.instance.fleet)
            if (self._origins[number], trip.start) == (origin, start)
            and (trip.open_route or trip.end == end)
        )
