"""PyVRP must find the optima of small instances, which shows that each rule is stated rightly."""

import numpy as np
import pytest

from cvrp_ray import Instance, VehicleType, solve
from cvrp_ray.adapters import pyvrp as adapter
from cvrp_ray.problem.solution import as_solution
from tests.whole_model import FEATURES, optimum, random_instance, true_cost

STATED = [name for name in FEATURES if name not in ("waiting_cost", "late_costs", "route_limit")]
QUICK = {"iterations": 300}


def found(instance, method="pyvrp", **keywords):
    result = solve(instance, method, time_limit=120, options=QUICK, **keywords)
    assert result.status in ("feasible", "no_solution", "infeasible"), result.message
    if result.routes is not None:
        expected = true_cost(instance, result.routes, result.route_vehicles)
        assert result.cost == pytest.approx(expected)
    return result.cost


@pytest.mark.parametrize("feature", [*STATED, "route_limit"])
def test_each_rule(feature):
    for seed in range(2):
        instance = random_instance(seed, 5, [feature])
        assert found(instance) == pytest.approx(optimum(instance), rel=1e-3)


def test_rules_together():
    """A heuristic may miss an optimum, but never beats one, and seldom misses at this size."""
    mixes = [random_instance(seed, 5, STATED[seed % 3 :: 1 + seed % 4]) for seed in range(24)]
    pairs = [(found(instance), optimum(instance)) for instance in mixes]
    assert sum(best is not None for _, best in pairs) >= 12
    assert sum(cost != pytest.approx(best, rel=1e-3) for cost, best in pairs if best) <= 2


def test_it_starts_from_an_initial_solution():
    instance = random_instance(3, 6, ["mixed_fleet", "depots"])
    best = solve(instance, "pyvrp", options=QUICK)
    answer = list(
        adapter.search(
            instance, time_limit=60, seed=9, initial=as_solution(instance, best), iterations=0
        )
    )
    assert sorted(answer[-1]["routes"]) == sorted(best.routes)


@pytest.mark.parametrize(
    "features", [["late_costs", "time_windows"], ["route_limit", "time_windows"]]
)
def test_what_it_cannot_state_is_unsupported(features):
    assert solve(random_instance(1, 5, features), "pyvrp").status == "unsupported"


def test_loads_that_are_no_short_decimals_still_fit():
    points = [(0, 0), (10, 0), (11, 0), (12, 0)]
    instance = Instance(coordinates=points, demands=[0, 1 / 7, 1 / 7, 5 / 7 + 1e-6], capacity=1)
    assert found(instance) == 44


def test_a_small_rate_is_not_rounded_to_nothing():
    """The shorter way round takes an hour longer, which costs 15 and saves 3."""
    km, seconds = 1 + np.tri(3, k=-1), 60 + 1200 * np.tri(3, k=-1).T
    km[0, 2], km[2, 0], seconds[0, 2], seconds[2, 0] = 2, 1, 60, 1260
    van = VehicleType(capacity=2, count=1, time_cost=15 / 3600)
    instance = Instance(matrix=km, durations=seconds, demands=[0, 1, 1], fleet=[van])
    assert found(instance) == pytest.approx(optimum(instance)) == 6.75
    unstatable = instance.replace(fleet=[van.replace(time_cost=1e-9)])
    assert solve(unstatable, "pyvrp", options=QUICK).status == "unsupported"
