"""Approaches an LP's optimum in cheap steps, where the simplex method would take seconds for each.

This is the proximal point method on the dual: a step moves the duals to the best feasible ones,
less a quadratic penalty for their distance from the last. Hildreth's method solves that roughly,
one column at a time. Neither the values nor the duals are exactly feasible.
"""

import numpy as np

from cvrp_ray.jit import kernel, unsigned
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.lp.model import LpSolution, Sparse

ROUNDS = 12
SWEEPS_PER_ROUND = 6
"""The first looks at all columns, and the others only at those that it has found in use."""
FIRST_PACE, LAST_PACE, SLOWING = 1.0, 0.2, 0.95


class Proximal:
    """Each row is an equation or has one finite side. Columns have no limit but zero."""

    def __init__(self, duals: Floats, strides: Floats) -> None:
        """Takes a guess at the first rows' duals, and how far each may move in the first step."""
        self._duals, self._strides, self._pace = duals, strides, FIRST_PACE
        self._lower = self._upper = self._costs = self._values = np.zeros(0)
        self._entries = Sparse.empty(0)
        self._rng = np.random.default_rng(0)

    def add_rows(self, lower: Floats, upper: Floats, entries: Sparse) -> None:
        first, (columns, rows, values) = len(self._lower), self._triplets()
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        self._duals = np.pad(self._duals, (0, len(self._lower) - len(self._duals)))
        self._strides = np.pad(self._strides, (0, len(self._lower) - len(self._strides)), "mean")
        columns = np.append(columns, entries.indices)
        rows, values = np.append(rows, first + _owners(entries)), np.append(values, entries.values)
        order = columns.argsort(kind="stable")
        self._store(columns[order], rows[order], values[order])

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Sparse) -> None:
        starts, rows, values = self._entries
        self._entries = Sparse(
            np.append(starts, starts[-1] + entries.starts[1:]),
            np.append(rows, entries.indices),
            np.append(values, entries.values),
        )
        self._costs, self._values = np.append(self._costs, costs), np.append(self._values, lower)

    def delete_rows(self, rows: Ints) -> None:
        kept = np.isin(np.arange(len(self._lower)), rows, invert=True)
        self._lower, self._upper = self._lower[kept], self._upper[kept]
        self._duals, self._strides = self._duals[kept], self._strides[kept]
        columns, rows, values = self._triplets()
        stays = kept[rows]
        self._store(columns[stays], kept.cumsum()[rows[stays]] - 1, values[stays])

    def delete_columns(self, columns: Ints) -> None:
        kept = np.isin(np.arange(len(self._costs)), columns, invert=True)
        self._costs, self._values = self._costs[kept], self._values[kept]
        columns, rows, values = self._triplets()
        stays = kept[columns]
        self._store(kept.cumsum()[columns[stays]] - 1, rows[stays], values[stays])

    def step(self) -> LpSolution:
        """Its objective is that of the duals."""
        (columns, rows, values), strides = self._triplets(), self._pace * self._strides
        sides = np.where(np.isfinite(self._upper), self._upper, self._lower)
        filled = np.bincount(rows, values * self._values[columns], len(sides))
        curvatures = np.bincount(columns, values**2 * strides[rows], len(self._costs)).astype(float)
        unclipped = self._duals + strides * (sides - filled)
        least = np.where(np.isfinite(self._upper), -np.inf, 0.0)
        most = np.where(np.isfinite(self._lower), np.inf, 0.0)
        self._duals = np.clip(unclipped, least, most)
        by_row = (self._duals, unclipped, strides, least, most)
        for _ in range(ROUNDS):
            order = self._rng.permutation(len(self._costs))
            _sweep(self._entries, self._costs, curvatures, self._values, order, by_row)
        self._pace = max(SLOWING * self._pace, LAST_PACE)
        return LpSolution("limit", float(sides @ self._duals), self._values.copy(), self._duals)

    def _triplets(self) -> tuple[Ints, Ints, Floats]:
        return _owners(self._entries), self._entries.indices.astype(np.int64), self._entries.values

    def _store(self, columns: Ints, rows: Ints, values: Floats) -> None:
        starts = np.searchsorted(columns, np.arange(len(self._costs) + 1))
        self._entries = Sparse(starts.astype(np.int32), rows.astype(np.int32), values)


def _owners(entries: Sparse) -> Ints:
    return np.repeat(np.arange(len(entries.starts) - 1), np.diff(entries.starts))


@kernel
def _sweep(
    entries: Sparse,
    costs: Floats,
    curvatures: Floats,
    values: Floats,
    order: Ints,
    by_row: tuple[Floats, Floats, Floats, Floats, Floats],
) -> None:
    """Sets each column's value in turn to where its reduced cost is zero, or to zero."""
    (duals, unclipped, strides, least, most), in_use = by_row, len(order)
    for _ in range(SWEEPS_PER_ROUND):
        listed, in_use = in_use, 0
        for column in order[:listed]:
            start, end = unsigned(entries.starts[column]), unsigned(entries.starts[column + 1])
            gain = -costs[column]
            for entry in range(start, end):
                gain += entries.values[entry] * duals[unsigned(entries.indices[entry])]
            change = max(gain / curvatures[column], -values[column])
            if change:
                values[column] += change
                order[in_use], in_use = column, in_use + 1
                for entry in range(start, end):
                    row = unsigned(entries.indices[entry])
                    unclipped[row] -= change * entries.values[entry] * strides[row]
                    duals[row] = min(max(unclipped[row], least[row]), most[row])
