"""PyVRP must find the optima of small instances, which shows that each rule is stated rightly."""

import math

import numpy as np
import pytest
import pyvrp

from cvrp_ray import Instance, Route, Solution, VehicleType, solve
from cvrp_ray.adapters import pyvrp as adapter
from cvrp_ray.adapters.pyvrp_model import PyvrpModel
from cvrp_ray.adapters.pyvrp_rules import unstated
from cvrp_ray.problem.solution import as_solution
from tests.random_days import random_day
from tests.whole_model import FEATURES, best_solutions, optimum, random_instance, true_cost
from tests.working_day import DayJudge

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


DAYS = [
    ["shipments", "time_windows", "skills", "mixed_fleet", "optional_stops"],
    ["shipments", "reloads", "fixed_cost"],
    ["reloads", "release_times", "time_cost", "shifts", "max_duration"],
    ["reloads", "depots", "open_routes", "time_windows", "overtime", "mixed_fleet"],
    ["reloads", "positions", "pickups", "pickups_last"],
    ["several_windows", "optional_stops", "time_cost", "reloads"],
    ["setup_times", "shifts", "time_cost"],
    ["profiles", "speed_factor", "mixed_fleet", "time_windows", "max_distance"],
    ["driving_cost", "speed_factor", "mixed_fleet", "durations", "clock"],
]


def stated_days(features, count):
    days = (random_day(seed, 4, features) for seed in range(100))
    return [day for day in days if not unstated(day)][:count]


@pytest.mark.parametrize("features", DAYS, ids="+".join)
def test_it_gives_each_route_of_a_working_day_its_true_cost(features):
    feasible = 0
    for instance in stated_days(features, 6):
        model, judge = PyvrpModel(instance), DayJudge(instance)
        for kind in model._types:
            routes = list(judge.candidates(instance.fleet[kind]))
            for stops in routes[:: 1 + len(routes) // 12]:
                [route] = model.to_pyvrp(Solution([Route(stops, kind)])).routes()
                cost = route.distance_cost() + route.duration_cost() + route.fixed_vehicle_cost()
                cost = cost / model._cost(1) if route.is_feasible() else math.inf
                assert cost == pytest.approx(
                    judge.route_cost(instance.fleet[kind], stops), rel=2e-3
                )
                feasible += route.is_feasible()
    assert feasible > 10


@pytest.mark.parametrize("features", DAYS, ids="+".join)
def test_it_ranks_the_plans_of_a_working_day_rightly_and_finds_one(features):
    solved = 0
    for instance in stated_days(features, 3):
        if best := best_solutions(instance):
            model = PyvrpModel(instance)
            price = pyvrp.CostEvaluator([0] * model.data.num_load_dimensions, 0, 0).cost
            # A group pays the prizes of all clients but one, whatever the plan.
            offsets = [price(model.to_pyvrp(plan)) / model._cost(1) - cost for cost, plan in best]
            assert offsets[0] == pytest.approx(offsets[-1], abs=1e-3 * best[0][0])
            assert found(instance) >= best[0][0] - 1e-6
            solved += 1
    assert solved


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
    ("features", "words"),
    [
        (["late_costs", "time_windows"], "lateness"),
        (["route_limit", "time_windows"], "leaves waiting out"),
        (["breaks"], "breaks"),
        (["max_driving"], "driving"),
        (["max_stops", "reloads"], "limit on stops"),
        (["driving_cost", "max_distance"], "rate on driving"),
        (["setup_times", "time_windows"], "setup"),
    ],
)
def test_what_it_cannot_state_is_unsupported(features, words):
    result = solve(random_day(1, 5, features), "pyvrp")
    assert result.status == "unsupported" and words in result.message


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
