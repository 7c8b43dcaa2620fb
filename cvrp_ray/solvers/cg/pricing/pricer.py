"""Drives the labeling kernels for one vehicle type: pricing, arc elimination and enumeration."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.prices import DualPrices
from cvrp_ray.solvers.cg.model.resources import Resources, surcharges
from cvrp_ray.solvers.cg.pricing import enumeration
from cvrp_ray.solvers.cg.pricing.graph import ArcLists, PricingGraph
from cvrp_ray.solvers.cg.pricing.joining import join, new_joins, trace
from cvrp_ray.solvers.cg.pricing.labeling import Queue, Sweep, extend, new_queue, reset, resized
from cvrp_ray.solvers.cg.pricing.labels import FULL, LABELS, PAUSED, Direction, Labels, LabelStorage
from cvrp_ray.solvers.cg.pricing.signatures import signatures_of

NO_BEAM = 2**31


class TooHardError(Exception):
    """A search ran out of the memory or the time that it was given. It has proved nothing."""


class ImpatientError(TooHardError):
    """It was the time that ran out."""


class Stage(NamedTuple):
    """How thorough a search is."""

    arcs_per_node: int | None
    beam: int
    slack: float
    caution: float


STAGES = (
    Stage(12, 2, 15.0, 0.25),
    Stage(16, 6, 40.0, 0.25),
    Stage(None, 48, 130.0, 0.25),
    Stage(None, NO_BEAM, math.inf, 1.0),
)
EXACT = len(STAGES) - 1


class Workspace(NamedTuple):
    """The memory that the pricers of all types take turns in."""

    storage: tuple[LabelStorage, LabelStorage]
    queue: Queue
    size_in_bytes: int

    @staticmethod
    def of(size_in_bytes: int) -> "Workspace":
        part = size_in_bytes // 4
        return Workspace((LabelStorage(part), LabelStorage(part)), new_queue(part), size_in_bytes)


class Labeled(NamedTuple):
    routes: Columns
    reserve: Columns
    """Further routes, which slightly different duals could make negative."""
    least: float
    """The least reduced cost met, or 0. After an exact search, no route has a lower one."""
    least_of_short: float
    """The same among the routes that end before the middle of the first resource."""
    most_long: float
    """A solution has at most this many of the others, as each uses that much of a fixed total."""

    def shortfalls(self, vehicles: int) -> list[tuple[float, float]]:
        """The worst that so many routes can do: reduced costs, and how many may have each."""
        long = min(self.most_long, vehicles)
        return [(self.least, long), (self.least_of_short, vehicles - long)]


class Pricer:
    """Symmetric instances need one direction only, as it is its own opposite."""

    def __init__(
        self,
        resources: Resources,
        symmetric: bool,
        workspace: Workspace,
        check_time: Callable[[], None],
        vehicle_type: int = 0,
    ) -> None:
        self._resources = (resources, resources if symmetric else resources.mirrored())
        self._symmetric, self._check_time, self._type = symmetric, check_time, vehicle_type
        self._storage, self._memory = workspace.storage, workspace.size_in_bytes
        self._queue = resized(workspace.queue, resources.levels, len(resources.lower))
        self._horizon = float(resources.horizon[0])
        self._middle = self._horizon if resources.forward_only else self._horizon / 2
        self._give_up_at = math.inf
        self._of_use = np.zeros(resources.use.shape[:2], bool)
        """The edges of the routes found so far. Searches of the cheapest arcs take these too."""
        self.labels = 0
        """How many the last pricing made."""
        self._width = 1.0
        """The labels of the last exact search over `MANY_LABELS`, and at least 1."""

    def price(
        self,
        graph: PricingGraph,
        prices: DualPrices,
        stage: int,
        count: int,
        seconds: float = math.inf,
        margin: float = 0.0,
    ) -> Labeled:
        """Up to `count` routes of negative reduced cost, or more where the search is slow.

        With a `margin`, the best route across each arc goes into the reserve if it is below that.
        """
        self._give_up_at = time.perf_counter() + seconds
        forward, backward = self._directions(graph, prices, STAGES[stage].arcs_per_node)
        middle, search = self._middle, STAGES[stage]
        if stage == EXACT - 1:
            search = search._replace(beam=int(search.beam * self._width))
        behind = self._half(1, backward, self._horizon - middle, search)
        ahead = behind if self._symmetric else self._half(0, forward, middle, search)
        joins = new_joins(len(forward.arcs.heads), float(margin))
        self._finish(lambda: join(forward, ahead, behind, middle, math.inf, joins))
        self.labels = int(ahead.counts[LABELS])
        if stage == EXACT:
            self._width = max(self.labels / len(self._of_use) / tuned.MANY_LABELS, 1.0)
        if stage == EXACT and not (self._symmetric or forward.resources.forward_only):
            excess = math.log(ahead.counts[LABELS] / behind.counts[LABELS])
            moved = middle - self._horizon * float(np.clip(0.03 * excess, -0.05, 0.05))
            self._middle = min(max(moved, 0.0), self._horizon)
        more = min(self._width, 3) if stage >= EXACT - 1 else 1
        found = np.flatnonzero(joins.pairs[:, 0] >= 0)
        found = found[np.unique(joins.value[found].round(8), return_index=True)[1]]
        negative = joins.pairs[found[joins.value[found] < 0]]
        routes = self._routes(
            ahead, behind, negative, int(more * count), more * tuned.MAX_ROUTE_VISITS
        )
        spare = joins.pairs[found[: tuned.RESERVE_PER_SEARCH if margin else 0]]
        tails, heads = routes.nodes[:-1], routes.nodes[1:]
        self._of_use[tails, heads] = self._of_use[heads, tails] = True
        return Labeled(
            routes=routes,
            reserve=self._routes(ahead, behind, spare, len(spare), len(spare)),
            least=joins.value.min(initial=0.0),
            least_of_short=joins.value[forward.arcs.heads == 0].min(initial=0.0),
            most_long=forward.resources.total / middle if middle else math.inf,
        )

    def eliminate(
        self, graph: PricingGraph, prices: DualPrices, limit: float, seconds: float = math.inf
    ) -> tuple[PricingGraph, Labels]:
        """Keeps what routes of reduced cost below `limit` can use.

        Also returns backward labels that bound the rest of any such route from below, which hold
        until the next search.
        """
        self._give_up_at = time.perf_counter() + seconds
        forward, backward = self._directions(graph, prices, None)
        behind = self._half(1, backward, self._horizon - self._middle, STAGES[EXACT])
        ahead = self._label(0, forward, Sweep(self._middle, limit, *STAGES[EXACT][1:]), behind)
        if self._symmetric:
            behind, reach = ahead, [self._opposite_reach(forward, ahead, ahead, limit)] * 2
        else:
            behind = self._label(1, backward, Sweep(0.0, limit, *STAGES[EXACT][1:]), ahead)
            reach = [
                self._opposite_reach(backward, behind, ahead, limit),
                self._opposite_reach(forward, ahead, behind, limit),
            ]
        return graph._replace(reach=np.minimum(graph.reach, reach)), behind

    def enumerate(
        self,
        graph: PricingGraph,
        prices: DualPrices,
        behind: Labels,
        measures: enumeration.Measures,
        limit: float,
        max_paths: int,
    ) -> Columns:
        """The elementary routes below `limit`, given what `eliminate` has just returned."""
        self._give_up_at = math.inf
        forward, _ = self._directions(graph, prices, None)
        room = min(max_paths, self._memory // 2 // enumeration.bytes_per_path(forward))
        paths = enumeration.new_paths(forward, max(room, 2))
        self._finish(lambda: enumeration.enumerate_routes(forward, measures, behind, limit, paths))
        return self._with_surcharges(enumeration.routes_of(paths, self._type))

    def _directions(
        self, graph: PricingGraph, prices: DualPrices, arcs_per_node: int | None
    ) -> tuple[Direction, Direction]:
        def direction(side: int, arc_prices: Floats) -> Direction:
            chosen = graph.reach[side] >= 0
            if arcs_per_node is not None and arcs_per_node < len(chosen):
                ranked = np.partition(np.where(chosen, arc_prices, np.inf)[1:], arcs_per_node)
                cheap = arc_prices[1:, 1:] <= ranked[:, arcs_per_node, None]
                chosen[1:, 1:] &= cheap | self._of_use[1:, 1:]
            arcs = ArcLists.where(chosen, arc_prices, graph.reach[side])
            return Direction(
                self._resources[side], arcs, graph.sets, prices.rank1_duals, signatures
            )

        signatures = signatures_of(prices.rank1_duals)
        forward = direction(0, prices.arcs[self._type])
        return forward, forward if self._symmetric else direction(1, prices.arcs[self._type].T)

    def _half(self, side: int, direction: Direction, middle: float, stage: Stage) -> Labels:
        # The two halves overlap a little, so that rounding cannot open a gap between them.
        sweep = Sweep(middle + 1e-12 * self._horizon * side, -math.inf, *stage[1:])
        return self._label(side, direction, sweep, None)

    def _label(
        self, side: int, direction: Direction, sweep: Sweep, opposite: Labels | None
    ) -> Labels:
        labels = self._storage[side].labels(direction)
        reset(self._queue)
        self._finish(lambda: extend(direction, sweep, self._queue, labels, opposite or labels))
        return labels

    def _opposite_reach(
        self, direction: Direction, labels: Labels, opposite: Labels, limit: float
    ) -> Floats:
        """An opposite path must leave room for the arc and for the leanest path before it."""
        arcs = direction.arcs
        joins = new_joins(len(arcs.heads), math.inf)
        self._finish(lambda: join(direction, labels, opposite, -1.0, limit, joins))
        nodes = len(arcs.starts) - 1
        tails = np.repeat(np.arange(nodes), np.diff(arcs.starts))
        left = self._horizon * (1 + 1e-12) - direction.resources.use[tails, arcs.heads, 0]
        reach = np.full((nodes, nodes), -1.0)
        reach[arcs.heads, tails] = left - joins.value
        return reach

    def _routes(
        self, ahead: Labels, behind: Labels, pairs: Ints, count: int, visits: float
    ) -> Columns:
        nodes = ahead.last_block.shape[1]
        sizes, stops = np.zeros(count, np.int64), np.empty((count + 60) * nodes, np.uint16)
        quota = np.full(nodes, int(visits))
        sizes = sizes[: trace(ahead, behind, pairs, quota, sizes, stops)]
        routes = Columns.of_sizes(sizes, stops[: sizes.sum()].copy(), self._type)
        return self._with_surcharges(routes)

    def _with_surcharges(self, routes: Columns) -> Columns:
        if self._resources[0].coupling is None:
            return routes
        return routes._replace(surcharges=surcharges(self._resources[0], routes))

    def _finish(self, work: Callable[[], int]) -> None:
        while (outcome := work()) == PAUSED:
            self._check_time()
            if time.perf_counter() > self._give_up_at:
                raise ImpatientError
        if outcome == FULL:
            raise TooHardError
