"""Costs, times and distances as whole numbers, for a solver that takes nothing else.

Short decimals convert exactly. Other costs are approximate, so they prove no bound. Other times
and distances are rounded against the vehicle, so a route that keeps its limits here passes the
verifier.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.problem.fleet import VehicleType
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.costs import cost_unit
from cvrp_ray.problem.numeric.decimals import decimal_scale
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.legs import approaches, by_roads, distinct, drives, stays
from cvrp_ray.problem.numeric.schedule import FOR_ROUTES, schedule, soft_windows, widened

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

    legs: list[Ints]
    """By type: `[i, j]` is the stay at i and then the approach to j."""
    service: Ints
    opens: Ints
    closes: Ints
    due: Ints
    releases: Ints
    windows: dict[int, Ints]
    """By node that has several: the opening and the hard closing of each."""
    earliest: Ints
    latest: Ints
    route_limit: Ints
    max_duration: Ints
    regular_duration: Ints
    breaks: list[Ints]
    """By type and break: the first and the last start within the shift, and the duration."""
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
        distances = _stacked(by_roads(instance, lambda k: instance.roads(k).distance_matrix))
        sums = fleet.fixed_cost
        if instance.penalties is not None:
            sums = np.append(sums, instance.penalties[np.isfinite(instance.penalties)])
        rates = np.concatenate(
            [fleet.time_cost, fleet.waiting_cost, fleet.overtime_cost, soft_windows(instance)[1]]
        )
        typical = _short_leg(distances) * fleet.distance_cost.max()
        longest = distances.max() * fleet.distance_cost.max()
        if fleet.driving_cost.any():
            times = _stacked(by_roads(instance, partial(drives, instance)))
            typical += _short_leg(times) * fleet.driving_cost.max()
            longest += times.max() * fleet.driving_cost.max()
        typical = typical or _least_positive(np.append(sums, FEWEST_STEPS * rates / time_scale))
        largest = max(longest, sums.max(), typical)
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
        """By tail and head: the distance, and the time of the stay at the tail and the approach."""
        instance, fleet = self._instance, self._fleet
        costs = fleet.distance_cost[vehicle_type] * instance.roads(vehicle_type).distance_matrix
        if wage := fleet.time_cost[vehicle_type]:
            costs += wage * (stays(instance)[:, None] + approaches(instance, vehicle_type))
        if rate := fleet.driving_cost[vehicle_type]:
            costs += rate * drives(instance, vehicle_type)
        return self.amounts(costs)


def integer_schedule(instance: Instance) -> IntegerSchedule:
    """The rules on time, of an instance that has some."""
    rules, fleet = schedule(instance, FOR_ROUTES), fleet_table(instance, FOR_ROUTES)
    stated, due = fleet_table(instance, 0), soft_windows(instance).due
    deadlines = np.concatenate([schedule(instance, 0).closes, due, stated.latest, stated.earliest])
    releases = (
        np.zeros(instance.nodes) if instance.release_times is None else instance.release_times
    )
    several = [node for node, later in enumerate(instance.later_windows or ()) if later]
    windows = {node: np.array(instance.windows(node)) for node in several}
    breaks = list(map(_break_hours, instance.fleet))
    moments = _finite(
        deadlines, rules.opens, releases, *map(np.ravel, [*windows.values(), *breaks])
    )
    resting = np.array([hours[:, 2].sum() for hours in breaks])
    durations = _finite(stated.route_limit, stated.max_duration, stated.regular_duration, resting)
    scheduled = not instance.rules.isdisjoint(SCHEDULING_RULES | {"late_costs", "breaks"})
    # A break can come before every departure, and a first window can close before it.
    origin = math.floor(deadlines.min()) if scheduled and not (resting.any() or windows) else 0
    by_type, stay = by_roads(instance, partial(approaches, instance)), stays(instance)
    every_leg = _stacked(by_type)
    # Whatever takes longer than this breaks every limit that lies ahead, however long it takes.
    largest = max(moments.max(), durations.max(initial=0))
    too_long = 1.01 * max(moments.max() - origin, durations.max(initial=0)) + 1e-3 * min(largest, 1)
    too_long += 1e-11 * largest
    short = _short_leg(every_leg) or _least_positive(stay)
    if scheduled or not too_long:
        too_long = max(too_long, LONG_LEG * short, stay.max())
    horizon = 2 * too_long * (instance.nodes + 1)

    scale = MAX_TOTAL_TIME / horizon
    if scheduled:
        scale = min(MAX_TOTAL_SCHEDULED_TIME / horizon, 100 * FEWEST_STEPS / short)
    times = np.append(every_leg[every_leg < too_long], stay[stay < too_long])
    decimal = decimal_scale(np.concatenate([times, moments, durations]))
    round_up: np.ufunc = np.ceil
    if decimal is not None and decimal <= scale:
        scale, round_up = decimal, np.rint
    # A leg that was cut down must stay above every limit, also where a step is a whole unit.
    too_long = (math.ceil(too_long * scale) + 1) / scale
    horizon = 2 * too_long * (instance.nodes + 1)

    def whole(times: Floats | float, rounding: np.ufunc = np.floor) -> Ints:
        return np.asarray(rounding(np.clip(times, 0, horizon) * scale), np.int64)

    def taken(times: Floats) -> Ints:
        return whole(np.minimum(times, too_long), round_up)

    def last_start(times: Floats) -> Ints:
        return np.where(times < 0, -1, whole(widened(times, FOR_ROUTES)))

    closes, service = whole(rules.closes - origin), taken(stay)

    def in_steps(node: int, hours: Floats) -> Ints:
        ends = np.append(whole(widened(hours[:-1, 1], FOR_ROUTES) - origin), closes[node])
        return np.column_stack([np.minimum(whole(hours[:, 0] - origin, round_up), ends), ends])

    return IntegerSchedule(
        legs=by_roads(instance, lambda k: service[:, None] + taken(by_type[k])),
        service=service,
        opens=np.minimum(whole(rules.opens - origin, round_up), closes),
        closes=closes,
        due=whole(due - origin, np.rint),
        releases=whole(releases - origin, round_up),
        windows={node: in_steps(node, hours) for node, hours in windows.items()},
        earliest=whole(fleet.earliest - origin, round_up),
        latest=whole(fleet.latest - origin),
        route_limit=whole(fleet.route_limit),
        max_duration=whole(fleet.max_duration),
        regular_duration=whole(fleet.regular_duration, np.rint),
        breaks=[
            np.column_stack([whole(first, round_up), last_start(last), whole(duration, round_up)])
            for first, last, duration in map(np.transpose, breaks)
        ],
        horizon=int(whole(horizon)),
        scale=scale,
    )


def integer_totals(by_type: list[Floats], limits: Floats) -> tuple[list[Ints], Ints]:
    """Each vehicle type's matrix and its limit on a route's sum, of which some are finite."""
    too_long = 2 * _finite(limits).max() or 1.0
    endless = 2 * too_long * (len(by_type[0]) + 1)
    scale = MAX_TOTAL_TIME / endless
    whole = {
        id(matrix): np.ceil(np.minimum(matrix, too_long) * scale).astype(np.int64)
        for matrix in distinct(by_type)
    }
    return [whole[id(m)] for m in by_type], (np.minimum(limits, endless) * scale).astype(np.int64)


def _break_hours(vehicle: VehicleType) -> Floats:
    hours = [
        (
            max(b.earliest, vehicle.shift_start),
            min(b.latest, vehicle.shift_end - b.duration),
            b.duration,
        )
        for b in vehicle.breaks
    ]
    return np.array(hours).reshape(-1, 3)


def _stacked(matrices: list[Floats]) -> Floats:
    first, *others = distinct(matrices)
    return np.concatenate([first, *others]) if others else first


def _short_leg(matrix: Floats) -> float:
    """The median of each node's shortest leg that is not 0, or 0 if there is none."""
    nearest = _finite(matrix.min(axis=1, where=matrix > 0, initial=math.inf))
    return float(np.quantile(nearest, 0.5, method="lower")) if len(nearest) else 0.0


def _least_positive(values: Floats) -> float:
    return float(values[values > 0].min()) if values.any() else 1.0


def _finite(*arrays: Floats) -> Floats:
    values = np.concatenate(arrays)
    return values[np.isfinite(values)]
