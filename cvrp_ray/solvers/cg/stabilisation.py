"""Keeps the duals steady. Those of a master with few columns favour routes that are of no use."""

import math

import numpy as np

from cvrp_ray.problem import Floats
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.context import Context
from cvrp_ray.solvers.cg.master import Master


def guessed_duals(context: Context) -> tuple[Floats, Floats]:
    """For each customer a dual, and how far off it may be.

    Duals are shares of the cutoff: for the way from the depot by load, and for near neighbours.
    """
    costs, total = context.costs, 0.98 * context.cutoff
    nearby = np.sort(costs[1:], axis=1)[:, 1:4].mean(axis=1) + 1
    radial = np.full(context.customers, np.inf)
    for each in context.subproblems:
        demands, capacity = each.first_load
        share = np.where(demands <= capacity, demands / max(capacity, 1), 1.0)
        radial = np.minimum(radial, ((each.costs[0] + each.costs[:, 0]) * share)[1:])
    radial *= min(1.0, 0.95 * total / (radial.sum() + 1e-9))
    duals = radial + nearby * (total - radial.sum()) / nearby.sum()
    return np.minimum(duals, context.penalties[1:]), (nearby + nearby.mean()) / 2


class Smoothing:
    """Draws the duals towards the best so far (Wentges 1997).

    The pull weakens while the LP's duals lead to better ones, and grows while they do not.
    """

    def __init__(self, master: Master) -> None:
        self._master = master
        self._pull = tuned.FIRST_PULL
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
            self._pull = max(self._pull - tuned.PULL_FALL, 0.0)
        else:
            self._pull += tuned.PULL_RISE * (tuned.STRONGEST_PULL - self._pull)

    def forget_estimate(self) -> None:
        """For when pricing becomes more thorough, which lowers all estimates."""
        self._best = -math.inf
