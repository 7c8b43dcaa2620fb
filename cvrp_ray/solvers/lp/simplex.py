"""A simplex method for small dense programs that are changed and solved again many times.

A master has some hundred rows, and the inverse of its basis is full. A solver made for sparse
programs then spends most of its time on keeping factors that save nothing.
"""

import copy
import time
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.lp import pivoting
from cvrp_ray.solvers.lp.model import LpSolution, Outcome, Sparse
from cvrp_ray.solvers.lp.pivoting import FEASIBLE, NO_PIVOT, PAUSED, Lines, SimplexState, Variables

STEPS_AT_ONCE, PROBE_STEPS_AT_ONCE = 100, 20
OLDEST_INVERSE = 1500
"""In steps."""
MOST_ERROR = 1e-8
"""Of a row's sum, before it is refined. With more, the inverse is made anew."""
MOST_PHASES = 12
MOST_STEPS_PER_ROW = 100


class Basis(NamedTuple):
    basic: Flags
    at_upper: Flags


class Simplex:
    """Has those methods of a `Model` that a master needs. Each variable needs a finite bound.

    Its outcome is `limit` on any numerical trouble, and the caller turns to another solver.
    """

    def __init__(self) -> None:
        self._rows = 0
        self._matrix = _lines(Sparse.empty(0))
        """By columns."""
        self._variables = _variables(*np.zeros((3, 0)), basic=False)
        self._factored: tuple[Floats, Ints, Ints] | None = None
        """The inverse, the heads and the age, while they fit the basis."""
        self._state: SimplexState | None = None

    def add_rows(self, lower: Floats, upper: Floats, entries: Sparse) -> None:
        old, factored = self._rows, self._factored
        self._set_rows(_joined(_transposed(self._matrix, old), _lines(entries)))
        added = _variables(np.zeros(len(lower)), lower, upper, basic=True)
        pairs = zip(self._variables, added, strict=True)
        self._variables = Variables._make(np.concatenate([a[:old], b, a[old:]]) for a, b in pairs)
        if factored is not None:
            self._factored = _bordered(*factored, entries, len(self._matrix.starts) - 1)

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Sparse) -> None:
        self._matrix = _joined(self._matrix, _lines(entries))
        pairs = zip(self._variables, _variables(costs, lower, upper, basic=False), strict=True)
        self._variables, self._state = Variables._make(map(np.concatenate, pairs)), None

    def delete_rows(self, rows: Ints) -> None:
        kept = np.ones(len(self._variables.costs), bool)
        kept[rows] = False
        self._set_rows(_taken(_transposed(self._matrix, self._rows), kept[: self._rows]))
        self._variables = Variables._make(array[kept] for array in self._variables)

    def delete_columns(self, columns: Ints) -> None:
        doomed = np.zeros(len(self._variables.costs), bool)
        doomed[self._rows + columns] = True
        if self._variables.basic[doomed].any():
            pivoting.evict(self._fresh(), doomed)
            self._variables.weights[:] = 0
        if self._variables.basic[doomed].any():
            self._factored = None
        if self._factored is not None:
            heads = self._factored[1]
            heads -= doomed.cumsum()[heads]
        self._matrix, self._state = _taken(self._matrix, ~doomed[self._rows :]), None
        self._variables = Variables._make(array[~doomed] for array in self._variables)

    def basis(self) -> Basis:
        _, lower, upper, values, basic, _ = self._variables
        return Basis(basic.copy(), upper - values < values - lower)

    def basic_variables(self) -> Flags:
        return np.roll(self._variables.basic, -self._rows)

    def restore(self, basis: object) -> None:
        assert isinstance(basis, Basis)
        _, lower, upper, values, basic, weights = self._variables
        basic[:], values[:], weights[:] = basis.basic, np.where(basis.at_upper, upper, lower), 0
        values[np.isinf(values)] = 0
        self._state = self._factored = None

    def solve(self, seconds: float, *, primal: bool = False) -> LpSolution:
        """It takes the primal method wherever the values are feasible, whatever `primal` says."""
        with np.errstate(invalid="ignore"):
            outcome = self._optimise(time.perf_counter() + seconds)
        assert self._state is not None
        rows, (costs, _, _, values, _, _) = self._rows, self._variables
        duals = self._state.reduced[:rows].copy()
        return LpSolution(outcome, float(costs @ values), values[rows:].copy(), duals)

    def probe(self, row: Floats, steps: int, enough: float) -> tuple[float, float]:
        """From an optimum: the objective's rise as that row's sum is rounded down, and up.

        It is infinite if the program becomes infeasible. After so many dual steps, or once it has
        risen enough, it is only an estimate.
        """
        trial, free = copy.copy(self), np.array([np.inf])
        trial.add_rows(-free, free, Sparse.from_dense(row[None]))
        start, added, rises = trial._fresh(), self._rows, []
        value, objective = (
            start.variables.values[added],
            start.variables.costs @ start.variables.values,
        )
        for bounds in ((-np.inf, np.floor(value)), (np.ceil(value), np.inf)):
            variables = Variables._make(map(np.copy, start.variables))
            state = SimplexState._make([*start[:2], variables, *map(np.copy, start[3:])])
            variables.lower[added], variables.upper[added] = bounds
            for done in range(0, steps, PROBE_STEPS_AT_ONCE):
                ended = pivoting.dual_steps(state, PROBE_STEPS_AT_ONCE, not done)
                rise = (
                    np.inf if ended == NO_PIVOT else variables.costs @ variables.values - objective
                )
                if ended != PAUSED or rise >= enough:
                    break
            rises.append(float(rise))
        return rises[0], rises[1]

    def _optimise(self, deadline: float) -> Outcome:
        turns = 10 + MOST_STEPS_PER_ROW * self._rows // STEPS_AT_ONCE
        for _ in range(MOST_PHASES):
            state = self._fresh()
            _, lower, upper, values, _, weights = state.variables
            outside = np.maximum(lower - values, values - upper).max(initial=0.0)
            gain = -(state.moves * state.reduced).min(initial=0.0)
            if not np.isfinite(outside + gain):
                break
            if max(outside, gain) <= FEASIBLE:
                return "optimal"
            steps = pivoting.primal_steps
            if outside > FEASIBLE:
                steps, weights[:] = pivoting.dual_steps, 0
            first = True
            while (ended := steps(state, STEPS_AT_ONCE, first)) == PAUSED:
                first, turns = False, turns - 1
                if turns < 0 or time.perf_counter() > deadline:
                    return "limit"
                if state.age[0] > OLDEST_INVERSE:
                    pivoting.invert(state)
            if ended == NO_PIVOT:
                pivoting.invert(state)
        return "limit"

    def _fresh(self) -> SimplexState:
        """With the values and the reduced costs of the current basis."""
        rows, count = self._rows, len(self._variables.costs)
        stale = self._factored is None
        if self._factored is None:
            self._factored = np.empty((rows, rows)), np.empty(rows, np.int64), np.zeros(1, np.int64)
        if self._state is None:
            inverse, heads, age = self._factored
            self._state = SimplexState(
                columns=self._matrix,
                rows=_transposed(self._matrix, rows),
                variables=self._variables,
                inverse=inverse,
                heads=heads,
                reduced=np.zeros(count),
                moves=np.zeros(count),
                by_variable=np.zeros((2, count)),
                by_place=np.zeros((4, rows)),
                age=age,
            )
        state = self._state
        if stale or state.age[0] > OLDEST_INVERSE or not pivoting.recompute(state) < MOST_ERROR:
            pivoting.invert(state)
            pivoting.recompute(state)
        return state

    def _set_rows(self, rows: Lines) -> None:
        self._matrix = _transposed(rows, len(self._matrix.starts) - 1)
        self._rows, self._state, self._factored = len(rows.starts) - 1, None, None


