"""Column generation on a proximal master, which gets near the root's bound without any LP."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from cvrp_ray.problem import Floats
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.generation import ColumnGeneration, Step
from cvrp_ray.solvers.cg.master import Master, MasterSolution
from cvrp_ray.solvers.cg.pricing.fleet import RouteSpace
from cvrp_ray.solvers.cg.pricing.pricer import EXACT, TooHardError
from cvrp_ray.solvers.cg.stabilisation import guessed_duals

QUICK, THOROUGH = 1, EXACT - 1


def warm_start_duals(
    generation: ColumnGeneration,
    master: Master,
    space: RouteSpace,
    cut: Callable[[], bool] | None,
    start: Floats | None = None,
) -> Iterator[Step]:
    """Fills a master, from a guess at its duals or from those of a lower rung.

    `cut` adds cuts to it, and returns whether there were any.
    """
    context, choice, value = generation.context, _StageChoice(generation), -math.inf
    guess, strides = guessed_duals(context)
    master.start_proximal(guess if start is None else start, strides)
    idle = 0
    for _ in range(tuned.MOST_WARM_STEPS):
        relaxed, prices = generation.solve(master)
        master.centre, stage = relaxed.duals, choice.stage
        try:
            priced = generation.price(space, prices, stage, choice.patience)
        except TooHardError:
            if stage < EXACT or choice.insists:  # the node has remedies on its LP
                yield Step(relaxed, None)
                break
            choice.put_off_exact()
            continue
        yield Step(relaxed, generation.certificate(prices, priced) if stage == EXACT else None)
        idle = 0 if master.add_columns(priced.routes) else idle + 1
        if idle == tuned.MOST_IDLE_STEPS:
            break
        promise = -priced.least * context.likely_routes / max(abs(relaxed.value), 1.0)
        settled = promise < tuned.SETTLED and _missed_visits(relaxed) < tuned.MISSED_VISITS
        if settled and stage == THOROUGH and choice.given_up:
            choice.insist_on_exact()
            continue
        if settled and stage >= choice.top:
            if (
                not cut
                or relaxed.value - value < tuned.WARM_STALL * context.gap(value)
                or not cut()
            ):
                break
            value = relaxed.value
        elif settled and cut and stage == QUICK and choice.has_time and cut():
            continue
        choice.move(promise)
    master.drop_dear_columns(prices, tuned.FIRST_COLUMNS_PER_ROW * len(relaxed.duals))
    master.start_simplex()


class _StageChoice:
    """Chooses the stage of pricing. Quicker stages follow up the arcs that a slower one has found.

    They go on until they promise `GOAL` times what it did, or have had `TURN` times its seconds.
    """

    def __init__(self, generation: ColumnGeneration) -> None:
        self.stage = 0
        self.given_up = 0.0
        """The seconds of the latest exact pricing if it was given up, and otherwise 0."""
        self.insists = False
        self._context, self._seconds = generation.context, generation.stage_seconds
        self._steps = 0
        self._goals, self._turn_ends = np.full(EXACT + 1, np.inf), np.zeros(EXACT + 1)
        wait = min(tuned.FIRST_CERTIFICATE, self._context.remaining() / 4)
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
        share = 1.0 if self.insists else 0.1
        usual = 20 * self._seconds[QUICK] + share * self._context.attempt.elapsed()
        return max(usual, 2 * self.given_up)

    def put_off_exact(self) -> None:
        self.stage, self.given_up = THOROUGH, self._seconds[EXACT]
        wait = min(4 * self.given_up, self._context.remaining() / 3)
        self._exact_from = time.perf_counter() + wait

    def insist_on_exact(self) -> None:
        """For settled duals. A large LP's first duals are far worse, and give no bound."""
        self.stage, self.insists, self._exact_from = EXACT, True, 0.0

    def move(self, promise: float) -> None:
        stage, seconds = self.stage, self._seconds
        if stage == EXACT:
            self.given_up, self.insists = 0.0, False
        self._steps += 1
        self._goals[:stage] = max(tuned.GOAL * promise, tuned.SETTLED / 2)
        self._turn_ends[:stage] = time.perf_counter() + tuned.TURN * seconds[stage]
        if stage == 0:
            self.stage += self._steps > tuned.FIRST_STEPS
        elif stage >= self.top or (promise > self._goals[stage] and self.has_time):
            self.stage = QUICK
        elif seconds[EXACT] < 2 * seconds[THOROUGH] < math.inf or seconds[EXACT] == math.inf:
            self.stage = self.top
        else:
            self.stage += 1
        left = self._context.remaining()
        if (
            seconds[EXACT]
            < left
            < tuned.LAST_CALL * seconds[EXACT] + seconds[self.stage]
            < math.inf
        ):
            self.stage = EXACT


def _missed_visits(relaxed: MasterSolution) -> float:
    """By how much a customer is visited too often or too seldom, on average."""
    columns = relaxed.columns
    visits = np.bincount(columns.nodes, np.repeat(relaxed.values, np.diff(columns.starts)), 2)
    return float(np.abs(visits[1:] - 1).mean())
