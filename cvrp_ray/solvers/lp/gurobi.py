"""The Gurobi back end."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.lp.model import (
    LicenceError,
    LpSolution,
    MipSolution,
    Outcome,
    SmallLicenceError,
    Sparse,
)
from cvrp_ray.solvers.lp.search import IntegerSearch

PRIMAL_SIMPLEX, DUAL_SIMPLEX = 0, 1
RESTRICTED_SIZE = 2_000
"""The most variables or constraints that the licence which pip installs allows."""

_OUTCOMES: dict[int, Outcome] = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.TIME_LIMIT: "limit",
    GRB.ITERATION_LIMIT: "limit",
}
_STOPS_WITH_A_BOUND = (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED)
_LICENCE_LOST = (GRB.Error.NO_LICENSE, GRB.Error.NETWORK, GRB.Error.JOB_REJECTED, GRB.Error.CLOUD)
"""A licence may come from a server, which can be out of reach or out of tokens for a while."""


class GurobiModel:
    """Gurobi's rows have one side. Only a row that needs two gets a slack column for its range."""

    name = "gurobi"

    def __init__(self) -> None:
        self._model: Any = gurobipy.Model(env=_environment(os.getpid()))
        self._rows: list[Any] = []
        self._columns: list[Any] = []
        self._slacks: dict[Any, Any] = {}
        self._terminated = False

    def add_rows(self, lower: Floats, upper: Floats, entries: Sparse) -> None:
        added = [
            self._model.addLConstr(gurobipy.LinExpr(values, columns), GRB.EQUAL, 0.0)
            for values, columns in _lines(entries, self._columns)
        ]
        self._model.update()
        self._rows += added
        self._bound_rows(added, lower, upper)

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Sparse) -> None:
        lines = _lines(entries, self._rows)
        self._columns += [
            self._model.addVar(low, high, cost, column=gurobipy.Column(values, rows))
            for cost, low, high, (values, rows) in zip(costs, lower, upper, lines, strict=True)
        ]
        self._model.update()

    def delete_rows(self, rows: Ints) -> None:
        deleted = _pick(self._rows, rows)
        slacks = [self._slacks.pop(row) for row in deleted if row in self._slacks]
        self._model.remove(deleted + slacks)
        self._model.update()
        self._rows = _pick(self._rows, np.delete(np.arange(len(self._rows)), rows))

    def delete_columns(self, columns: Ints) -> None:
        self._model.remove(_pick(self._columns, columns))
        self._model.update()
        self._columns = _pick(self._columns, np.delete(np.arange(len(self._columns)), columns))

    def basis(self) -> object:
        try:
            of_columns = self._model.getAttr("VBasis", self._model.getVars())
            return of_columns, self._model.getAttr("CBasis", self._rows)
        except gurobipy.GurobiError:
            return None

    def basic_variables(self) -> Flags:
        of_columns = self._model.getAttr("VBasis", self._model.getVars())
        return np.logical_not([*of_columns, *self._model.getAttr("CBasis", self._rows)])

    def restore(self, basis: Any) -> None:
        self._model.update()
        if (
            basis is not None
            and isinstance(basis[0], list)
            and len(basis[0]) == self._model.NumVars
        ):
            of_columns, of_rows = basis
            self._model.setAttr("VBasis", self._model.getVars(), of_columns)
            self._model.setAttr("CBasis", self._rows, of_rows)

    def solve(
        self, seconds: float, *, primal: bool = False, iterations: int | None = None
    ) -> LpSolution:
        model = self._model
        model.Params.TimeLimit = max(seconds, 0.0)
        model.Params.Method = PRIMAL_SIMPLEX if primal else DUAL_SIMPLEX
        model.Params.IterationLimit = math.inf if iterations is None else iterations
        status = self._optimize()
        if status not in _OUTCOMES:
            model.reset()
            model.Params.TimeLimit = max(seconds - model.Runtime, 0.0)
            model.Params.Method = DUAL_SIMPLEX
            status = self._optimize()
        return LpSolution(
            _OUTCOMES.get(status, "limit"),
            getattr(model, "ObjVal", -math.inf),
            self._get("X", self._columns),
            self._get("Pi", self._rows),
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
        model, search = self._model, IntegerSearch(cutoff, on_solution)
        if not len(integers):
            return search.conclude_linear(self.solve(seconds))
        model.setAttr("VType", _pick(self._columns, integers), [GRB.INTEGER] * len(integers))
        model.Params.TimeLimit = max(seconds, 0.0)
        model.Params.NodeLimit = math.inf if nodes is None else nodes
        model.Params.Cutoff = search.solver_cutoff
        model.Params.IterationLimit = math.inf
        model.Params.Method = model.Params.Presolve = -1

        def report(model: Any, where: int) -> None:
            if where == GRB.Callback.MIPSOL:
                values = np.array(model.cbGetSolution(self._columns))
                search.found(model.cbGet(GRB.Callback.MIPSOL_OBJ), values)
            if stopped is not None and stopped():
                self._terminated = True
                model.terminate()

        status = self._optimize(report if on_solution or stopped else None)
        if model.SolCount:
            search.found(model.ObjVal, self._get("X", self._columns))
        bound = getattr(model, "ObjBound", -math.inf)
        if status in _STOPS_WITH_A_BOUND and abs(bound) < GRB.INFINITY:
            return search.conclude(bound, optimal=status == GRB.OPTIMAL)
        return search.conclude(math.inf if status in (GRB.INFEASIBLE, GRB.CUTOFF) else -math.inf)

    def _bound_rows(self, rows: list[Any], lower: Floats, upper: Floats) -> None:
        for row, low, high in zip(rows, lower.tolist(), upper.tolist(), strict=True):
            if row not in self._slacks and -math.inf < low != high < math.inf:
                self._slacks[row] = self._model.addVar(column=gurobipy.Column([-1.0], [row]))
            if row in self._slacks:
                row.Sense, row.RHS = GRB.EQUAL, 0.0
                self._slacks[row].LB, self._slacks[row].UB = low, high
            elif low == -math.inf:
                row.Sense, row.RHS = GRB.LESS_EQUAL, high
            else:
                row.Sense, row.RHS = GRB.EQUAL if low == high else GRB.GREATER_EQUAL, low

    def _get(self, attribute: str, items: list[Any]) -> Floats:
        try:
            return np.array(self._model.getAttr(attribute, items), np.float64)
        except gurobipy.GurobiError:  # a solve without an answer may leave no iterate
            return np.zeros(len(items))

    def _optimize(self, callback: Callable[[Any, int], None] | None = None) -> int:
        with _licence_errors():
            self._model.optimize(callback)
        if self._model.Status == GRB.INTERRUPTED and not self._terminated:
            raise KeyboardInterrupt  # Gurobi takes Ctrl-C for itself
        return int(self._model.Status)


def fully_licensed() -> bool:
    """Whether the licence takes a model that is too large for the one which pip installs.

    Raises `LicenceError` if Gurobi gives no licence at all.
    """
    try:
        with gurobipy.Model(env=_environment(os.getpid())) as model, _licence_errors():
            model.addVars(RESTRICTED_SIZE + 1)
            model.optimize()
    except SmallLicenceError:
        return False
    return True


@cache
def _environment(process: int) -> gurobipy.Env:
    """One for each process, since each takes a licence and none survives a fork."""
    settings = {"OutputFlag": 0, "Threads": 1, "Presolve": 0, "DualReductions": 0, "MIPGap": 0}
    try:
        return gurobipy.Env(params=settings)
    except gurobipy.GurobiError as error:
        raise LicenceError(
            f"Gurobi could not start: {str(error).rstrip('.')}. "
            "Check its licence, or set the option lp to highs, which needs none."
        ) from None


@contextmanager
def _licence_errors() -> Iterator[None]:
    try:
        yield
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise SmallLicenceError(
                f"This Gurobi licence allows only {RESTRICTED_SIZE:,} variables or constraints, "
                "too few here. Install a full licence, or set the option lp to highs, which needs "
                "none."
            ) from None
        if error.errno not in _LICENCE_LOST:
            raise
        _environment.cache_clear()  # so that the next solve asks for a new licence
        raise LicenceError(
            f"This Gurobi licence is no longer valid ({error}). "
            "Check it, or set the option lp to highs, which needs none."
        ) from None


def _pick(items: list[Any], indices: Ints) -> list[Any]:
    return [items[index] for index in indices.tolist()]


def _lines(entries: Sparse, items: list[Any]) -> Iterator[tuple[list[float], list[Any]]]:
    """The values of each row or column, and the columns or rows in which they stand."""
    values, picked = entries.values.tolist(), [items[index] for index in entries.indices.tolist()]
    for begin, end in pairwise(entries.starts.tolist()):
        yield values[begin:end], picked[begin:end]
