"""What all parts of one exact search share: the costs, the cutoff, the clock and the log."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats, RoutesLike
from cvrp_ray.problem.errors import InvalidSolutionError
from cvrp_ray.problem.scaling import fewest_vehicles, integer_loads
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.method_options import CgOptions

TYPICAL_ARC = 100.0
MARGIN = 1e-6
"""Taken off every bound, for the ties in pricing and for rounding errors."""
NEGATIVE = -1e-6
"""A reduced cost below this is worth a column. The LP solvers' own tolerance is a tenth of it."""

log = logging.getLogger("cvrp_ray.solvers.cg")


class OutOfTimeError(Exception):
    """Ends the search. What it has proved so far still holds."""


class Context:
    """Costs and bounds inside the search are scaled, so that tolerances mean the same anywhere.

    The search looks only for solutions at or below `cutoff`, and its bounds speak only of those.
    """

    def __init__(self, attempt: Attempt, options: CgOptions) -> None:
        self.attempt, self.options, self.instance = attempt, options, attempt.instance
        self.customers = customers = self.instance.customers
        self.loads = integer_loads(self.instance)
        self.fewest_routes = fewest_vehicles(self.loads)
        self.most_routes = min(self.instance.vehicles or customers, customers)
        self.memory = options.memory_mib << 20
        self.rng = np.random.default_rng(attempt.seed)
        self.deadline = attempt.started + attempt.time_limit
        self.seconds: Counter[str] = Counter()

        distances = self.instance.distance_matrix
        dearest = distances.max(axis=1)
        self._reference = min(attempt.cost, dearest[1:].sum() + self.most_routes * dearest[0])
        typical = self._reference / (customers + self.fewest_routes) or 1.0
        self._scale = 2.0 ** round(math.log2(TYPICAL_ARC / typical))
        self._above_all = float(self._reference * self._scale + 1)
        # An arc that is dearer than the cutoff is of no use, however much dearer it is.
        self.costs: Floats = np.minimum(distances * self._scale, 2 * self._above_all)
        codes = self.rng.integers(2**40, size=distances.shape).astype(np.float64)
        self.edge_codes: Floats = np.maximum(codes, codes.T)
        """Random whole numbers, by which enumeration breaks ties."""

    @property
    def cutoff(self) -> float:
        return min(self.attempt.cutoff * self._scale, self._above_all)

    @property
    def useful_arcs(self) -> Flags:
        demands = self.loads.demands
        fits = demands[:, None] + demands <= self.loads.capacity
        return fits & (self.costs <= self.cutoff) & ~np.eye(len(demands), dtype=bool)

    @property
    def out_of_scale(self) -> bool:
        """Whether the best solution has become too cheap for this context's tolerances."""
        return self.attempt.cost < self._reference / 30

    @property
    def likely_routes(self) -> int:
        return len(self.attempt.routes or range(self.fewest_routes))

    @property
    def route_length(self) -> float:
        """The mean number of stops in a route, as far as it is known."""
        return self.customers / self.likely_routes

    def gap(self, value: float) -> float:
        """What cuts and branching have to close. A poor incumbent does not inflate it."""
        return max(min(self.cutoff - value, 0.03 * abs(value) + 1), 1e-9)

    def unscaled(self, bound: float) -> float:
        """The bound on all solutions that follows from one on those at or below the cutoff."""
        return self.attempt.ceiling if bound > self.cutoff else bound / self._scale

    def offer(self, routes: RoutesLike) -> None:
        """Takes the routes of a relaxation, which may break the rules that it leaves out."""
        with suppress(InvalidSolutionError):
            self.attempt.offer(routes)

    def remaining(self) -> float:
        return self.deadline - time.perf_counter()

    def check_time(self) -> None:
        if self.remaining() <= 0:
            raise OutOfTimeError

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[activity] += time.perf_counter() - began  # type: ignore[assignment]

    def report(self, place: str, value: float, event: str) -> None:
        log.debug(
            "%7.2f s  %-14s value %-11.7g bound %-9.7g best %-9.7g %s  (LP %.1f s, pricing %.1f s)",
            self.attempt.elapsed(),
            place,
            value / self._scale,
            self.attempt.lower_bound,
            self.attempt.cost,
            event,
            self.seconds["lp"],
            self.seconds["pricing"],
        )
