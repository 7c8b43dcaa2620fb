"""Costs, times and distances as whole numbers, for a solver that takes nothing else.

Short decimals convert exactly. Other costs are approximate, so they prove no bound. Other times
and distances are rounded against the vehicle, so a route that keeps its limits here passes the
verifier.
"""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.costs import cost_unit
from cvrp_ray.problem.numeric.decimals import decimal_scale
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.schedule import FOR_ROUTES, schedule, soft_windows

MAX_TOTAL_COST = 2**52
"""Leaves room in 64 bits for the penalties that a search adds."""
MAX_TOTAL_TIME, MAX_TOTAL_SCHEDULED_TIME = 2**60, 2**44
"""The second holds where a solver chooses the departures, for it does that in floating point."""
FEWEST_STEPS, MOST_COST_STEPS = 1e3, 1e6
"""How many steps a typical short leg is cut into, and the lowest rate on time is worth."""
LONG_LEG = 1e3
"""Times a typical short leg. Where time has a price, no shorter leg is cut down."""
SCHEDULING_RULES = frozenset(("max_duration", "time_cost", "waiting_cost", "overtime"))
"""Under these, it can pay to leave later than the first moment."""


class IntegerSchedule(NamedTuple):
    """Times by node come first, and those by vehicle type follow, named as in `FleetTable`."""

    legs: Ints
    """`legs[i, j]` is the service at i and then the drive to j."""
    service: Ints
    opens: Ints
    closes: Ints
    due: Ints
    earliest: Ints
    latest: Ints
    route_limit: Ints
    max_duration: Ints
    regular_duration: Ints
    horizon: int
    """A time that no route reaches. It stands for every absent limit."""
    scale: float
    """Steps for each unit of time."""


class IntegerCosts:
    """Closed roads and other huge costs are cut down, so that they cost the rest no precision.

    A timed instance needs the `scale` of its schedule, since a rate is a cost for each step.
    """

    def __init__(self, instance: Instance, time_scale: float = 1.0) -> None:
        self._instance, self._time_scale = instance, time_scale
        self._fleet = fleet = fleet_table(instance, 0)
        self.dearest = MAX_TOTAL_COST // (2 * instance.nodes)
        distances, sums = instance.distance_matrix, fleet.fixed_cost
        if instance.penalties is not None:
            sums = np.append(sums, instance.penalties[np.isfinite(instance.penalties)])
        rates = np.concatenate(
            [fleet.time_cost, fleet.waiting_cost, fleet.overtime_cost, soft_windows(instance)[1]]
        )
        typical = _short_leg(distances) * fleet.distance_cost.max()
        typical = typical or _least_positive(np.append(sums, FEWEST_STEPS * rates / time_scale))
        largest = max(distances.max() * fleet.distance_cost.max(), sums.max(), typical)
        fewest, most = FEWEST_STEPS / typical, MOST_COST_STEPS / typical
        if rates.any():
            wanted = max(fewest, FEWEST_STEPS * time_scale / _least_positive(rates))
            most = min(wanted, FEWEST_STEPS * most)
        self._scale = float(np.clip(self.dearest / largest, fewest, most))
        if unit := cost_unit(instance):
            self._scale = min(self._scale, round(1 / unit))

    def amounts(self, costs: Floats) -> Ints:
        whole: Ints = np.rint(np.minimum(costs * self._scale, self.dearest)).astype(np.int64)
        return whole

    def rates(self, rates: Floats) -> Ints:
        """For each step of time, from costs for each unit of time."""
        return self.amounts(rates / self._time_scale)

    def arcs(self, vehicle_type: int) -> Ints:
        """By tail and head: the distance, and the time of the service at the tail and the drive."""
        instance, wage = self._instance, self._fleet.time_cost[vehicle_type]
        costs = self._fleet.distance_cost[vehicle_type] * instance.distance_matrix
        if wage:
            costs += wage * (schedule(instance, 0).service[:, None] + instance.travel_time_matrix)
        return self.amounts(costs)


