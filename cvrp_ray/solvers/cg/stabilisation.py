"""Keeps the duals steady. Those of a master with few columns favour routes that are of no use."""

import math

import numpy as np

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.solvers.cg.context import Context
from cvrp_ray.solvers.cg.master import Master, Relaxed

FIRST_SIZE, LAST_SIZE = 0.25, 0.02
"""As a share of the way to a near neighbour."""
SHRINKING = 0.95
SETTLED = 0.004
"""Of the value: the most that pricing may still promise when the duals count as settled."""
FIRST_PULL, STRONGEST_PULL = 0.5, 0.9


class Box:
    """For the start: holds the duals in a box around a guess, which follows them and shrinks."""

    def __init__(self, master: Master) -> None:
        self._master, self._context = master, master.context
        nearby = np.sort(master.costs[1:], axis=1)[:, 1:4].mean(axis=1) + 1
        self._centre = _guessed_duals(self._context, nearby)
        self._radius, self._size = (nearby + nearby.mean()) / 2, FIRST_SIZE
        self._confine()

    def follow(self, relaxed: Relaxed, least: float) -> bool:
        """Takes an optimum within the box, and the least reduced cost that it has led to.

        Returns whether the duals have settled. The box then opens a little for what comes next.
        """
        customers = len(self._centre)
        self._master.centre = relaxed.duals
        self._centre = (self._centre + relaxed.duals[:customers]) / 2
        visits = relaxed.values @ relaxed.walks.degrees(customers + 1)[:, 1:] / 2
        priced_out = -least * self._context.likely_routes < SETTLED * relaxed.value
        settled = self._size < LAST_SIZE or (priced_out and np.abs(visits - 1).mean() < 0.01)
        self._size = max(self._size, FIRST_SIZE / 2) if settled else self._size * SHRINKING
        self._confine()
        return bool(settled)

    def _confine(self) -> None:
        radius = self._size * self._radius
        self._master.confine(self._centre - radius, self._centre + radius)


def _guessed_duals(context: Context, nearby: Floats) -> Floats:
    """Shares of the cutoff: for the way from the depot by load, and for the nearest neighbours."""
    costs, loads, total = context.costs, context.loads, 0.98 * context.cutoff
    radial = (costs[0] + costs[:, 0])[1:] * loads.demands[1:] / loads.capacity
    radial *= min(1.0, 0.95 * total / (radial.sum() + 1e-9))
    return np.asarray(radial + nearby * (total - radial.sum()) / nearby.sum())


class Smoothing:
    """Draws the duals towards the best so far (Wentges 1997).

    The pull weakens while the LP's duals lead to better ones, and grows while they do not.
    """

    def __init__(self, master: Master) -> None:
        self._master = master
        self._pull = FIRST_PULL
        self._missed = False
        self._best = -math.inf

    def duals(self, of_lp: Floats) -> Floats:
        centre = self._master.centre
        if centre is None or self._missed or self._pull <= 0:
            return of_lp
        return self._pull * centre + (1 - self._pull) * of_lp

    def update(self, duals: Floats, estimate: float, *, missed: bool) -> None:
        """Takes the estimated bound of the duals, and whether they found no use for the LP."""
        self._missed = missed
        if estimate > self._best:
            self._best, self._master.centre = estimate, duals
            self._pull = max(self._pull - 0.1, 0.0)
        else:
            self._pull += 0.3 * (STRONGEST_PULL - self._pull)

    def forget_estimate(self) -> None:
        """For when pricing becomes more thorough, which lowers all estimates."""
        self._best = -math.inf
