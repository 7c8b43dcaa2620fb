"""Spends a budget: on one annealing run if it is small, else on several that are recombined."""

import time
from collections.abc import Callable

import numpy as np

from cvrp_ray.problem.arrays import Routes
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.heuristic.budget import Budget
from cvrp_ray.solvers.heuristic.crossover import exchange_routes
from cvrp_ray.solvers.heuristic.population import Population
from cvrp_ray.solvers.heuristic.search import Search, Solution
from cvrp_ray.solvers.heuristic.tours import count_routes, to_routes, to_tour

HOT, COLD = 1.0, 0.03
WARM, COOL = 0.2, 0.03
"""The temperatures of a child, which must keep what it has inherited."""
STEPS_TO_MELT = 100
"""For each customer. A shorter run starts colder, as it could not repair the damage."""
FOUNDING_SHARE = 0.4
CHILD_STEPS = 20
"""For each customer."""
SPACING = 0.1
"""The share of the customers in which members differ at first. It falls to none."""
SQUEEZE, KEEP_FLEET, SPREAD, SPREAD2 = 0.4, 0.7, 1.5, 1.5
SIZE_A, SIZE_B, SIZE_C = 6.0, 0.5, 1.0


class Evolution:
    """Improves the routes of an attempt. Each call of `improve` builds on the best so far."""

    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt
        self._customers = attempt.instance.customers
        self._search = search = Search(attempt.instance, attempt.seed, len(attempt.routes or ()))
        self._offered = float("inf")
        search.start(search.first_tour)
        began = time.perf_counter()
        self._offer(search.best())
        self._offering_time = time.perf_counter() - began

    @property
    def steps(self) -> int:
        return self._search.pace.steps

    def improve(
        self, seconds: float, steps: int | None = None, sketch: Callable[[], Routes] | None = None
    ) -> None:
        """Searches for that long, or for that many steps if they take less.

        `sketch` draws promising routes for some of the customers, from which most runs then start.
        """
        search = self._search
        budget = Budget(search.pace, time.perf_counter() + seconds - self._offering_time, steps)
        incumbent = None
        if self._attempt.routes is not None:
            incumbent = Solution(self._attempt.cost, to_tour(self._attempt.routes))
        search.start(search.first_tour if incumbent is None else incumbent.tour)
        if not search.pace.steps:
            self._run(budget.at_most(search.slice // 2), COOL, COOL)  # measures the pace
        size = _population_size(budget.steps_left(), self._customers)
        if size == 1:
            self._found(budget)
            return
        population = Population(size, self._customers + 1)
        may_squeeze = True
        founding = budget.share(FOUNDING_SHARE)
        for founded in range(size):
            part = founding.share(1 / (size - founded))
            if sketch is not None and founded % 4:
                tour = to_tour(sketch())
                search.start(tour, np.setdiff1d(search.first_tour[search.first_tour > 0], tour))
                if founder := self._run(part, WARM, COOL):
                    population.admit(founder, 0)
                continue
            routes = None
            if population.members and search.rng.random() < SQUEEZE and may_squeeze:
                best = min(population.members, key=lambda member: member.length)
                routes = count_routes(best.tour) - 1
            search.start(search.first_tour, routes=routes)
            if founder := self._found(part, SPREAD ** search.rng.uniform(-1, 1)):
                population.admit(founder, 0)
            elif routes:
                may_squeeze = False
        self._breed(population, incumbent, budget.share(1))

    def _breed(self, population: Population, incumbent: Solution | None, budget: Budget) -> None:
        search, members = self._search, population.members
        while (progress := budget.progress()) < 1:
            spacing = SPACING * self._customers * (1 - progress)
            # Let in earlier, the incumbent would draw the others into its own valley.
            if incumbent is not None and progress > 0.5:
                population.admit(incumbent, spacing)
                incumbent = None
            if len(members) < 2:
                search.start(search.first_tour)
                child = self._found(budget.share(0.1 if progress < 0.9 else 1))
            else:
                host, donor = (members[k].tour for k in search.rng.permutation(len(members))[:2])
                tour, missing = exchange_routes(search.instance, host, donor, search.rng)
                search.start(
                    tour, missing, count_routes(host) if search.rng.random() < KEEP_FLEET else None
                )
                warm = WARM * SPREAD2 ** search.rng.uniform(-1, 1)
                child = self._run(budget.at_most(int(CHILD_STEPS * self._customers)), warm, COOL)
            if child is not None:
                population.admit(child, spacing)

    def _found(self, budget: Budget, heat: float = 1.0) -> Solution | None:
        melting = min(1.0, budget.steps_left() / self._customers / STEPS_TO_MELT)
        return self._run(budget, max(HOT * heat * melting, COLD), COLD)

    def _run(self, budget: Budget, hot: float, cold: float) -> Solution | None:
        """Offers its best at the end, and on the way as often as costs next to nothing."""
        offered_at = time.perf_counter()
        for length in self._search.cool(budget, hot, cold):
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
    size = int(SIZE_A * (max(steps, 0) / 1e5 / (max(customers, 30) / 100) ** SIZE_C) ** SIZE_B)
    return min(size, 60) if size >= 3 else 1