def integer_schedule(instance: Instance) -> IntegerSchedule:
    """The rules on time, of an instance that has some."""
    rules, fleet = schedule(instance, FOR_ROUTES), fleet_table(instance, FOR_ROUTES)
    stated, due = fleet_table(instance, 0), soft_windows(instance).due
    deadlines = np.concatenate([schedule(instance, 0).closes, due, stated.latest, stated.earliest])
    moments = _finite(deadlines, rules.opens)
    durations = _finite(stated.route_limit, stated.max_duration, stated.regular_duration)
    scheduled = not instance.rules.isdisjoint(SCHEDULING_RULES | {"late_costs"})
    origin = math.floor(deadlines.min()) if scheduled else 0
    # Whatever takes longer than this breaks every limit that lies ahead, however long it takes.
    largest = max(moments.max(), durations.max(initial=0))
    too_long = 1.01 * max(moments.max() - origin, durations.max(initial=0)) + 1e-3 * min(largest, 1)
    too_long += 1e-11 * largest
    short = _short_leg(instance.travel_time_matrix) or _least_positive(rules.service)
    if scheduled or not too_long:
        too_long = max(too_long, LONG_LEG * short, rules.service.max())
    travel = np.minimum(instance.travel_time_matrix, too_long)
    service = np.minimum(rules.service, too_long)
    horizon = 2 * too_long * (len(travel) + 1)

    scale = MAX_TOTAL_TIME / horizon
    if scheduled:
        scale = min(MAX_TOTAL_SCHEDULED_TIME / horizon, 100 * FEWEST_STEPS / short)
    times = np.append(travel[travel < too_long], service[service < too_long])
    decimal = decimal_scale(np.concatenate([times, moments, durations]))
    round_up: np.ufunc = np.ceil
    if decimal is not None and decimal <= scale:
        scale, round_up = decimal, np.rint
    # A leg that was cut down must stay above every limit, also where a step is a whole unit.
    too_long = (math.ceil(too_long * scale) + 1) / scale
    travel, service = (
        np.minimum(t, too_long) for t in (instance.travel_time_matrix, rules.service)
    )
    horizon = 2 * too_long * (len(travel) + 1)

    def whole(times: Floats | float, rounding: np.ufunc = np.floor) -> Ints:
        return np.asarray(rounding(np.clip(times, 0, horizon) * scale), np.int64)

    closes = whole(rules.closes - origin)
    return IntegerSchedule(
        legs=whole(service, round_up)[:, None] + whole(travel, round_up),
        service=whole(service, round_up),
        opens=np.minimum(whole(rules.opens - origin, round_up), closes),
        closes=closes,
        due=whole(due - origin, np.rint),
        earliest=whole(fleet.earliest - origin, round_up),
        latest=whole(fleet.latest - origin),
        route_limit=whole(fleet.route_limit),
        max_duration=whole(fleet.max_duration),
        regular_duration=whole(fleet.regular_duration, np.rint),
        horizon=int(whole(horizon)),
        scale=scale,
    )


def integer_distances(instance: Instance) -> tuple[Ints, Ints]:
    """The distance matrix, and each vehicle type's limit, of an instance that has such limits."""
    limits = fleet_table(instance, FOR_ROUTES).max_distance
    too_long = 2 * _finite(limits).max() or 1.0
    endless = 2 * too_long * (instance.nodes + 1)
    scale = MAX_TOTAL_TIME / endless
    distances = np.ceil(np.minimum(instance.distance_matrix, too_long) * scale)
    return distances.astype(np.int64), (np.minimum(limits, endless) * scale).astype(np.int64)


def _short_leg(matrix: Floats) -> float:
    """The median of each node's shortest leg that is not 0, or 0 if there is none."""
    nearest = _finite(matrix.min(axis=1, where=matrix > 0, initial=math.inf))
    return float(np.quantile(nearest, 0.5, method="lower")) if len(nearest) else 0.0


def _least_positive(values: Floats) -> float:
    return float(values[values > 0].min()) if values.any() else 1.0


def _finite(*arrays: Floats) -> Floats:
    values = np.concatenate(arrays)
    return values[np.isfinite(values)]
