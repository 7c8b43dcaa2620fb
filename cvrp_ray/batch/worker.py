"""The Ray task that solves a pack on one CPU."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache, partial

import ray

from cvrp_ray.batch.compiling import lock_on, missing_kernels, try_to_acquire
from cvrp_ray.batch.pack import PACK_SECONDS, Pack, Report, Solve
from cvrp_ray.batch.solver import Solver
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.result import Result
from cvrp_ray.results.row import Row, solved_row
from cvrp_ray.solvers.methods import METHODS
from cvrp_ray.solvers.solve import solve

HOLD_SECONDS = 2.0
"""The longest that a finished row waits for its pack mates."""
PREPARATION_SECONDS = 1800.0
"""Allowed for loading and compiling, or for waiting while another process compiles."""
BLOCKING_METHODS = ("ortools",)
"""These keep Python's global lock while they solve, so nothing can be reported meanwhile."""

_solving_thread = ThreadPoolExecutor(1, "solver")


def solve_pack(pack: Pack) -> Iterator[Report]:
    """Reports seldom, since a report costs as much as a tiny solve, but holds no row for long."""
    solver = pack.solver
    silence = solver.time_limit + HOLD_SECONDS
    held = _HeldRows()
    yield held.report(PREPARATION_SECONDS)
    for work in pack.solves:
        prepare = partial(_prepare, solver, work.instance)
        folder = missing_kernels(prepare)
        while folder:
            lock = lock_on(folder)
            if not (try_to_acquire(lock) or pack.patient):
                yield held.report(None)._replace(compiling=True)
                return
            try:
                yield held.report(PREPARATION_SECONDS)._replace(compiling=True)
                with lock:
                    folder = missing_kernels(prepare, compiling=folder)
            finally:
                lock.release(force=True)
        may_outlast_hold = held.seconds + solver.time_limit > HOLD_SECONDS
        blocks = may_outlast_hold and solver.method in BLOCKING_METHODS
        if pack.careful or blocks or not held.rows:
            yield held.report(silence)
        started = time.perf_counter()
        if held.rows and may_outlast_hold:
            solving = _solving_thread.submit(_solve, solver, work)
            if wait([solving], HOLD_SECONDS - held.seconds).not_done:
                yield held.report(silence)
            row = solving.result()
        else:
            row = _solve(solver, work)
        held.add(row, time.perf_counter() - started)
        if held.total_seconds > 2 * PACK_SECONDS:
            break  # slower than the driver expected: other workers can take the rest
    yield held.report(None)


def worker_row(solver: Solver, work: Solve, result: Result) -> Row:
    located = replace(result, details=result.details | {"node": _node_id()})
    return solved_row(work.instance, solver.setup(work.seed), located)


def failure(error: Exception) -> Result:
    return Result("error", f"{type(error).__name__}: {error}")


class _HeldRows:
    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.seconds = self.total_seconds = 0.0

    def add(self, row: Row, seconds: float) -> None:
        self.rows.append(row)
        self.seconds += seconds
        self.total_seconds += seconds

    def report(self, next_within: float | None) -> Report:
        report = Report(self.rows, self.seconds, next_within)
        self.rows, self.seconds = [], 0.0
        return report


def _prepare(solver: Solver, instance: Instance) -> None:
    METHODS[solver.method].load().prepare(instance.anonymous(), solver.options)


def _solve(solver: Solver, work: Solve) -> Row:
    try:
        result = solve(
            work.instance,
            solver.method,
            time_limit=solver.time_limit,
            seed=work.seed,
            options=solver.options,
        )
    except Exception as error:
        result = failure(error)
    return worker_row(solver, work, result)


@cache
def _node_id() -> str:
    return str(ray.get_runtime_context().get_node_id())
