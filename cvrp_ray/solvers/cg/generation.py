"""Column generation by labeling."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem import Floats
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.context import MARGIN, NEGATIVE, Context
from cvrp_ray.solvers.cg.cuts.prices import DualPrices, reduced_costs
from cvrp_ray.solvers.cg.master import Master, MasterSolution
from cvrp_ray.solvers.cg.pricing.fleet import FleetPricer, Priced, RouteSpace, price_pool
from cvrp_ray.solvers.cg.pricing.pricer import (
    EXACT,
    STAGES,
    TooHardError,
)
from cvrp_ray.solvers.cg.stabilisation import Smoothing


class Reserve:
    """Routes that labeling has come across, which the master may want under later duals.

    A look at each takes far less time than labeling again, and no bound rests on them. A reserve
    serves one column generation, as its routes may not suit other arcs or ng-sets.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._routes = context, Columns.of_routes([])

    @property
    def empty(self) -> bool:
        return not self._routes.size

    def add(self, routes: Columns) -> None:
        """The oldest make room."""
        if routes.size:
            joined = routes.followed_by(self._routes)
            _, firsts = np.unique(joined.keys(self._context.reversible), return_index=True)
            self._routes = joined.take(np.sort(firsts)[: tuned.RESERVE_ROUTES])

    def negative(self, prices: DualPrices, count: int) -> Columns:
        with self._context.timing("pricing"):
            return self._routes.take(price_pool(self._context, self._routes, prices, count)[1])


class Certificate(NamedTuple):
    """The outcome of an exact pricing: no solution costs less than `bound`."""

    prices: DualPrices
    bound: float


class Step(NamedTuple):
    relaxed: MasterSolution
    certificate: Certificate | None