def _bordered(
    inverse: Floats, heads: Ints, age: Ints, rows: Sparse, columns: int
) -> tuple[Floats, Ints, Ints]:
    """For a basis that has gained those rows, and their sums."""
    old, count = len(heads), len(rows.starts) - 1
    entries = np.zeros((old + columns, count))
    entries[old + rows.indices, np.arange(count).repeat(np.diff(rows.starts))] = rows.values
    larger = np.zeros((old + count, old + count))
    larger[:old, :old], larger[:old, old:] = inverse, inverse @ entries[heads]
    larger[old:, old:] = -np.eye(count)
    return larger, np.append(heads + count * (heads >= old), old + np.arange(count)), age.copy()


def _variables(costs: Floats, lower: Floats, upper: Floats, *, basic: bool) -> Variables:
    values = np.where(np.isfinite(lower), lower, 0.0)
    return Variables(costs, lower, upper, values, np.full(len(costs), basic), np.zeros(len(costs)))


def _lines(entries: Sparse) -> Lines:
    starts, indices, values = entries
    return Lines(starts.astype(np.uint32), indices.astype(np.uint32), values.astype(np.float32))


def _joined(first: Lines, second: Lines) -> Lines:
    shifted = second._replace(starts=second.starts[1:] + first.starts[-1])
    return Lines._make(map(np.concatenate, zip(first, shifted, strict=True)))


def _taken(lines: Lines, kept: Flags) -> Lines:
    sizes = np.diff(lines.starts)
    starts, entries = np.append(0, sizes[kept].cumsum()), np.repeat(kept, sizes)
    return Lines(starts.astype(np.uint32), lines.indices[entries], lines.values[entries])


def _transposed(lines: Lines, count: int) -> Lines:
    starts = np.zeros(count + 1, np.uint32)
    result = Lines(starts, np.empty_like(lines.indices), np.empty_like(lines.values))
    pivoting.transpose(lines, result)
    return result
