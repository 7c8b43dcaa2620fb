"""Tries branching decisions by the dual simplex method on a dense tableau in single precision.

The master is small and dense, and a probe takes few steps. So a copy of the tableau is a far
cheaper way back to the node's basis than an LP solver's. The results only rank the candidates: no
bound rests on them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import helper, kernel
from cvrp_ray.problem.arrays import Flags, Floats

Singles = NDArray[np.float32]

SKETCH = 16
"""The basis' inverse times this many random vectors estimates the weights of steepest edge."""
MOST_NONBASIC = 2.0
"""For each row. Variables with higher reduced costs are left out."""
FEASIBLE, PIVOT = 1e-4, 1e-3
# The columns of `Tableau.rows`.
VALUE, LOWER, UPPER = range(3)


class SolvedLp(NamedTuple):
    """Its variables are the columns, from 0 to `upper`, and then the rows' sums."""

    entries: Floats
    """(rows, columns)."""
    costs: Floats
    lower: Floats
    upper: Floats
    values: Floats
    """Of the columns."""
    basic: Flags


class Tableau(NamedTuple):
    """How each basic variable changes as each other one leaves its bound.

    The last row is the objective, and the one before it is free for a probe.
    """

    slopes: Singles
    """(rows, nonbasic variables + SKETCH)."""
    rows: Floats
    ranges: Floats
    """How far each nonbasic variable can go."""


class Prober:
    def __init__(self, lp: SolvedLp, candidates: Floats, rng: np.random.Generator) -> None:
        """`candidates` are further rows. Raises `LinAlgError` if the basis is not one."""
        count = len(lp.costs)
        sums = lp.entries @ lp.values
        values, ranges = np.append(lp.values, sums), lp.upper - lp.lower
        inside, tight = lp.basic[:count], ~lp.basic[count:]
        free = np.flatnonzero(~lp.basic & (ranges > 0))
        signs = np.where(lp.upper - values < values - lp.lower, -1.0, 1.0)[free]
        inverse = np.linalg.inv(lp.entries[tight][:, inside])
        duals = np.zeros(len(sums))
        duals[tight] = lp.costs[inside] @ inverse
        reduced = signs * np.append(lp.costs - duals @ lp.entries, duals)[free]
        kept = reduced.argsort()[: int(MOST_NONBASIC * len(sums))]
        free, signs, reduced = free[kept], signs[kept], reduced[kept]

        # What moving each variable asks of each row, and then what the basic columns do about it.
        is_column = free < count
        columns = np.where(is_column, free, 0)
        asked = lp.entries[:, columns] * is_column
        asked[free[~is_column] - count, np.flatnonzero(~is_column)] = -1
        asked = np.hstack([asked * signs, rng.choice([-1.0, 1.0], (len(sums), SKETCH))])
        of_columns = -inverse @ asked[tight]
        of_sums = asked[~tight] + lp.entries[~tight][:, inside] @ of_columns
        self._slopes = candidates[:, inside] @ of_columns
        self._slopes[:, : len(free)] += candidates[:, columns] * is_column * signs
        self._values = candidates @ lp.values

        last = np.zeros((2, asked.shape[1]))
        last[1, : len(free)] = np.maximum(reduced, 0)
        bounds = np.column_stack([values, lp.lower, lp.upper])[lp.basic]
        self._start = Tableau(
            np.vstack([of_columns, of_sums, last]).astype(np.float32, "C"),
            np.vstack([bounds, [(0, -np.inf, np.inf)] * 2]),
            ranges[free],
        )
        self._work = Tableau._make(array.copy() for array in self._start)

    def rises(self, candidate: int, steps: int, enough: float) -> tuple[float, float]:
        """Of the objective, when that row's sum is rounded down and up. Infinite if infeasible."""
        value, work, rises = self._values[candidate], self._work, []
        for lower, upper in ((-np.inf, np.floor(value)), (np.ceil(value), np.inf)):
            work.slopes[:], work.rows[:], work.ranges[:] = self._start
            work.slopes[-2], work.rows[-2] = self._slopes[candidate], (value, lower, upper)
            rises.append(_dual_simplex(work, steps, enough))
        return rises[0], rises[1]


@kernel
def _dual_simplex(tableau: Tableau, steps: int, enough: float) -> float:
    slopes, rows, ranges = tableau
    for _ in range(steps):
        row = _leaving(tableau)
        if row < 0 or rows[-1, VALUE] >= enough:
            break
        below = rows[row, LOWER] - rows[row, VALUE]
        sign, lack = (1.0, below) if below > 0 else (-1.0, rows[row, VALUE] - rows[row, UPPER])
        line, column = slopes[row], _entering(tableau, row, sign)
        if column < 0:
            return np.inf
        pivot, its_range = sign * line[column], rows[row, UPPER] - rows[row, LOWER]
        factor = np.float32(-sign / pivot)
        for j in range(len(line)):
            line[j] *= factor
        line[column] = 1 / pivot if its_range > 0 else 0.0
        rows[row, VALUE], rows[row, LOWER], rows[row, UPPER] = lack / pivot, 0.0, ranges[column]
        ranges[column] = its_range
        for i in range(len(slopes)):
            other = slopes[i]
            share = other[column]
            if i != row and abs(share) > 1e-6:
                other[column] = 0
                rows[i, VALUE] += share * rows[row, VALUE]
                for j in range(len(line)):
                    other[j] += share * line[j]
    return float(rows[-1, VALUE])


@helper
def _leaving(tableau: Tableau) -> int:
    """The row that is furthest outside its bounds for its weight, or -1."""
    best, most = -1, 0.0
    for i, row in enumerate(tableau.rows):
        outside = max(row[LOWER] - row[VALUE], row[VALUE] - row[UPPER])
        if outside > FEASIBLE:
            weight = 1e-3
            for entry in tableau.slopes[i, len(tableau.ranges) :]:
                weight += entry * entry
            if outside * outside > most * weight:
                best, most = i, outside * outside / weight
    return best


@helper
def _entering(tableau: Tableau, row: int, sign: float) -> int:
    """The least ratio, or -1. The allowance settles near ties for the larger pivot."""
    best, least = -1, np.inf
    for j in range(len(tableau.ranges)):
        slope, cost = sign * tableau.slopes[row, j], max(tableau.slopes[-1, j], 0.0) + FEASIBLE
        if slope > PIVOT and cost < least * slope:
            best, least = j, cost / slope
    return best
