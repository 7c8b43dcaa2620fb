"""The interface that both back ends implement."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.attempt import UnsupportedError

Outcome = Literal["optimal", "infeasible", "limit"]
"""`limit` is any stop without an answer: time, iterations, nodes or numerical trouble."""


LICENCE_MESSAGE = "Gurobi could not start|This Gurobi licence"
"""A pattern that the message of every `LicenceError` matches, in all releases."""


class LicenceError(Exception):
    """Gurobi gave no licence. That may pass, so the solve counts as failed and can be redone."""


class SmallLicenceError(LicenceError, UnsupportedError):
    """Gurobi's licence is valid, but too small for the model."""


class Sparse(NamedTuple):
    """Rows or columns: number k holds the entries `starts[k]` to `starts[k + 1]`."""

    starts: NDArray[np.int32]
    indices: NDArray[np.int32]
    values: Floats

    @staticmethod
    def empty(count: int) -> "Sparse":
        return Sparse(np.zeros(count + 1, np.int32), np.zeros(0, np.int32), np.zeros(0))

    @staticmethod
    def from_dense(lines: NDArray[np.number] | Flags) -> "Sparse":
        """One row or column for each line of a two-dimensional array."""
        line, index = np.nonzero(lines)
        starts = np.searchsorted(line, np.arange(len(lines) + 1)).astype(np.int32)
        return Sparse(starts, index.astype(np.int32), lines[line, index].astype(np.float64))


class LpSolution(NamedTuple):
    """The arrays hold the last iterate, which means little unless the outcome is `optimal`."""

    outcome: Outcome
    objective: float
    values: Floats
    duals: Floats
    """By row, signed so that a column's reduced cost is its cost minus its entries times these."""


class MipSolution(NamedTuple):
    outcome: Outcome
    """`infeasible` also when nothing lies at or below the cutoff."""
    values: Floats | None
    bound: float
    """No solution at or below the cutoff costs less. Minus infinity if nothing is known."""


class Model(Protocol):
    """A minimisation that is changed and solved again from its last basis, on one thread."""

    name: str

    def add_rows(self, lower: Floats, upper: Floats, entries: Sparse) -> None: ...

    def add_columns(self, costs: Floats, lower: Floats, upper: Floats, entries: Sparse) -> None: ...

    def delete_rows(self, rows: Ints) -> None:
        """Takes ascending indices. The rows that remain keep their order."""

    def delete_columns(self, columns: Ints) -> None:
        """Takes ascending indices. The columns that remain keep their order."""

    def basis(self) -> object:
        """The current basis, for `restore` on any model that has the same rows and columns."""

    def basic_variables(self) -> Flags:
        """After a solve: which columns, and then which rows, are in the basis."""

    def restore(self, basis: object) -> None: ...

    def solve(
        self, seconds: float, *, primal: bool = False, iterations: int | None = None
    ) -> LpSolution:
        """Solves the linear relaxation by the dual simplex method, or by the primal one."""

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
        """Solves to a zero gap with those columns whole. The model is not used afterwards.

        `stopped` is asked now and then, and ends the search as its time limit would.
        """
