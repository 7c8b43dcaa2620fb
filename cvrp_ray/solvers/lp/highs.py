"""The HiGHS back end."""

import math
import time
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as Status

from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.lp.model import LpSolution, MipSolution, Outcome, Sparse
from cvrp_ray.solvers.lp.search import IntegerSearch

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
NO_LIMIT = 2**31 - 1
MANY_COLUMNS = 2_000
"""Beyond this, presolve costs more than it saves, and the feasibility jump overruns the clock."""

_OUTCOMES: dict[Status, Outcome] = {
    Status.kOptimal: "optimal",
    Status.kInfeasible: "infeasible",
    Status.kTimeLimit: "limit",
    Status.kIterationLimit: "limit",
}
_STOPS_WITH_A_BOUND = (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit, Status.kInterrupt)


class HighsModel:
    name = "highs"

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()
        self._configure(output_flag=False, threads=1, presolve="off", simplex_scale_strategy=0)

    def add_rows(self, lower: Floats, upper: Floats, entries: Sparse) -> None:
        _check(self._highs.addRows(len(lower), lower, upper, len(entries.values), *entries))

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Sparse) -> None:
        _check(self._highs.addCols(len(costs), costs, lower, upper, len(entries.values), *entries))

    def delete_rows(self, rows: Ints) -> None:
        _check(self._highs.deleteRows(len(rows), rows))

    def delete_columns(self, columns: Ints) -> None:
        _check(self._highs.deleteCols(len(columns), columns))

    def basis(self) -> object:
        basis = self._highs.getBasis()
        parts = basis.col_status, basis.row_status
        return tuple(bytes(map(int, part)) for part in parts) if basis.valid else None

    def basic_variables(self) -> Flags:
        columns, (_, numbers) = self._highs.getNumCol(), self._highs.getBasicVariables()
        basic = np.zeros(columns + len(numbers), bool)
        basic[np.where(numbers < 0, columns - 1 - numbers, numbers)] = True  # row r is -1 - r
        return basic

    def restore(self, basis: Any) -> None:
        if not isinstance(basis[0], bytes):  # it was saved under another back end
            return
        given, statuses = highspy.HighsBasis(), [*map(highspy.HighsBasisStatus, range(5))]
        given.col_status, given.row_status = ([statuses[k] for k in part] for part in basis)
        given.valid, given.alien = True, False
        self._highs.setBasis(given)  # one that it refuses only costs a cold start

    def solve(
        self, seconds: float, *, primal: bool = False, iterations: int | None = None
    ) -> LpSolution:
        highs = self._highs
        self._configure(
            # The simplex method reads a clock that adds up all runs of this model.
            time_limit=highs.getRunTime() + max(seconds, 0.0),
            simplex_strategy=PRIMAL_SIMPLEX if primal else DUAL_SIMPLEX,
            simplex_iteration_limit=NO_LIMIT if iterations is None else iterations,
        )
        status = self._run()
        if status not in _OUTCOMES:
            highs.clearSolver()
            self._configure(simplex_strategy=DUAL_SIMPLEX)
            status = self._run()
        solution = highs.getSolution()
        return LpSolution(
            _OUTCOMES.get(status, "limit"),
            highs.getObjectiveValue(),
            _array(solution.col_value, highs.getNumCol()),
            _array(solution.row_dual, highs.getNumRow()),
        )

    def solve_integer(
        self,
        integers: Ints,
        seconds: float,
        *,
        cutoff: float = math.inf,
        nodes: int | None = None,
        on_solution: Callable[[Floats], None] | None = None,
        stopped: Callable[[], bool] | None = None,
    ) -> MipSolution:
        highs, started = self._highs, time.perf_counter()
        search = IntegerSearch(cutoff, on_solution)
        if not len(integers):
            return search.conclude_linear(self.solve(seconds))
        columns = highs.getNumCol()
        highs.clearSolver()
        decoy = self._add_decoy(search.solver_cutoff) if math.isfinite(cutoff) else None
        if decoy is not None:
            integers = np.append(integers, columns)
        _check(highs.changeColsIntegrality(len(integers), integers, np.ones_like(integers, "u1")))
        if decoy is not None:
            highs.setSolution(len(decoy), np.arange(len(decoy)), decoy)
        self._configure(
            time_limit=max(seconds - (time.perf_counter() - started), 0.0),
            simplex_strategy=DUAL_SIMPLEX,
            simplex_iteration_limit=NO_LIMIT,
            presolve="on" if columns <= MANY_COLUMNS else "off",
            mip_heuristic_run_feasibility_jump=columns <= MANY_COLUMNS,
            mip_rel_gap=0.0,
            mip_max_nodes=NO_LIMIT if nodes is None else nodes,
        )
        highs.cbMipImprovingSolution.subscribe(
            lambda event: search.found(
                event.data_out.objective_function_value,
                np.array(event.data_out.mip_solution[:columns]),
            )
        )
        if stopped is not None:
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stopped()))
        status, info = self._run(), highs.getInfo()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            values = np.array(highs.getSolution().col_value[:columns])
            search.found(info.objective_function_value, values)
        if status in _STOPS_WITH_A_BOUND and math.isfinite(info.mip_dual_bound):
            return search.conclude(info.mip_dual_bound, optimal=status == Status.kOptimal)
        return search.conclude(
            math.inf if status == Status.kInfeasible and decoy is None else -math.inf
        )

    def _add_decoy(self, cost: float) -> Floats | None:
        """Adds a column that alone makes a solution of at least this cost, and returns that.

        HiGHS's branch and bound takes no cutoff, but prunes as well by an incumbent. The decoy
        fills what the rows lack when all other columns are at their cheaper bound, so no solution
        with it costs less. None if some column has no such bound.
        """
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        costs, entries = np.asarray(lp.col_cost_), lp.a_matrix_
        cheapest = np.where(costs < 0, lp.col_upper_, lp.col_lower_)
        if not np.isfinite(cheapest).all():
            return None
        shares = np.repeat(cheapest, np.diff(entries.start_)) * entries.value_
        filled = np.bincount(np.asarray(entries.index_, np.int64), shares, lp.num_row_)
        lacking = np.clip(filled, lp.row_lower_, lp.row_upper_) - filled
        if (costs == np.rint(costs)).all():
            cost = math.ceil(cost)  # keeps the objective whole, which HiGHS prunes by too
        price = np.array([cost - costs @ cheapest])
        self.add_columns(price, np.zeros(1), np.ones(1), Sparse.from_dense(lacking[None]))
        return np.append(cheapest, 1.0)

    def _configure(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def _run(self) -> Status:
        highs = self._highs
        if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
            # HiGHS refuses to run if other code has started its thread pool at another size.
            self._configure(threads=0)
            highs.run()
        status: Status = highs.getModelStatus()
        if status == Status.kModelEmpty:
            lp = highs.getLp()
            met = max(lp.row_lower_, default=0) <= 0 <= min(lp.row_upper_, default=0)
            return Status.kOptimal if met else Status.kInfeasible
        return status


def _array(values: list[float], length: int) -> Floats:
    return np.fromiter(values, np.float64, length) if len(values) == length else np.zeros(length)


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a change to the model.")
