"""Pricing over all vehicle types: by labeling, or by a look at each route once they are listed."""

import math
import time
from functools import partial
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.context import NEGATIVE, Context
from cvrp_ray.solvers.cg.cuts.prices import DualPrices, reduced_costs
from cvrp_ray.solvers.cg.model.rungs import Rung
from cvrp_ray.solvers.cg.pricing.day_pricer import DayPricer, scaled_day
from cvrp_ray.solvers.cg.pricing.enumeration import Measures
from cvrp_ray.solvers.cg.pricing.graph import PricingGraph
from cvrp_ray.solvers.cg.pricing.neighbourhoods import Neighbourhoods
from cvrp_ray.solvers.cg.pricing.pricer import Pricer, TooHardError, Workspace


class RouteSpace(NamedTuple):
    """The routes that pricing considers. They include all that can be in a better solution."""

    sets: Neighbourhoods
    reach: dict[int, Floats]
    """`PricingGraph.reach` for each type that is labeled."""
    pool: Columns
    """All other routes, and the stops that may be left out."""
    rung: Rung

    @staticmethod
    def whole(context: Context, sets: Neighbourhoods, rung: Rung | None = None) -> "RouteSpace":
        reach = {
            vehicle_type: PricingGraph.on(subproblem.arcs, sets).reach
            for vehicle_type, subproblem in enumerate(context.subproblems)
            if subproblem.arcs.any()
        }
        alone = np.flatnonzero(context.optional)[:, None].tolist()
        pool = Columns.of_routes(alone, context.left_out)
        return RouteSpace(sets, reach, pool, context.top if rung is None else rung)

    def on(self, rung: Rung) -> "RouteSpace":
        """What has been ruled out stays so, but a reach is in units of another resource now."""
        reach = {k: PricingGraph.on(self.graph(k).arcs, self.sets).reach for k in self.reach}
        return self._replace(reach=reach, rung=rung)

    @property
    def bytes(self) -> int:
        return 2 * sum(reach.nbytes for reach in self.reach.values()) + self.pool.bytes

    def graph(self, vehicle_type: int) -> PricingGraph:
        return PricingGraph(self.sets, self.reach[vehicle_type])

    def holds(self, columns: Columns, context: Context) -> Flags:
        """Which columns use only arcs that are left, or are listed with their whole cost."""
        closed = np.ones(context.arc_costs.shape, bool)
        for vehicle_type in self.reach:
            closed[vehicle_type] = ~self.graph(vehicle_type).arcs
        listed = self.pool.keys(context.reversible)[~self.pool.doubtful]
        on_open_arcs: Flags = columns.totals(closed) == 0
        return on_open_arcs | np.isin(columns.keys(context.reversible), listed)

    def without(self, customers: Flags) -> "RouteSpace":
        touching = customers[:, None] | customers
        reach = {k: np.where(touching, -1.0, reach) for k, reach in self.reach.items()}
        return self._replace(reach=reach, pool=self.pool.take(~self.pool.visiting(customers)))


class Priced(NamedTuple):
    routes: Columns
    reserve: Columns
    least: float
    """The least reduced cost met, or 0."""
    least_sum: float
    """After an exact search, the least that a solution's reduced costs add up to."""


