"""What a back end's branch and bound has found, and what that proves under a cutoff."""

import math
from collections.abc import Callable

from cvrp_ray.problem import Floats
from cvrp_ray.solvers.lp.model import LpSolution, MipSolution


class IntegerSearch:
    """Keeps the best solution at or below the cutoff.

    Solvers prune by a cutoff, yet may hand back a solution above it, call that one optimal and
    give its cost as their bound. Such a solution only shows that the search found none below.
    """

    def __init__(self, cutoff: float, on_solution: Callable[[Floats], None] | None) -> None:
        self._cutoff = cutoff + 1e-12 * max(1.0, abs(cutoff))
        self._on_solution = on_solution
        self._cost = math.inf
        self._values: Floats | None = None
        self._error: BaseException | None = None

    @property
    def solver_cutoff(self) -> float:
        """Wider by the solvers' tolerances, within which they drop a solution at the cutoff."""
        return self._cutoff + 1e-5 + 1e-9 * abs(self._cutoff)

    def found(self, cost: float, values: Floats) -> None:
        if cost < self._cost and cost <= self._cutoff:
            self._cost, self._values = cost, values
            if self._on_solution is not None and self._error is None:
                try:
                    self._on_solution(values)
                except BaseException as error:  # both solvers would swallow it
                    self._error = error

    def conclude(self, bound: float, *, optimal: bool = False) -> MipSolution:
        """The answer, given the solver's own bound, which is infinite if there is no solution."""
        if self._error is not None:
            raise self._error
        if self._values is None and (bound > self._cutoff or bound == math.inf):
            return MipSolution("infeasible", None, math.inf)
        solved = optimal and self._values is not None
        return MipSolution("optimal" if solved else "limit", self._values, min(bound, self._cost))

    def conclude_linear(self, solution: LpSolution) -> MipSolution:
        """The answer for a model with no whole columns, for which solvers keep no bound."""
        if solution.outcome != "optimal":
            return self.conclude(math.inf if solution.outcome == "infeasible" else -math.inf)
        self.found(solution.objective, solution.values)
        return self.conclude(solution.objective, optimal=True)
