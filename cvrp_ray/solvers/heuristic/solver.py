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


def solve(attempt: Attempt, options: HeuristicOptions) -> None:
    search = Search(attempt.instance, attempt.seed)
    search.start(search.first_tour)
    seconds = attempt.remaining() if options.iterations is None else options.iterations / 5e5
    best = search.run(max(seconds, 1e-4), T["hot"], T["cold"])
    attempt.details["iterations"] = search.steps
    if best:
        attempt.offer(to_routes(best.tour))