class ColumnGeneration:
    """Chooses each stage of pricing by what it has lately cost, beside what an LP costs."""

    def __init__(self, context: Context) -> None:
        self.context, self.pricer = context, FleetPricer(context)
        self.stage_seconds = [math.inf] * len(STAGES)
        self._lp_seconds = self._climb_from = 0.0

    @property
    def may_climb(self) -> bool:
        return self.context.attempt.elapsed() >= self._climb_from

    def put_off_climbing(self) -> None:
        self._climb_from = tuned.PAUSE_IN_CLIMBING * self.context.attempt.elapsed()

    def converge(
        self, master: Master, space: RouteSpace, *, exact: bool, patience: float = math.inf
    ) -> Iterator[Step]:
        """Yields after each pricing, and ends close to the LP's optimum.

        Unless `exact`, the heuristics may be the judges of that. Raises `TooHardError` if one
        pricing needs more than `patience` seconds, or more memory than there is.
        """
        stage = self._worthwhile(EXACT if exact else 1)
        smoothing, certify_at = Smoothing(master), self._next_certification()
        reserve = Reserve(self.context)
        relaxed, plain = self.solve(master)
        while True:
            duals = smoothing.duals(relaxed.duals)
            prices = plain if duals is relaxed.duals else master.prices(duals)
            slow = self._lp_seconds < self.stage_seconds[stage] < math.inf
            priced = self.price(space, prices, stage, patience, slow * tuned.RESERVE_MARGIN)
            reserve.add(priced.reserve)
            estimate = prices.constant + priced.least * self.context.likely_routes
            certificate = self.certificate(prices, priced) if stage == EXACT else None
            yield Step(relaxed, certificate)

            useful = priced.routes.take(reduced_costs(priced.routes, plain) < NEGATIVE)
            can_close = relaxed.value > self.context.cutoff
            lack = relaxed.value - (estimate if certificate is None else certificate.bound)
            close = lack < tuned.CLOSE * self.context.gap(relaxed.value)
            if close and not can_close and (stage == EXACT or (stage == EXACT - 1 and not exact)):
                return
            added = master.add_columns(useful)
            smoothing.update(duals, estimate, missed=not added)
            if added:
                relaxed, plain = self._solve_with(master, reserve, stage)
                if stage == EXACT and added > tuned.FEW_COLUMNS:
                    stage = self._worthwhile(EXACT - 1)
            elif prices is plain:
                if stage == EXACT:
                    return
                close = True
            if close and stage < EXACT:
                stage = self._worthwhile(stage + 1)
                smoothing.forget_estimate()
            if time.perf_counter() > certify_at:
                yield from (Step(relaxed, c) for c in self._certify(master, space, duals))
                certify_at = self._next_certification()

    def improve(self, master: Master, space: RouteSpace, rounds: int) -> MasterSolution:
        """A few rounds of heuristic pricing, for an estimate."""
        relaxed, prices = self.solve(master)
        for _ in range(rounds):
            if not master.add_columns(self.price(space, prices, 1).routes):
                break
            relaxed, prices = self.solve(master)
        return relaxed

    def _certify(self, master: Master, space: RouteSpace, duals: Floats) -> Iterator[Certificate]:
        """Gets a bound out of a generation that is far from its end.

        A bound pays for the least reduced cost once for each route that a solution could have.
        Lowering all duals until none is negative pays only for the routes that it needs.
        """
        context, duals = self.context, duals.copy()
        amounts, capacity = context.demands[0].on_largest
        shares = 0.5 / context.route_length + 0.5 * amounts[1:] / capacity
        patience = 0.05 * context.attempt.elapsed()
        try:
            for stage in (EXACT - 1, EXACT - 1, EXACT, EXACT, EXACT):
                prices = master.prices(duals)
                priced = self.price(space, prices, stage, patience)
                if stage == EXACT:
                    yield self.certificate(prices, priced)
                    if priced.least >= NEGATIVE:
                        return
                duals[: context.customers] += 1.2 * priced.least * shares
        except TooHardError:
            return

    def _next_certification(self) -> float:
        """When the time has grown by half, or just before it runs out."""
        elapsed, remaining = self.context.attempt.elapsed(), self.context.remaining()
        wait = max(0.5 * elapsed, 1.0)
        if remaining > 0.15 * elapsed:
            wait = min(wait, remaining - 0.08 * (elapsed + remaining))
        return time.perf_counter() + wait

    def certificate(self, prices: DualPrices, priced: Priced) -> Certificate:
        bound = prices.constant + priced.least_sum - MARGIN
        return Certificate(prices, float(bound))

    def _worthwhile(self, stage: int) -> int:
        """That stage, or a more thorough one if an iteration with it takes not much longer."""
        affordable = 1.5 * (self.stage_seconds[stage] + self._lp_seconds) - self._lp_seconds
        later = (
            s for s in range(stage, len(STAGES)) if self.stage_seconds[s] < affordable < math.inf
        )
        return max(later, default=stage)

    def solve(self, master: Master) -> tuple[MasterSolution, DualPrices]:
        began = time.perf_counter()
        relaxed = master.solve()
        self._lp_seconds += 0.2 * (time.perf_counter() - began - self._lp_seconds)
        prices = master.prices(relaxed.duals)
        if master.columns.size > 2 * tuned.COLUMNS_PER_ROW * len(relaxed.duals):
            master.drop_dear_columns(prices, tuned.COLUMNS_PER_ROW * len(relaxed.duals))
        return relaxed, prices

    def _solve_with(
        self, master: Master, reserve: Reserve, stage: int
    ) -> tuple[MasterSolution, DualPrices]:
        """Adds columns from the reserve and solves again, for as long as that stage would take."""
        until = time.perf_counter() + self.stage_seconds[stage]
        while True:
            relaxed, prices = self.solve(master)
            if reserve.empty or time.perf_counter() > until:
                return relaxed, prices
            self.context.check_time()
            if not master.add_columns(reserve.negative(prices, tuned.NEW_COLUMNS)):
                return relaxed, prices

    def price(
        self,
        space: RouteSpace,
        prices: DualPrices,
        stage: int,
        patience: float = math.inf,
        margin: float = 0.0,
    ) -> Priced:
        self.context.check_time()
        began = time.perf_counter()
        count = max(tuned.NEW_COLUMNS, self.context.customers // 2)
        try:
            with self.context.timing("pricing"):
                return self.pricer.price(space, prices, stage, count, patience, margin)
        finally:
            self.stage_seconds[stage] = time.perf_counter() - began
