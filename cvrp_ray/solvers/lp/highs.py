"""The HiGHS back end."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus as Status

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.solvers.lp.model import LpSolution, MipSolution, Outcome, Sparse
from cvrp_ray.solvers.lp.search import Search

DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
NO_LIMIT = 2**31 - 1

_OUTCOMES: dict[Status, Outcome] = {
    Status.kOptimal: "optimal",
    Status.kInfeasible: "infeasible",
    Status.kTimeLimit: "limit",
    Status.kIterationLimit: "limit",
}


class HighsModel:
    name = "highs"

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()
        self._configure(output_flag=False, threads=1, presolve="off")

    def add_rows(self, lower: Floats, upper: Floats, entries: Sparse) -> None:
        _check(self._highs.addRows(len(lower), lower, upper, len(entries.values), *entries))

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Sparse) -> None:
        _check(self._highs.addCols(len(costs), costs, lower, upper, len(entries.values), *entries))

    def delete_rows(self, rows: Ints) -> None:
        _check(self._highs.deleteRows(len(rows), rows))

    def delete_columns(self, columns: Ints) -> None:
        _check(self._highs.deleteCols(len(columns), columns))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def set_column_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        _check(self._highs.changeColsCost(len(columns), columns, costs))

    def basis(self) -> object:
        return self._highs.getBasis()

    def restore(self, basis: object) -> None:
        _check(self._highs.setBasis(basis))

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
        start: Floats | None = None,
        nodes: int | None = None,
        on_solution: Callable[[Floats], None] | None = None,
    ) -> MipSolution:
        highs, search = self._highs, Search(cutoff, on_solution)
        if not len(integers):
            return search.conclude_linear(self.solve(seconds))
        highs.clearSolver()
        _check(highs.changeColsIntegrality(len(integers), integers, np.ones_like(integers, "u1")))
        self._configure(
            time_limit=max(seconds, 0.0),
            simplex_strategy=DUAL_SIMPLEX,
            simplex_iteration_limit=NO_LIMIT,
            objective_bound=search.solver_cutoff,
            mip_rel_gap=0.0,
            mip_max_nodes=NO_LIMIT if nodes is None else nodes,
        )
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        highs.cbMipImprovingSolution.subscribe(
            lambda event: search.found(
                event.data_out.objective_function_value, np.array(event.data_out.mip_solution)
            )
        )
        status = self._run()
        solution = highs.getSolution()
        if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
            search.found(highs.getObjectiveValue(), np.array(solution.col_value))
        stopped = status in (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit)
        return search.conclude(
            finished=status in (Status.kOptimal, Status.kInfeasible),
            bound=highs.getInfo().mip_dual_bound if stopped else -math.inf,
        )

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