class FleetPricer:
    def __init__(self, context: Context) -> None:
        self._context, self._workspace = context, Workspace.of(context.memory // 2)
        self._pricers: dict[Rung, list[Pricer]] = {}

    def _on(self, rung: Rung) -> list[Pricer]:
        context, workspace = self._context, self._workspace
        if rung not in self._pricers and rung == Rung.DAY:
            day = scaled_day(context.instance, context.scale)
            self._pricers[rung] = [
                DayPricer(context, day, workspace, k) for k in range(len(day.types))
            ]
        elif rung not in self._pricers:
            self._pricers[rung] = [
                Pricer(each.resources, each.symmetric, workspace, context.check_time, vehicle_type)
                for vehicle_type, each in enumerate(context.subproblems_on(rung))
            ]
        return self._pricers[rung]

    def price(
        self,
        space: RouteSpace,
        prices: DualPrices,
        stage: int,
        count: int,
        seconds: float,
        margin: float = 0.0,
    ) -> Priced:
        """About `count` routes of negative reduced cost."""
        context, give_up_at = self._context, time.perf_counter() + seconds
        reduced, entering = price_pool(context, space.pool, prices, count)
        routes, least, shortfalls = space.pool.take(entering), reduced.min(initial=0.0), []
        reserve = Columns.of_routes([])
        share = math.ceil(count / math.sqrt(len(space.reach) or 1))
        for k in space.reach:
            left = give_up_at - time.perf_counter()
            found = self._on(space.rung)[k].price(
                space.graph(k), prices, stage, share, left, margin
            )
            reserve = reserve.followed_by(found.reserve)
            routes, least = routes.followed_by(found.routes), min(least, found.least)
            shortfalls += found.shortfalls(context.subproblems[k].vehicles)
        # No solution does better than to fill the fleet with the most negative routes first.
        least_sum, vehicles = least_sum_of_pool(context, space.pool, reduced), context.most_routes
        for value, number in sorted(shortfalls):
            least_sum += value * min(number, vehicles)
            vehicles -= min(number, vehicles)  # type: ignore[assignment]
        return Priced(routes, reserve, float(least), least_sum)

    def narrowed(
        self, space: RouteSpace, prices: DualPrices, gap: float, seconds: float, max_paths: int
    ) -> RouteSpace:
        """What is left for routes of reduced cost below `gap`, listed where they are few.

        Any other would take its solution past the cutoff. With `max_paths` 0, none is listed.
        """
        context, reach, pools = self._context, dict(space.reach), {}
        pricers, max_paths = self._on(space.rung), max_paths * (space.rung == context.top)
        for k in sorted(reach, key=lambda k: pricers[k].labels):
            pricer = pricers[k]
            try:
                with context.timing("elimination"):
                    graph, behind = pricer.eliminate(space.graph(k), prices, gap, seconds)
                reach[k] = graph.reach
                if not graph.arcs.any():
                    pools[k] = Columns.of_routes([])
                elif max_paths:
                    with context.timing("enumeration"):
                        listing = partial(
                            pricer.enumerate, graph, prices, behind, self._measures(k)
                        )
                        if max_paths > tuned.TRIAL_FROM:
                            listing(gap / 2, max_paths // tuned.TRIAL_SHARE)
                        pools[k] = listing(gap, max_paths)
            except TooHardError:
                max_paths = 0  # the other types are harder still
        pool = space.pool.take(reduced_costs(space.pool, prices) < gap)
        for k, routes in pools.items():
            if len(pools) == len(space.reach) or routes.size <= tuned.PARTIAL_POOL:
                pool = pool.followed_by(routes)
                del reach[k]
        return space._replace(reach=reach, pool=pool)

    def _measures(self, vehicle_type: int) -> Measures:
        subproblem = self._context.subproblems[vehicle_type]
        demands, capacity = subproblem.first_load
        return Measures(
            costs=subproblem.costs,
            codes=self._context.edge_codes,
            demands=demands.astype(np.float64),
            capacity=float(capacity),
            certain=subproblem.certain,
        )


def price_pool(
    context: Context, pool: Columns, prices: DualPrices, count: int
) -> tuple[Floats, Ints]:
    """The reduced costs, and up to `count` negative columns, none of them still doubtful."""
    reduced = reduced_costs(pool, prices)
    while True:
        negative = np.flatnonzero(reduced < NEGATIVE)
        entering = negative[reduced[negative].argsort()[:count]]
        doubtful = entering[pool.doubtful[entering]]
        if not len(doubtful):
            return reduced, entering
        context.check_time()
        reduced[doubtful] += context.resolve_doubts(pool, doubtful)


def least_sum_of_pool(context: Context, pool: Columns, reduced: Floats) -> float:
    """A solution uses a listed route at most once, and no more of them than it has vehicles."""
    negative, left_out = reduced < 0, pool.types == context.left_out
    routes = np.sort(reduced[negative & ~left_out])[: context.most_routes]
    return float(routes.sum() + reduced[negative & left_out].sum())
