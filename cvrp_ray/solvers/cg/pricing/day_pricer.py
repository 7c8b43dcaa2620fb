"""Drives the labeling of a working day for one vehicle type.

Routes come from labels that know every rule. Arcs are ruled out, and routes listed, on the
relaxation of `model/vehicle.py`, which overstates the reduced cost of no route.
"""

import math
import time
from functools import cached_property
from itertools import compress
from typing import Any, cast

import numpy as np

from cvrp_ray.problem import Floats, Instance, Ints
from cvrp_ray.problem.numeric.schedule import FOR_BOUNDS, last_wait
from cvrp_ray.problem.rules import DAY_RULES, UNTIMED_RULES, WHOLE_MODEL
from cvrp_ray.routing.day import Day, day_of
from cvrp_ray.routing.pieces import MOST_FROM_ONE, new_pieces
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.context import Context
from cvrp_ray.solvers.cg.cuts.prices import DualPrices
from cvrp_ray.solvers.cg.model.resources import CLOCK_NOISE
from cvrp_ray.solvers.cg.pricing import day_labeling as dl
from cvrp_ray.solvers.cg.pricing.enumeration import Measures
from cvrp_ray.solvers.cg.pricing.graph import PricingGraph
from cvrp_ray.solvers.cg.pricing.labels import Labels
from cvrp_ray.solvers.cg.pricing.pricer import STAGES, Labeled, Pricer, TooHardError, Workspace

ON_DURATIONS = 3.0
"""The verifier may spend its tolerance at a window, and again on the duration that follows."""
CLOCKLESS_RULES = UNTIMED_RULES | DAY_RULES - {"several_windows", "release_times", "breaks"}
SKIPPING_RULES = WHOLE_MODEL - {"pickups", "pickups_last", "waiting_cost"} | {
    *("shipments", "several_windows", "release_times", "speed_factor", "profiles"),
    *("driving_cost", "max_driving"),
}
MOST_FOR_SHORTEST_PATHS = 450
MOST_AHEAD = 2e7
"""Counted ahead, a larger cost, such as a closed road's, would drown others in rounding errors."""
LEVELS, SLOTS = 64, 1 << 17
SHORTER = 1 - 1e-9
"""Covers the rounding errors of a path's time."""


def scaled_day(instance: Instance, scale: float) -> Day:
    day = day_of(instance, FOR_BOUNDS, ON_DURATIONS)
    # The verifier adds the same times in another order, and may find a route that much cheaper.
    types, soft = day.types, np.isinf(day.windows["limit"])
    day.windows["closes"][soft] *= 1 + 4 * CLOCK_NOISE
    rates = types["time_cost"] + types["waiting_cost"] + types["overtime_cost"]
    types["fixed_cost"] -= rates * types["last_departure"] * CLOCK_NOISE / 4
    day.stops["late_cost"] *= scale
    for part in ("fixed", "distance", "driving", "service", "time", "waiting", "overtime"):
        day.types[f"{part}_cost"] *= scale
    return day


