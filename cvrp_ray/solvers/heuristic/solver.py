"""The `heuristic` method."""

from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.heuristic.search import T, Search
from cvrp_ray.solvers.heuristic.tours import to_routes
from cvrp_ray.solvers.method_options import HeuristicOptions


def prepare(instance: Instance, options: HeuristicOptions) -> None:
    if not getattr(prepare, "done", 0):
        s = Search(Instance(coordinates=[[0, 0], [1, 1], [2, 1]], demands=[0, 1, 1], capacity=2), 1)
        s.start(s.first_tour)
        s.run(0.001, 1, 1)
        prepare.done = 1



import time
import numpy as np
from cvrp_ray.solvers.heuristic.crossover import exchange_routes, differing

def solve(attempt: Attempt, options: HeuristicOptions) -> None:
    search = Search(attempt.instance, attempt.seed)
    seconds = max(1e-4, attempt.remaining() if options.iterations is None else options.iterations / 5e5)
    t0 = time.thread_time()
    size = int(T["pop"])
    pop = []
    for _ in range(size):
        search.start(search.first_tour)
        best = search.run(seconds * (T["init"] / size if size > 1 else 1), T["hot"], T["cold"])
        if best:
            pop.append(best)
            attempt.offer(to_routes(best.tour))
    rng = np.random.default_rng(attempt.seed)
    n = attempt.instance.customers
    while len(pop) > 1 and (p := (time.thread_time() - t0) / seconds) < 1:
        a, b = rng.choice(len(pop), 2, replace=False)
        tour, missing = exchange_routes(attempt.instance, pop[a].tour, pop[b].tour, rng, T["frac"])
        search.start(tour, missing)
        centres = None
        if T["focus"]:
            child = search._tour(search.chain.current)
            centres = np.flatnonzero(differing(child, pop[a].tour, search.network.symmetric)).astype(np.uint32)
            if not len(centres): centres = None
        best = search.run(T["edu"] / 4e5, T["warm"], T["cool"], centres)
        if not best:
            continue
        if best.length < attempt.cost - 1e-9:
            attempt.offer(to_routes(best.tour))
        apart = np.array([differing(best.tour, m.tour, search.network.symmetric).sum() for m in pop])
        close = np.flatnonzero(apart <= n * T["div"] * (1 - p) / (1 - T["init"]))
        rivals = close if len(close) else range(len(pop))
        if len(close) and best.length >= min(pop[k].length for k in close):
            continue
        worst = max(rivals, key=lambda k: pop[k].length)
        if best.length < pop[worst].length:
            pop[worst] = best
    attempt.details["iterations"] = search.steps
