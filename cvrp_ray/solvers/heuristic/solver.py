"""The `heuristic` method."""

from functools import cache
from importlib import import_module

from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.heuristic.build import is_tabulated
from cvrp_ray.solvers.heuristic.evolution import Evolution
from cvrp_ray.solvers.method_options import HeuristicOptions


def prepare(instance: Instance, options: object = None) -> None:
    _load_kernels()
    if not is_tabulated(instance):
        import_module("scipy.spatial")


def solve(attempt: Attempt, options: HeuristicOptions) -> None:
    evolution = Evolution(attempt)
    evolution.improve(attempt.remaining(), options.iterations)
    attempt.details["iterations"] = evolution.steps


@cache
def _load_kernels() -> None:
    """Every instance has the same types, so one small solve compiles for all."""
    instance = Instance(coordinates=[[0, 0], [1, 1], [2, 1]], demands=[0, 1, 1], capacity=2)
    Evolution(Attempt(instance, 1.0, 0)).improve(1.0, 10)
