"""The fleet as arrays by vehicle type, for solvers."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats, Ints
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.schedule import schedule, tolerance, widened


class FleetTable(NamedTuple):
    """An absent limit is infinite, and rates are for each unit of time, also with clock times.

    The end depot of a route is a node like any other: the vehicle waits until it opens, and its
    closing time may be soft. An open route has no last leg, and ends with its last service.
    """

    count: Ints  # type: ignore[assignment]
    """From 0 to the number of customers, which stands for no limit."""
    start: Ints
    end: Ints
    open_route: Flags
    earliest: Floats
    """The first departure that the shift and the start depot allow."""
    latest: Floats
    """The last end that the shift and the end depot's hard closing time allow."""
    max_duration: Floats
    route_limit: Floats
    max_distance: Floats
    max_stops: Ints
    """At most the number of customers."""
    fixed_cost: Floats
    distance_cost: Floats
    time_cost: Floats
    waiting_cost: Floats
    regular_duration: Floats
    overtime_cost: Floats
    max_trips: Ints
    """At most the number of customers."""
    reload_time: Floats
    speed_factor: Floats
    driving_cost: Floats
    max_driving: Floats
    service_cost: Floats
    allowed: Flags
    """(vehicle types, nodes): whether the type has the skills that the node needs."""

    @property
    def most_work(self) -> Floats:
        """The most travel and service that each type's limits on time leave room for."""
        shift = np.maximum(self.latest - self.earliest, 0)
        return np.minimum(np.minimum(self.route_limit, self.max_duration), shift)


def fleet_table(instance: Instance, margin: float) -> FleetTable:
    """The limits on time and distance are moved out by one of the margins of `schedule`."""

    def column(field: str) -> Floats:
        return np.array([getattr(vehicle, field) for vehicle in instance.fleet], np.float64)

    times, period, customers = schedule(instance, margin), instance.rate_period, instance.customers
    start, end = column("start").astype(np.int64), column("end").astype(np.int64)
    open_route = column("open_route") > 0
    earliest = np.maximum(column("shift_start"), times.opens[start])
    # A duration is the difference of two times, and has their error.
    duration = column("max_duration")
    noise = tolerance(np.minimum(duration, 1e300) + np.maximum(earliest, times.opens.max()))
    return FleetTable(
        count=np.fmin(column("count"), customers).astype(np.int64),
        start=start,
        end=end,
        open_route=open_route,
        earliest=earliest,
        latest=np.minimum(
            widened(column("shift_end"), margin), np.where(open_route, np.inf, times.closes[end])
        ),
        max_duration=duration + margin * noise,
        route_limit=widened(column("route_limit"), margin),
        max_distance=widened(column("max_distance"), margin),
        max_stops=np.minimum(column("max_stops"), customers).astype(np.int64),
        fixed_cost=column("fixed_cost"),
        distance_cost=column("distance_cost"),
        time_cost=column("time_cost") / period,
        waiting_cost=column("waiting_cost") / period,
        regular_duration=column("regular_duration"),
        overtime_cost=column("overtime_cost") / period,
        max_trips=np.minimum(column("max_trips"), max(customers, 1)).astype(np.int64),
        reload_time=column("reload_time"),
        speed_factor=column("speed_factor"),
        driving_cost=column("driving_cost") / period,
        max_driving=widened(column("max_driving"), margin),
        service_cost=column("service_cost") / period,
        allowed=instance.allowed.copy(),
    )