class DayPricer(Pricer):
    def __init__(self, context: Context, day: Day, workspace: Workspace, vehicle_type: int) -> None:
        self._subproblem = subproblem = context.subproblems[vehicle_type]
        super().__init__(subproblem.resources, False, workspace, context.check_time, vehicle_type)
        self._instance, self._day = context.instance, day
        self._shift, self._pieces = context.instance.depots - 1, new_pieces(3, MOST_FROM_ONE)

    def price(
        self,
        graph: PricingGraph,
        prices: DualPrices,
        stage: int,
        count: int,
        seconds: float = math.inf,
        margin: float = 0.0,
    ) -> Labeled:
        self._give_up_at, search = time.perf_counter() + seconds, STAGES[stage]
        # Labels with other shipments on board are far less alike, so more of them must be kept.
        wider = 1 if self._instance.shipments is None else tuned.WIDER_FOR_SHIPMENTS
        may_skip = (
            self._targets_only_cost
            and not len(prices.rank1_duals.denominators)
            and np.abs(prices.arcs[self._type]).max() < MOST_AHEAD
        )
        own = dl.DayGraph(
            **self._fixed,
            may_skip=may_skip,
            gains=self._gains(graph, prices, search.arcs_per_node, may_skip),
            sets=graph.sets,
            rank1_duals=prices.rank1_duals,
            slack=search.slack if wider == 1 else math.inf,
            caution=search.caution,
        )
        labels = self._new_labels(own, wider * search.beam)
        self._finish(lambda: dl.extend_day(self._day, own, labels))
        self.labels = int(labels.counts[dl.ROWS])
        at_end = labels.values[: self.labels, dl.AT_END]
        found = np.flatnonzero(at_end < margin)
        found = found[np.unique(at_end[found].round(8), return_index=True)[1]]
        routes = self._columns(
            own, labels.words, found[at_end[found] < 0], count, tuned.MAX_ROUTE_VISITS
        )
        spare = tuned.RESERVE_PER_SEARCH // 10 if margin else 0
        least = float(at_end.min(initial=0.0))
        return Labeled(
            routes, self._columns(own, labels.words, found, spare, spare), least, least, math.inf
        )

    def enumerate(
        self,
        graph: PricingGraph,
        prices: DualPrices,
        behind: Labels,
        measures: Measures,
        limit: float,
        max_paths: int,
    ) -> Columns:
        """Its routes are all doubtful. A list of stops would not tell where to reload."""
        if self._instance.fleet[self._type].reloads_at:
            raise TooHardError
        return super().enumerate(graph, prices, behind, measures, limit, max_paths)

    @cached_property
    def _fixed(self) -> dict[str, Any]:
        """The fields of a `DayGraph` that no dual changes."""
        instance, day, vehicle = self._instance, self._day, self._instance.fleet[self._type]
        roads, clocked = instance.roads(self._type), not instance.rules <= CLOCKLESS_RULES
        drives = np.pad(roads.travel_time_matrix / vehicle.speed_factor, (0, 1))
        closes, service = day.windows["limit"][day.stops["windows_end"] - 1], day.stops["service"]
        soonest = np.zeros_like(drives)
        if clocked and np.isfinite(closes).any() and instance.nodes <= MOST_FOR_SHORTEST_PATHS:
            soonest = drives * SHORTER
            for k in range(instance.nodes):
                np.minimum(
                    soonest, soonest[:, k, None] + service[k] * SHORTER + soonest[k], out=soonest
                )
        first, customers = float(day.types["earliest"][self._type]), slice(instance.depots, -1)
        steps = drives[customers, customers] + service[customers]
        latest = min(vehicle.shift_end, closes[day.types["end"][self._type]]) - first
        usual = last_wait(instance) - first + np.median(steps) * min(instance.customers, 50)
        for depot in vehicle.reloads_at:
            there, back = drives[customers, depot, None], (drives[depot] + service)[customers]
            steps = np.minimum(steps, there + vehicle.reload_time + back)
        np.fill_diagonal(steps, np.inf)
        shipments = np.zeros((0, 2), np.int64) if instance.shipments is None else instance.shipments
        bits = np.zeros(len(drives), np.int64)
        bits[shipments] = np.arange(len(shipments))[:, None]
        return {
            "vehicle_type": self._type,
            "shift": self._shift,
            "lengths": np.pad(roads.distance_matrix, (0, 1)),
            "drives": drives,
            "soonest": soonest,
            "closes": closes,
            "releases": np.unique(day.stops["release"]),
            "bits": bits,
            "targets": shipments[:, 1].copy(),
            "counted": self._counted(clocked and latest < 50 * instance.nodes * steps.min()),
            "most_stops": int(day.types["max_stops"][self._type]),
            "pace": float(clocked),
            "first_time": first,
            "levels_per_unit": LEVELS / max(float(min(latest, usual)), 1e-9),
        }

    def _counted(self, time_ends_cycles: bool) -> Floats:
        """Stops count also where nothing else would soon end a path that goes round in circles."""
        day, vehicle, customers = (
            self._day,
            self._instance.fleet[self._type],
            self._instance.customers,
        )
        amounts, capacities = day.amounts[self._instance.depots : -1], day.capacities[self._type]
        breaks = slice(day.types["first_break"][self._type], day.types["breaks_end"][self._type])
        spare = day.spare[breaks].max(axis=0, initial=0)
        binding = np.maximum(amounts, 0).sum(axis=(0, 2)) > capacities - spare
        room = capacities * min(vehicle.max_trips, 1e9)
        loads_end_cycles = (
            vehicle.max_trips < customers
            and (binding & (room < 50 * customers * amounts[:, :, 0].min(axis=0))).any()
        )
        # A peak in the past matters only to deliveries that have been on board since before it.
        loads = np.column_stack([binding, binding & amounts[:, :, 0].any(axis=0)])
        counted = np.append(np.zeros(dl.LOADS), loads)
        counted[[dl.WORK, dl.DISTANCE, dl.DRIVING]] = np.isfinite(
            [vehicle.route_limit, vehicle.max_distance, vehicle.max_driving]
        )
        counted[dl.STOPS] = vehicle.max_stops < customers or not (
            time_ends_cycles or loads_end_cycles
        )
        counted[dl.TRIPS] = vehicle.max_trips < customers
        return counted

    @cached_property
    def _targets_only_cost(self) -> bool:
        """Whether a path without a target keeps all rules, and differs only by its arcs' prices."""
        instance, fixed = self._instance, self._fixed
        if instance.shipments is None or not instance.rules <= SKIPPING_RULES:
            return False
        if self._leg_costs.max() >= MOST_AHEAD:
            return False
        service, limited = self._day.stops["service"], fixed["counted"][[dl.DISTANCE, dl.DRIVING]]
        tables = [(fixed["drives"], 1.0), (fixed["lengths"], 0.0), (fixed["drives"], 0.0)]
        return instance.nodes <= MOST_FOR_SHORTEST_PATHS and all(
            (
                table[:-1] <= (table[:-1, k, None] + stays * service[k] + table[k]) * (1 + 1e-14)
            ).all()
            for table, stays in compress(tables, [True, *limited])
            for k in fixed["targets"]
        )

    @cached_property
    def _leg_costs(self) -> Floats:
        """By arc of the search, for distance and driving."""
        terms, customers = (
            cast(Any, self._day.types)[self._type],
            np.arange(self._shift + 1, self._day.nowhere),
        )
        own = np.ix_(np.append(terms["start"], customers), np.append(terms["end"], customers))
        lengths, drives = self._fixed["lengths"][own], self._fixed["drives"][own]
        return np.asarray(terms["distance_cost"] * lengths + terms["driving_cost"] * drives)

    def _gains(
        self, graph: PricingGraph, prices: DualPrices, arcs_per_node: int | None, may_skip: bool
    ) -> Floats:
        arcs, shipments, usable = prices.arcs[self._type], self._instance.shipments, graph.arcs
        if may_skip:  # an arc that has been ruled out may be the one that skips a target
            served = np.asarray(usable.any(axis=0))
            usable = served[:, None] & served & ~np.eye(len(arcs), dtype=bool)
        gains = np.stack([np.where(usable, arcs - self._subproblem.costs, np.inf)] * 2)
        if shipments is not None:
            # What a target can save any path is counted at its origin, so it never does.
            origins, targets = shipments.T - self._shift
            legs = gains[0] + self._leg_costs
            direct = np.where(usable, legs, -np.inf)
            ahead = np.array([(direct - legs[:, k, None] - legs[k]).max() for k in targets])
            ahead = np.nan_to_num(ahead, neginf=0.0)  # of a target that no arc reaches
            ahead = (
                ahead + 1e-12 * np.abs(ahead) if may_skip else ahead.clip(-MOST_AHEAD, MOST_AHEAD)
            )
            gains[:, :, origins] -= ahead
            gains[:, :, targets] += ahead
        elif arcs_per_node is not None and arcs_per_node < len(arcs):
            ranked = np.partition(np.where(graph.arcs, arcs, np.inf)[1:], arcs_per_node)
            gains[0, 1:, 1:][arcs[1:, 1:] > ranked[:, arcs_per_node, None]] = np.inf
        return gains

    def _new_labels(self, graph: dl.DayGraph, beam: int) -> dl.DayLabels:
        nodes, shipped = graph.gains.shape[1], (len(graph.targets) + 63) // 64
        values = self._storage[0].table(len(graph.counted))
        words = self._storage[1].table(dl.ABOARD + shipped + len(graph.rank1_duals.denominators))
        rows = min(len(values), len(words))
        if rows < 2:
            raise TooHardError
        values[0], words[0], values[0, dl.AT_END] = 0.0, 0.0, np.inf
        return dl.DayLabels(
            values=values[:rows],
            words=words[:rows].view(np.int64),
            waiting=np.zeros((LEVELS, nodes), np.int64),
            room=np.full((nodes, LEVELS), beam),
            ceiling=np.full((nodes, LEVELS), np.inf),
            settled=np.zeros(SLOTS if shipped else 1 << nodes.bit_length(), np.int64),
            counts=np.array([0, 1, 0]),
            order=np.empty(rows, np.int64),
            pieces=self._pieces,
        )

    def _columns(
        self, graph: dl.DayGraph, words: Ints, ends: Ints, count: int, visits: int
    ) -> Columns:
        """Of the first labels, less those that mostly visit customers with that many visits."""
        paths: list[list[int]] = []
        quota = np.full(graph.gains.shape[1], visits)
        for label in ends[: 10 * count].tolist():
            path = [0]
            while label:
                path.append(label)
                label = int(words[label, dl.PARENT])
            stops = words[path[1:], dl.NODE]
            if 2 * np.count_nonzero(quota[stops] <= 0) <= len(stops):
                quota[stops] -= 1
                paths.append([0, *path[::-1]])
                if len(paths) == count:
                    break
        rows = [label for path in paths for label in path]
        columns = Columns.of_sizes(list(map(len, paths)), words[rows, dl.NODE], self._type)
        columns.reloads[:], costs, longest = (
            words[rows, dl.RELOAD],
            np.empty(len(paths)),
            2 * len(rows),
        )
        dl.cost_columns(
            self._day,
            graph,
            columns,
            np.empty(longest, np.int64),
            np.empty(longest),
            self._pieces,
            costs,
        )
        columns.surcharges[:] = costs - columns.totals(self._subproblem.costs[None])
        return columns.take(np.isfinite(costs))
