"""Column generation on a rough master, which gets near the root's bound without any LP."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from cvrp_ray.solvers.cg.generation import Generation, Step
from cvrp_ray.solvers.cg.master import Master, Relaxed
from cvrp_ray.solvers.cg.pricing.pricer import EXACT, Routing, TooHardError
from cvrp_ray.solvers.cg.stabilisation import guessed_duals

SETTLED = 0.003
"""Of the value: the most that pricing may still promise when the duals count as settled."""
MISSED_VISITS = 0.02
STALL = 0.02
"""Cuts end once their turn closes less than this share of the gap."""
MOST_STEPS = 1000
COLUMNS_PER_ROW = 4
"""How many the first LP gets."""

QUICK, THOROUGH = 1, EXACT - 1
FIRST_STEPS = 10
FIRST_CERTIFICATE = 0.3
"""Seconds. A small instance has settled by then, and needs no exact pricing before its LP."""
TURN, GOAL = 2, 0.1


def approach(
    generation: Generation, master: Master, routing: Routing, cut: Callable[[], bool] | None
) -> Iterator[Step]:
    """Fills an empty master. `cut` adds cuts to it, and returns whether there were any."""
    context, ladder, value = generation.context, _Ladder(generation), -math.inf
    master.roughen(*guessed_duals(context))
    for _ in range(MOST_STEPS):
        relaxed, prices = generation.solve(master)
        master.centre, stage = relaxed.duals, ladder.stage
        try:
            priced = generation.price(routing, prices, stage, ladder.patience)
        except TooHardError:
            if stage < EXACT:  # out of memory, for which the node has a remedy on its LP
                yield Step(relaxed, None)
                break
            ladder.put_off_exact()
            continue
        yield Step(relaxed, generation.certificate(prices, priced) if stage == EXACT else None)
        master.add_walks(priced.routes)
        promise = -priced.least * context.likely_routes / max(abs(relaxed.value), 1.0)
        settled = promise < SETTLED and _missed_visits(relaxed) < MISSED_VISITS
        if settled and stage >= ladder.top:
            if not cut or relaxed.value - value < STALL * context.gap(value) or not cut():
                break
            value = relaxed.value
        elif settled and cut and stage == QUICK and ladder.has_time and cut():
            continue
        ladder.move(promise)
    master.drop_dear_walks(prices, COLUMNS_PER_ROW * len(relaxed.duals))
    master.refine()


class _Ladder:
    """Chooses the stage of pricing. Quicker stages follow up the arcs that a slower one has found.

    They go on until they promise `GOAL` times what it did, or have had `TURN` times its seconds.
    """

    def __init__(self, generation: Generation) -> None:
        self.stage = 0
        self._context, self._seconds = generation.context, generation.stage_seconds
        self._steps = 0
        self._goals, self._turn_ends = np.full(EXACT + 1, np.inf), np.zeros(EXACT + 1)
        wait = min(FIRST_CERTIFICATE, self._context.remaining() / 4)
        self._exact_from = time.perf_counter() + wait

    @property
    def top(self) -> int:
        return EXACT if time.perf_counter() > self._exact_from else THOROUGH

    @property
    def has_time(self) -> bool:
        return bool(time.perf_counter() < self._turn_ends[self.stage])

    @property
    def patience(self) -> float:
        if self.stage < EXACT:
            return math.inf
        return 20 * self._seconds[QUICK] + 0.1 * self._context.attempt.elapsed()

    def put_off_exact(self) -> None:
        self.stage, self._exact_from = THOROUGH, time.perf_counter() + 4 * self._seconds[EXACT]

    def move(self, promise: float) -> None:
        stage, seconds = self.stage, self._seconds
        self._steps += 1
        self._goals[:stage] = max(GOAL * promise, SETTLED / 2)
        self._turn_ends[:stage] = time.perf_counter() + TURN * seconds[stage]
        if stage == 0:
            self.stage += self._steps > FIRST_STEPS
        elif stage >= self.top or (promise > self._goals[stage] and self.has_time):
            self.stage = QUICK
        elif seconds[EXACT] < 2 * seconds[THOROUGH] < math.inf or seconds[EXACT] == math.inf:
            self.stage = self.top
        else:
            self.stage += 1


def _missed_visits(relaxed: Relaxed) -> float:
    """By how much a customer is visited too often or too seldom, on average."""
    walks = relaxed.walks
    visits = np.bincount(walks.nodes, np.repeat(relaxed.values, np.diff(walks.starts)), 2)
    return float(np.abs(visits[1:] - 1).mean())
