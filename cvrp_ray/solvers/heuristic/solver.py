"""The `heuristic` method."""

from functools import cache
from importlib import import_module

from cvrp_ray.problem import Instance
from cvrp_ray.problem.rules import WHOLE_MODEL
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.heuristic.encoding import needs_rich_rules
from cvrp_ray.solvers.heuristic.evolution import Evolution
from cvrp_ray.solvers.heuristic.network_builder import is_tabulated
from cvrp_ray.solvers.method_options import HeuristicOptions

RULES = WHOLE_MODEL


def prepare(instance: Instance, options: object = None) -> None:
    _load_kernels(needs_rich_rules(instance))
    if not is_tabulated(instance):
        import_module("scipy.spatial")


def solve(attempt: Attempt, options: HeuristicOptions) -> None:
    evolution = Evolution(attempt)
    evolution.improve(attempt.remaining(), options.iterations)
    attempt.details["iterations"] = evolution.steps


@cache
def _load_kernels(rich: bool) -> None:
    """The kernels have one form for the basic rules and one for the rest, whatever the size."""
    instance = Instance(
        coordinates=[[0, 0], [1, 1], [2, 1]],
        demands=[0, 1, 1],
        capacity=2,
        penalties=9 if rich else None,
    )
    Evolution(Attempt(instance, 1.0, 0)).improve(1.0, 10)
