"""Time in the compact model: windows, shifts, durations, and waiting, overtime and lateness.

The model lets a vehicle idle anywhere, though a real one idles only at a stop that has not opened.
That changes no optimum. All of a route's duration beyond its travel and service is paid for as
waiting, so for a given departure, idling can only make every cost and every time larger.
"""

import math

import numpy as np

from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.problem.numeric.schedule import soft_windows
from cvrp_ray.solvers.mip.arcs import Arcs
from cvrp_ray.solvers.mip.resources import (
    ALLOWANCE,
    MAX_STEPS,
    FlowResource,
    accumulate,
    scale_for,
    whole,
)
from cvrp_ray.solvers.mip.writer import ModelWriter

CLOCK_RULES = frozenset(("time_windows", "shifts", "overtime"))
"""Without these, no vehicle waits, and time is a plain sum over a route's arcs."""
LONG_LEG = 20
"""Times the median. Where time has a price, legs up to this length are never cut down."""


class Clock:
    """Times are counted in steps from the first departure that any vehicle may take.

    Any route's times, at its best departure and with its legs cut down, satisfy these rows.
    """

    def __init__(self, arcs: Arcs) -> None:
        self._arcs, fleet, types = arcs, arcs.fleet, arcs.types
        rules, soft = arcs.instance.rules, soft_windows(arcs.instance)
        opens, closes = arcs.times.opens[arcs.places], arcs.times.closes[arcs.places]
        due, self._late_costs = soft.due[arcs.places], soft.late_costs[arcs.places]
        origin, open_ends = fleet.earliest[types].min(), arcs.ends[fleet.open_route[types]]
        opens[arcs.starts], closes[arcs.ends] = fleet.earliest[types], fleet.latest[types]
        opens[open_ends] = self._late_costs[open_ends] = self._late_costs[arcs.starts] = 0
        opens, closes, due = np.maximum(opens - origin, 0), closes - origin, due - origin
        # Leaving later can only save waiting, and after the last opening there is none to save.
        self._durations_matter = not rules.isdisjoint(
            ("max_duration", "time_cost", "waiting_cost", "overtime")
        )
        closes[arcs.starts] = opens.max() if self._durations_matter else opens[arcs.starts]

        # After a leg this long, every opening and every limit has passed, however long it is.
        work, regular = arcs.work, fleet.regular_duration
        marks = np.concatenate([opens, closes, due, regular, fleet.max_duration])
        self._too_long = 2 * marks.max(where=np.isfinite(marks), initial=0)
        if work.any() and (not self._too_long or not rules.isdisjoint(("late_costs", "overtime"))):
            usual = np.quantile(work[work > 0], 0.5, method="lower")
            self._too_long = max(self._too_long, LONG_LEG * usual)
        longest = np.zeros(len(opens))
        np.maximum.at(longest, arcs.tails, np.minimum(work, self._too_long))
        horizon = opens.max() + longest[: arcs.customers].sum() + longest[arcs.starts].max()
        closes = np.minimum(closes, horizon)

        self._scale = scale = scale_for(max(closes.max(), opens.max()))
        self._opens, self._closes = whole(opens * scale), closes * scale + ALLOWANCE
        if not self._durations_matter:
            self._closes = np.floor(self._closes)
        self._due = np.maximum(due * scale, -MAX_STEPS)

    def allows(self) -> Flags:
        """For each arc, whether any route has the time to drive it."""
        tails, heads = self._arcs.tails, self._arcs.heads
        reached = np.maximum(self._opens[tails] + whole(self._work()), self._opens[heads])
        return np.asarray(reached <= self._closes[heads])

    def write(self, writer: ModelWriter, x: Ints, skips: Ints) -> None:
        """`skips` has the column of each customer's being left out."""
        arcs = self._arcs
        resource = FlowResource(whole(self._work()), self._opens, self._closes)
        times = accumulate(writer, arcs, x, resource, np.ones(len(x), bool))
        idle = x[arcs.idle]
        self._write_lateness(writer, times, np.concatenate([skips, idle, idle]))
        if self._durations_matter:
            self._write_durations(writer, x, times)

    def _work(self) -> Floats:
        return np.asarray(np.minimum(self._arcs.work, self._too_long) * self._scale)

    def _write_lateness(self, writer: ModelWriter, times: Ints, unused: Ints) -> None:
        """A node that is not visited can keep its opening time, or else 0."""
        soft = (self._late_costs > 0) & (self._due < self._closes) & (times >= 0)
        due, rows = self._due[soft], np.arange(soft.sum())
        late = writer.add_columns(self._late_costs[soft] / self._scale, 0, 2 * MAX_STEPS + 1)
        excused = rows, unused[soft], np.minimum(due, 0)
        writer.at_most(due, (rows, times[soft], 1), (rows, late, -1), excused)

    def _write_durations(self, writer: ModelWriter, x: Ints, times: Ints) -> None:
        arcs, scale = self._arcs, self._scale
        fleet, types, rows = arcs.fleet, arcs.types, np.arange(len(arcs.types))
        work, longest = self._work(), self._closes.max() + 1
        # An idle vehicle can start when it ends, and so waits for nothing.
        rates = (fleet.time_cost + fleet.waiting_cost)[types] / scale
        waiting = writer.add_columns(rates, 0, longest)
        span = (rows, times[arcs.ends], 1), (rows, times[arcs.starts], -1)
        writer.at_most(0 * rates, *span, (arcs.vehicles, x, -work), (rows, waiting, -1))

        duration = (arcs.vehicles, x, work), (rows, waiting, 1)
        if np.isfinite(fleet.max_duration).any():
            limits = fleet.max_duration[types] * scale + ALLOWANCE
            writer.at_most(np.where(limits < longest, limits, math.inf), *duration)
        if "overtime" in arcs.instance.rules:
            overtime = writer.add_columns(fleet.overtime_cost[types] / scale, 0, longest)
            regular = np.minimum(fleet.regular_duration[types] * scale, longest)
            writer.at_most(regular, *duration, (rows, overtime, -1))
