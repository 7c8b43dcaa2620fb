"""The method `pyvrp`: PyVRP's iterated local search, with its default parameters."""

import itertools
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait

import pyvrp

from cvrp_ray.adapters.pyvrp_model import PyvrpModel
from cvrp_ray.adapters.pyvrp_rules import RULES as RULES
from cvrp_ray.problem import Instance, Solution

FIRST_REPORT_SECONDS = 0.02
REPORT_GROWTH = 0.25
"""Each report comes this much later than the last, so verifying takes little of PyVRP's core."""


def search(
    instance: Instance,
    *,
    time_limit: float,
    seed: int,
    initial: Solution | None = None,
    iterations: int | None = None,
) -> Iterator[object]:
    """Reports as it goes, since PyVRP can overrun its limit and must then be ended."""
    started = time.perf_counter()
    model, watch = PyvrpModel(instance), _Watch(started + time_limit, iterations)
    parameters = pyvrp.SolveParams(
        ils=pyvrp.IteratedLocalSearchParams(callbacks=watch), penalty=model.penalty_parameters()
    )
    start = None if initial is None else model.to_pyvrp(initial)
    reported = None
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(1) as pool:
        running = pool.submit(pyvrp.solve, model.data, watch, seed, False, False, parameters, start)
        while True:
            elapsed = time.perf_counter() - started
            pause = min(REPORT_GROWTH * elapsed, time_limit - elapsed)
            if wait([running], max(FIRST_REPORT_SECONDS, pause)).done:
                break
            if (best := watch.best) is not reported:
                yield model.from_pyvrp(reported := best)
        result = running.result()
    yield model.from_pyvrp(result.best) | {"details": {"iterations": result.num_iterations}}


search.keeps_time = True  # type: ignore[attr-defined]


class _Watch(pyvrp.IteratedLocalSearchCallbacks):
    """Keeps PyVRP's best solution, and is its stopping criterion."""

    def __init__(self, deadline: float, iterations: int | None) -> None:
        self.best: pyvrp.Solution | None = None
        self._deadline = deadline
        self._iterations = iterations
        self._count = itertools.count()

    def __call__(self, best_cost: float) -> bool:
        return next(self._count) == self._iterations or time.perf_counter() >= self._deadline

    def on_start(self, ils: pyvrp.IteratedLocalSearch) -> None:
        self.best = ils.initial_solution

    def on_best(self, best: pyvrp.Solution) -> None:
        self.best = best
