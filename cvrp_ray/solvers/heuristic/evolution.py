"""Spends a budget: on one annealing run if it is small, else on several that are recombined."""

import math
import time
from collections.abc import Callable

import numpy as np

from cvrp_ray.problem.arrays import Routes
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.heuristic.budget import Budget
from cvrp_ray.solvers.heuristic.crossover import exchange_routes
from cvrp_ray.solvers.heuristic.network import Indices
from cvrp_ray.solvers.heuristic.population import Population
from cvrp_ray.solvers.heuristic.search import Search, Solution
from cvrp_ray.solvers.heuristic.tours import count_routes, to_routes, to_tour

Sketcher = Callable[[], Routes]
"""Draws promising routes for some of the customers, each within the capacity."""

HOT, COLD = 0.9, 0.04
"""The temperatures of a fresh run on 100 customers. Larger instances do better colder."""
WARM, COOL = 0.15, 0.02
"""The temperatures of a child, which must keep what it has inherited."""
STEPS_TO_MELT = 100
"""For each customer. A shorter run starts colder, as it could not repair the damage."""
FOUNDING_SHARE = 0.4
CHILD_STEPS = 15
"""For each customer that needs work."""
SPACING = 0.25
"""The share of the customers in which members differ at first. It falls to none."""
SMALL = 120
"""Up to this many customers, a child is annealed all over."""
SIZES = range(3, 61)


class Evolution:
    """Improves the routes of an attempt. Each call of `improve` builds on the best so far."""

    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt
        self._customers = attempt.instance.customers
        self._search = search = Search(attempt.instance, attempt.seed, len(attempt.routes or ()))
        self._offered = math.inf
        search.start(search.first_tour)
        began = time.perf_counter()
        self._offer(search.best())
        self._offering_time = time.perf_counter() - began

    @property
    def steps(self) -> int:
        return self._search.pace.steps

    def improve(
        self, seconds: float, steps: int | None = None, sketcher: Sketcher | None = None
    ) -> None:
        """Searches for that long, or for that many steps if they take less."""
        search = self._search
        budget = Budget(search.pace, time.perf_counter() + seconds - self._offering_time, steps)
        incumbent = None
        if self._attempt.routes is not None:
            incumbent = Solution(self._attempt.cost, to_tour(self._attempt.routes))
        search.start(search.first_tour if incumbent is None else incumbent.tour)
        if steps is None and not search.pace.steps:
            self._run(budget.at_most(search.slice // 2), COOL, COOL)  # measures the pace
        size = _population_size(budget.steps_left(), self._customers)
        if size == 1:
            self._melt(budget)
        else:
            population = self._found(size, budget.share(FOUNDING_SHARE), sketcher)
            self._breed(population, incumbent, budget.share(1))

    def _found(self, size: int, budget: Budget, sketcher: Sketcher | None) -> Population:
        """Annealing seldom empties a route, so some runs get one vehicle fewer than the best."""
        search, population, may_squeeze = self._search, Population(size, self._customers + 1), True
        for founded in range(size):
            part = budget.share(1 / (size - founded))
            if sketcher is not None and founded % 4:
                tour = to_tour(sketcher())
                search.start(tour, np.setdiff1d(search.everyone, tour))
                founder = self._run(part, WARM, COOL)
            elif population.members and may_squeeze and founded % 2:
                best = min(population.members, key=lambda member: member.length)
                search.start(search.first_tour, routes=count_routes(best.tour) - 1)
                founder = self._melt(part)
                may_squeeze = founder is not None
            else:
                search.start(search.first_tour)
                founder = self._melt(part)
            if founder is not None:
                population.admit(founder, 0)
        return population

    def _breed(self, population: Population, incumbent: Solution | None, budget: Budget) -> None:
        search, members, rng = self._search, population.members, self._search.rng
        while (progress := budget.progress()) < 1:
            spacing = SPACING * self._customers * (1 - progress)
            # Let in earlier, the incumbent would draw the others into its own valley.
            if incumbent is not None and progress > 0.5:
                population.admit(incumbent, spacing)
                incumbent = None
            if len(members) < 2:
                search.start(search.first_tour)
                child = self._melt(budget.share(0.1 if progress < 0.9 else 1))
            else:
                host, donor = (members[k].tour for k in rng.permutation(len(members))[:2])
                # Free to add a route, a child of tightly packed parents would do so at once.
                routes = count_routes(host) if rng.random() < 0.7 else None
                tour, missing, seam = exchange_routes(search.instance, host, donor, rng)
                search.start(tour, missing, routes)
                centres = self._around(seam)
                part = budget.at_most(CHILD_STEPS * len(centres))
                child = self._run(part, WARM * 2 ** rng.uniform(-0.6, 0.6), COOL, centres)
            if child is not None:
                population.admit(child, spacing)

    def _around(self, seam: Indices) -> Indices:
        """Where a large child needs work: near its seam, and in one random place."""
        search = self._search
        if self._customers <= SMALL:
            return search.everyone
        neighbours = search.network.neighbours
        return np.union1d(neighbours[seam, :4], neighbours[search.rng.choice(search.everyone)])

    def _melt(self, budget: Budget) -> Solution | None:
        size = max(self._customers / 100, 1.0)
        cold = COLD * size**-0.3
        melting = min(1.0, budget.steps_left() / self._customers / STEPS_TO_MELT)
        return self._run(budget, max(HOT * melting * size**-0.2, cold), cold)

    def _run(
        self, budget: Budget, hot: float, cold: float, centres: Indices | None = None
    ) -> Solution | None:
        """Offers its best at the end, and on the way as often as costs next to nothing."""
        centres = self._search.everyone if centres is None else centres
        offered_at = time.perf_counter()
        for length in self._search.cool(budget, hot, cold, centres):
            waited = time.perf_counter() - offered_at
            if length < self._offered and waited > max(200 * self._offering_time, 0.05):
                self._offer(self._search.best())
                offered_at = time.perf_counter()
        best = self._search.best()
        self._offer(best)
        return best

    def _offer(self, solution: Solution | None) -> None:
        if solution is not None and solution.length < self._offered:
            self._offered = solution.length
            self._attempt.offer(to_routes(solution.tour))


def _population_size(steps: int, customers: int) -> int:
    size = int(4.5 * math.sqrt(steps / 1e5 / (max(customers, 30) / 100) ** 1.5))
    return min(size, SIZES[-1]) if size >= SIZES[0] else 1
