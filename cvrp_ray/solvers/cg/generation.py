"""Column generation by labeling, with duals smoothed towards the best so far (Wentges 1997)."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.solvers.cg.context import MARGIN, NEGATIVE, Context
from cvrp_ray.solvers.cg.cuts.prices import Prices, reduced_costs
from cvrp_ray.solvers.cg.master import Master, Relaxed
from cvrp_ray.solvers.cg.pricing.pricer import EXACT, STAGES, Priced, Pricer, Routing, TooHardError

SMOOTHING = 0.7
COLUMNS_PER_ROW = 5
"""How many columns the master keeps when it is cleaned, which is when it has twice as many."""
NEW_COLUMNS = 100


class Certificate(NamedTuple):
    """The outcome of an exact pricing: no solution costs less than `bound`."""

    prices: Prices
    bound: float


class Step(NamedTuple):
    relaxed: Relaxed
    certificate: Certificate | None


class Generation:
    """Chooses each stage of pricing by what it has lately cost, beside what an LP costs."""

    def __init__(self, context: Context, pricer: Pricer) -> None:
        self.context, self.pricer = context, pricer
        self.stage_seconds = [math.inf] * len(STAGES)
        self._lp_seconds = 0.0

    def converge(
        self, master: Master, routing: Routing, *, exact: bool, patience: float = math.inf
    ) -> Iterator[Step]:
        """Yields after each pricing, with a certificate if it was exact.

        Unless `exact`, it may stop when the heuristics find nothing. Raises `TooHardError` if one
        pricing needs more than `patience` seconds, or more memory than there is.
        """
        stage, best, certify_at = self._free_stage(), -math.inf, self._next_certification()
        while True:
            relaxed = self._solve(master)
            plain = master.prices(relaxed.duals)
            if master.walks.size > 2 * COLUMNS_PER_ROW * len(relaxed.duals):
                master.drop_dear_walks(plain, COLUMNS_PER_ROW * len(relaxed.duals))
            misses = 0
            while True:
                duals, prices = relaxed.duals, plain
                pull = 1 - (misses + 1) * (1 - SMOOTHING) if misses < 2 else 0.0
                if (
                    master.centre is not None
                    and pull > 0
                    and relaxed.value - best > self._close(relaxed)
                ):
                    duals = pull * master.centre + (1 - pull) * duals
                    prices = master.prices(duals)
                priced = self._price(routing, prices, stage, patience)
                estimate = (
                    prices.constant
                    + priced.least * self.context.customers / self.context.route_length
                )
                if estimate > best:
                    best, master.centre = estimate, duals
                yield Step(relaxed, self._certificate(prices, priced) if stage == EXACT else None)
                if (reduced_costs(priced.routes, plain) < NEGATIVE).any() and master.add_walks(
                    priced.routes
                ):
                    break
                misses += 1
                if prices is plain:
                    if stage == EXACT or (
                        stage == EXACT - 1 and not exact and relaxed.value <= self.context.cutoff
                    ):
                        master.centre = duals
                        return
                    stage += 1
                    if stage < EXACT:
                        misses, best = 0, -math.inf
            if stage == EXACT:
                stage = max(self._free_stage(), EXACT - 1)
            if time.perf_counter() > certify_at and master.centre is not None:
                yield from (Step(relaxed, c) for c in self._certify(master, routing, master.centre))
                certify_at = self._next_certification()

    def improve(self, master: Master, routing: Routing, rounds: int) -> Relaxed:
        """A few rounds of heuristic pricing, for an estimate."""
        relaxed = self._solve(master)
        for _ in range(rounds):
            stage = min(self._free_stage(), EXACT - 1)
            if not master.add_walks(
                self._price(routing, master.prices(relaxed.duals), stage).routes
            ):
                break
            relaxed = self._solve(master)
        return relaxed

    def _close(self, relaxed: Relaxed) -> float:
        """Within this of convergence, smoothing only costs pricings."""
        return 0.02 * self.context.gap(relaxed.value)

    def _certify(self, master: Master, routing: Routing, duals: Floats) -> Iterator[Certificate]:
        """Gets a bound out of a generation that is far from its end.

        A bound pays for the least reduced cost once for each route that a solution could have.
        Lowering all duals until none is negative pays only for the routes that it needs.
        """
        context, duals = self.context, duals.copy()
        shares = (
            0.5 / context.route_length + 0.5 * context.loads.demands[1:] / context.loads.capacity
        )
        patience = 0.05 * context.attempt.elapsed()
        try:
            for stage in (EXACT - 1, EXACT - 1, EXACT, EXACT, EXACT):
                prices = master.prices(duals)
                priced = self._price(routing, prices, stage, patience)
                if stage == EXACT:
                    yield self._certificate(prices, priced)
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

    def _certificate(self, prices: Prices, priced: Priced) -> Certificate:
        bound = prices.constant + self.context.most_routes * priced.least - MARGIN
        return Certificate(prices, float(bound))

    def _free_stage(self) -> int:
        """The most thorough stage that costs no more than an LP."""
        cheap = (s for s, seconds in enumerate(self.stage_seconds) if seconds <= self._lp_seconds)
        return max(cheap, default=0)

    def _solve(self, master: Master) -> Relaxed:
        began = time.perf_counter()
        relaxed = master.solve()
        self._lp_seconds += 0.2 * (time.perf_counter() - began - self._lp_seconds)
        return relaxed

    def _price(
        self, routing: Routing, prices: Prices, stage: int, patience: float = math.inf
    ) -> Priced:
        self.context.check_time()
        began = time.perf_counter()
        count = max(NEW_COLUMNS, self.context.customers // 2)
        try:
            with self.context.timing("pricing"):
                return self.pricer.price(routing, prices, stage, count, patience)
        finally:
            self.stage_seconds[stage] = time.perf_counter() - began
