"""Takes routes away one at a time, for instances on which fewer vehicles beat any distance."""

import numpy as np

from cvrp_ray.solvers.heuristic import parameters as tuned
from cvrp_ray.solvers.heuristic.annealer import Cooling, Run
from cvrp_ray.solvers.heuristic.budget import Budget
from cvrp_ray.solvers.heuristic.search import Search
from cvrp_ray.solvers.heuristic.tours import Individual, Tour, cheapest

COOLING = Cooling(1.0, 0.15)


def _lightest(search: Search, tour: Tour) -> int:
    demands = search.encoding.network.nodes["demand"][tour.nodes]
    return int(np.bincount(tour.route_numbers(), demands).argmin())


def _with_smallest_orders(search: Search, tour: Tour) -> int:
    largest = np.zeros(len(tour.types))
    np.maximum.at(
        largest, tour.route_numbers(), search.encoding.network.nodes["demand"][tour.nodes]
    )
    return int(largest.argmin())


def _at_random(search: Search, tour: Tour) -> int:
    return int(search.rng.integers(len(tour.types)))


TRIES = (
    (_lightest, 4.0),
    (_at_random, 1.0),
    (_with_smallest_orders, 1000.0),
    (_lightest, 0.5),
    (_at_random, 16.0),
    (_at_random, 2.0),
)
"""Which route to dissolve, and a limit on the weights. A try that fails hands over to the next.

Under a high limit the search can only descend, and stays at its first small violation. Under a low
one it makes no long detour to mend a violation.
"""


def minimise_fleet(search: Search, best: Individual, budget: Budget) -> Individual:
    """Dissolves a route, and anneals the others until they keep the rules again."""
    turn = failures = 0
    while budget.progress() < 1 and len(best.tour.types) > max(search.encoding.fewest_routes, 1):
        runs = [_try(search, best, budget, turn + k, failures) for k in range(search.threads)]
        found = cheapest(outcome.best for outcome in search.run_all(runs))
        for run in runs:
            budget.give_back(run.budget)
        if found is not None and found.cost < best.cost:
            best, failures = found, 0
        else:
            turn, failures = turn + len(runs), failures + 1
    return best


def _try(search: Search, best: Individual, budget: Budget, turn: int, failures: int) -> Run:
    (choose, limit), tour, routes = TRIES[turn % len(TRIES)], best.tour, len(best.tour.types)
    dissolved = np.arange(routes) == choose(search, tour)
    start = search.start(tour.select(~dissolved), tour.select(dissolved).customers(), routes - 1)
    steps = (
        tuned.FIRST_TRY_STEPS
        * tuned.TRY_GROWTH ** min(failures, tuned.MOST_GROWTHS)
        * len(search.encoding.customers)
    )
    return search.plan(start, budget.split_steps(int(steps)), COOLING)._replace(
        weights=limit * search.scales.weights,
        weight_limit=limit,
        target=best.cost - search.encoding.route_fee / 2,
    )
