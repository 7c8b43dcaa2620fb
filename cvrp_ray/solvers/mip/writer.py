"""Writes columns and rows into a model, many at a time."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.lp.model import Model, Sparse

Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and coefficients, which broadcast against each other."""

DEAREST = 100
"""As a multiple of a lower bound. A cost of billions beside one of ten upsets the solvers."""


class ModelWriter:
    """Brings all costs to a size that solvers handle, given a `typical` cost of a solution.

    No column is negative, so cutting down a cost keeps bounds valid. If a solution then pays that
    cost, the bound rises a hundredfold, and with it the next round's `typical`.
    """

    def __init__(self, model: Model, typical: float) -> None:
        self._model, self._dearest, self.columns = model, DEAREST * typical, 0
        digits = math.floor(math.log10(typical))
        self.scale = 10.0 ** (min(max(digits, 2), 4) - digits)
        """What costs are multiplied by."""
        self.most_cost = 0.0
        """No solution of the model costs more, once scaled."""

    def add_columns(self, costs: Floats, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Returns the new columns' numbers, in the shape of `costs`."""
        count, scaled = costs.size, np.minimum(costs.ravel(), self._dearest) * self.scale
        lows, highs = np.full(count, lower, np.float64), np.full(count, upper, np.float64)
        self._model.add_columns(scaled, lows, highs, Sparse.empty(count))
        self.columns += count
        self.most_cost += float(scaled @ highs)
        return np.arange(self.columns - count, self.columns).reshape(costs.shape)

    def at_most(self, limits: ArrayLike, *terms: Term) -> None:
        self._add_rows(-math.inf, limits, terms)

    def equal(self, values: ArrayLike, *terms: Term) -> None:
        self._add_rows(values, values, terms)

    def _add_rows(self, lower: ArrayLike, upper: ArrayLike, terms: tuple[Term, ...]) -> None:
        highs = np.asarray(upper, np.float64)
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        rows, columns, values = (np.concatenate(part, axis=None) for part in parts)
        matrix = sparse.csr_array((values, (rows, columns)), (len(highs), self.columns), float)
        matrix.eliminate_zeros()
        entries = Sparse(matrix.indptr.astype("i4"), matrix.indices.astype("i4"), matrix.data)
        self._model.add_rows(np.full(len(highs), lower, np.float64), highs, entries)
