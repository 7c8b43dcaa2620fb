"""When a route should leave its depot, and what its time then costs.

Call `busy[i]` the travel and service before service starts at stop i. Leaving at `d`, the vehicle
starts there at `busy[i] + max(d, ready[i])`, where `ready[i]` is the largest `opens - busy` up to
that stop: the departure from which on it no longer waits on the way there. So waiting falls with
`d` until the last `ready`, each stop's lateness rises from some `d` on, and the cost is convex.
"""

from itertools import accumulate
from typing import NamedTuple

from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.schedule import FOR_VERIFIER, schedule, soft_windows
from cvrp_ray.problem.presentation.phrases import apart
from cvrp_ray.problem.solution import named


class Timing(NamedTuple):
    """A route at its best departure. If it has a `fault`, it leaves as early as it may."""

    departure: float
    time_cost: float = 0.0
    waiting_cost: float = 0.0
    overtime_cost: float = 0.0
    late_cost: float = 0.0
    fault: str = ""
    """The broken rule, as what follows "Route 1" in a sentence."""


class Timer:
    """Times the routes of one instance."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._stated, self._fleet = fleet_table(instance, 0), fleet_table(instance, FOR_VERIFIER)
        times, soft = schedule(instance, FOR_VERIFIER), soft_windows(instance)
        self.opens: list[float] = times.opens.tolist()
        self.service: list[float] = times.service.tolist()
        self.due: list[float] = soft.due.tolist()
        self._closes: list[float] = times.closes.tolist()
        self._stated_closes: list[float] = schedule(instance, 0).closes.tolist()
        self._late_costs: list[float] = soft.late_costs.tolist()

    def time(self, vehicle: int, nodes: list[int], drives: list[float]) -> Timing:
        """`nodes` are those after the start, and `drives` the travel times that lead to them."""
        fleet, stated = self._fleet, self._stated
        earliest, busy, work = float(fleet.earliest[vehicle]), [], 0.0
        for node, drive in zip(nodes, drives, strict=True):
            busy.append(work + drive)
            work += drive + self.service[node]
        waits = (self.opens[node] - before for node, before in zip(nodes, busy, strict=True))
        ready = list(accumulate(waits, max, initial=earliest))[1:]
        if fault := self._fault(vehicle, nodes, busy, ready, work):
            return Timing(earliest, fault=fault)

        soonest_end = work + ready[-1]
        last = _last_departure(self._closes, nodes, busy, fleet.latest[vehicle] - work)
        first = max(earliest, soonest_end - fleet.max_duration[vehicle])
        on_time = _last_departure(self._stated_closes, nodes, busy, stated.latest[vehicle] - work)
        if first > last or work > fleet.max_duration[vehicle]:
            duration, limit = apart(max(work, soonest_end - on_time), stated.max_duration[vehicle])
            return Timing(earliest, fault=f"lasts {duration}, over the limit of {limit}")
        # The tolerance decides what is feasible, but it is not there to be spent on saving costs.
        last = max(first, min(on_time, ready[-1]))
        first = min(last, max(earliest, soonest_end - stated.max_duration[vehicle]))

        soft = [
            (max(waited, self.due[node] - before), self._late_costs[node], self.due[node] - before)
            for node, before, waited in zip(nodes, busy, ready, strict=True)
            if self._late_costs[node]
        ]
        wage, waiting_rate = fleet.time_cost[vehicle], fleet.waiting_cost[vehicle]
        overtime_rate, regular = fleet.overtime_cost[vehicle], fleet.regular_duration[vehicle]
        corners = [(corner, rate) for corner, rate, _ in soft]
        corners.append((soonest_end - regular, overtime_rate))
        best = _lowest_point(corners, wage + waiting_rate + overtime_rate, last)
        departure = max(first, best)
        waiting = max(ready[-1] - departure, 0.0)
        return Timing(
            departure=float(departure),
            time_cost=wage * (work + waiting),
            waiting_cost=waiting_rate * waiting,
            overtime_cost=overtime_rate * max(work + waiting - regular, 0.0),
            late_cost=sum(rate * (max(departure, corner) - due) for corner, rate, due in soft),
        )

    def _fault(
        self, vehicle: int, nodes: list[int], busy: list[float], ready: list[float], work: float
    ) -> str:
        """The first rule that the route breaks even when it leaves as early as it may."""
        instance, fleet, stated = self._instance, self._fleet, self._stated
        clock = instance.clock
        for node, before, waited in zip(nodes, busy, ready, strict=True):
            if before + waited > self._closes[node]:
                place = (
                    "the depot" if node < instance.depots else f"customer {named(instance, node)}"
                )
                start, closing = apart(before + waited, self._stated_closes[node], clock)
                return f"reaches {place} at {start}, after it closes at {closing}"
        if work + ready[-1] > fleet.latest[vehicle]:
            end, latest = apart(work + ready[-1], stated.latest[vehicle], clock)
            return f"ends at {end}, after its shift does at {latest}"
        if work > fleet.route_limit[vehicle]:
            taken, limit = apart(work, stated.route_limit[vehicle])
            return f"takes {taken} in travel and service, over the limit of {limit}"
        return ""


def _last_departure(closes: list[float], nodes: list[int], busy: list[float], end: float) -> float:
    return min(end, *(closes[node] - before for node, before in zip(nodes, busy, strict=True)))


def _lowest_point(corners: list[tuple[float, float]], fall: float, last: float) -> float:
    """The last minimum, up to `last`, of a function whose slope rises from `-fall` at corners."""
    rise = 0.0
    for corner, step in sorted(corners):
        rise += step
        if corner >= last:
            break
        if rise > fall * (1 + 1e-12):
            return corner
    return last
