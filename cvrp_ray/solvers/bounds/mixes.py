"""Whole numbers of vehicles, where fixed costs would let the quick bound use fractions of them.

A *mix* is a number of vehicles for each class. Duals of any sign on the fleet's rows give a bound
for each mix, which is linear in its numbers. Every solution has some mix, so the least of the
mixes' best bounds is a bound. The program is steered towards the mix whose bound is least, as in
Benders' decomposition.
"""

import numpy as np

from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.bounds import parameters as tuned


def possible_mixes(
    counts: Floats, fixed: Floats, cost: float, able: Flags, amounts: Ints, capacities: Ints
) -> Floats | None:
    """All that could serve the required customers for less than `cost`. None if they are too many.

    `able` is by class and customer, `amounts` by customer and burden, and `capacities` by class.
    """
    mixes = np.zeros((1, 0))
    for count in counts.astype(np.int64).tolist():
        if len(mixes) * (count + 1) > tuned.MOST_MIXES:
            return None
        mixes = np.column_stack(
            [mixes.repeat(count + 1, axis=0), np.tile(np.arange(count + 1), len(mixes))]
        )
        mixes = mixes[mixes @ fixed[: mixes.shape[1]] <= cost]
    # The customers that only some classes may serve must fit on those.
    for group in (*np.unique(able, axis=1).T[: tuned.MOST_GROUPS], np.ones(len(counts), bool)):
        own = ~able[~group].any(axis=0)
        needed = np.append(amounts[own].sum(axis=0, dtype=np.float64), own.any())
        room = np.column_stack([capacities, np.ones(len(counts))]) * group[:, None]
        mixes = mixes[(mixes @ room >= needed * (1 - 1e-12)).all(axis=1)]
    return mixes


class MixBounds:
    def __init__(self, mixes: Floats) -> None:
        self._mixes, self._bounds = mixes, np.full(len(mixes), -np.inf)

    def add(self, without_fleet: float, duals: Floats) -> float:
        """Takes a pass's bound for no vehicles, and its duals. Returns the bound for all mixes."""
        terms = 2 * self._mixes * duals
        bounds = without_fleet - terms.sum(axis=1) - 1e-11 * np.abs(terms).sum(axis=1)
        self._bounds = np.maximum(self._bounds, bounds)
        return float(self._bounds.min())

    def is_beaten(self, mix: Floats | None) -> bool:
        """Whether another mix has a lower bound than this one, if there is one."""
        return mix is not None and bool((self.weakest(mix) != mix).any())

    def weakest(self, near: Floats) -> Floats:
        """Of those whose bounds are about the least, the one nearest to these numbers."""
        least = self._bounds.min()
        weak = self._mixes[self._bounds <= least + tuned.SAME_BOUND * abs(least)]
        return np.asarray(weak[np.abs(weak - near).sum(axis=1).argmin()])
