"""The Ray task that solves a pack on one CPU."""

import threading
import time
from collections import deque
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
    held, todo = _HeldRows(), deque(pack.solves)
    yield held.report(PREPARATION_SECONDS)
    # A pack that is slower than the driver expected ends early: other workers can take the rest.
    while todo and held.total_seconds <= 2 * PACK_SECONDS:
        prepare = partial(_prepare, solver, todo[0].instance)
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
        if held.rows and may_outlast_hold:
            seconds = HOLD_SECONDS - held.seconds
            solving = _solving_thread.submit(
                _solve_until, time.monotonic() + seconds, solver, todo, held
            )
            if wait([solving], seconds).not_done:
                yield held.report(silence)
            solving.result()
        else:
            _solve(solver, todo.popleft(), held)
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
        self._lock = threading.Lock()

    def add(self, row: Row, seconds: float) -> None:
        with self._lock:
            self.rows.append(row)
            self.seconds += seconds
            self.total_seconds += seconds

    def report(self, next_within: float | None) -> Report:
        with self._lock:
            report = Report(self.rows, self.seconds, next_within)
            self.rows, self.seconds = [], 0.0
        return report


def _prepare(solver: Solver, instance: Instance) -> None:
    METHODS[solver.method].load().prepare(instance.anonymous(), solver.options)


def _solve_until(deadline: float, solver: Solver, todo: deque[Solve], held: _HeldRows) -> None:
    """Goes on while it can, since changing threads costs as much as a tiny solve."""
    _solve(solver, todo.popleft(), held)
    while (
        todo
        and not missing_kernels(partial(_prepare, solver, todo[0].instance))
        and time.monotonic() < deadline
    ):
        _solve(solver, todo.popleft(), held)


def _solve(solver: Solver, work: Solve, held: _HeldRows) -> None:
    started = time.perf_counter()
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
    held.add(worker_row(solver, work, result), time.perf_counter() - started)


@cache
def _node_id() -> str:
    return str(ray.get_runtime_context().get_node_id())
