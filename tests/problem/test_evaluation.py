import math
from collections import Counter

import numpy as np
import pytest

from cvrp_ray import Instance, InvalidSolutionError, Route, VehicleType, verify
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from cvrp_ray.problem.evaluation import evaluate, route_costs
from cvrp_ray.problem.numeric.costs import cost_unit
from cvrp_ray.problem.solution import as_solution
from cvrp_ray.problem.visits import itineraries
from tests.whole_model import Judge, best_solutions, random_instance

LINE = Instance(coordinates=[[0, 0], [10, 0], [20, 0]], demands=[0, 2, 3], capacity=5)


def with_vehicle(rules=None, **vehicle):
    return LINE.replace(fleet=[VehicleType(name="van", capacity=5, **vehicle)], **rules or {})


def test_random_routes_cost_what_driving_them_costs():
    verdicts = Counter()
    for seed in range(400):
        instance, rng = random_instance(seed), np.random.default_rng(seed)
        customers, judge = np.arange(instance.depots, instance.nodes), Judge(instance)
        routes = [
            Route(rng.permutation(customers)[: rng.integers(1, 5)].tolist(), vehicle)
            for vehicle in rng.integers(len(instance.fleet), size=25).tolist()
        ]
        expected = [judge.route_cost(instance.fleet[vehicle], stops) for stops, vehicle in routes]
        assert route_costs(instance, routes).tolist() == pytest.approx(expected), seed
        verdicts.update(map(math.isfinite, expected))
    assert min(verdicts.values()) > 2000


def test_optima_verify_and_no_reason_is_given_against_them():
    outcomes = Counter()
    for seed in range(200):
        instance = random_instance(seed, max_customers=5)
        if seed % 2:
            instance = instance.replace(speed=0.45, vehicles=1)
        best, reason = best_solutions(instance), infeasibility_reason(instance)
        outcomes[bool(best), bool(reason)] += 1
        for cost, solution in best:
            assert verify(instance, solution) == pytest.approx(cost), seed
            assert sum(evaluate(instance, solution).cost_parts.values()) == pytest.approx(cost)
            if unit := cost_unit(instance):
                assert cost / unit == pytest.approx(round(cost / unit), abs=1e-6)
    assert outcomes[True, True] == 0
    assert outcomes[True, False] > 80 and outcomes[False, True] > 30


@pytest.mark.parametrize(
    ("instance", "says"),
    [
        (with_vehicle(max_stops=1), "has 2 stops, over the limit of 1"),
        (with_vehicle(max_distance=39), "is 40 long, over the limit of 39"),
        (with_vehicle(shift_start=5, shift_end=44), "ends at 45, after its shift does at 44"),
        (with_vehicle({"time_windows": [[0, 99], [0, 10], [50, 60]]}, max_duration=69), "lasts 70"),
        (with_vehicle({"skills": ["", "", "cold lift"]}, skills="lift"), "2, but van lacks cold"),
        (with_vehicle({"pickups": [0, 3, 0]}), "carries 6, over the capacity of 5"),
        (with_vehicle({"pickups": [0, 1, 0], "pickups_last": True}), "begins with a pickup"),
        (LINE.replace(fleet=[VehicleType(capacity=5)] * 2), "which vehicle type"),
    ],
)
def test_the_broken_rule_is_named(instance, says):
    with pytest.raises(InvalidSolutionError, match=says):
        verify(instance, [[1, 2]])


@pytest.mark.parametrize(
    ("rules", "vehicle", "departure"),
    [
        ({"time_windows": [[0, 999], [180, 200], [0, 999]]}, {}, 170),
        ({"time_windows": [[0, 999], [0, 50], [300, 999]]}, {}, 40),
        ({"time_windows": [[0, 999], [0, 50], [300, 999]], "late_costs": 1}, {}, 40),
        ({"time_windows": [[0, 999], [0, 50], [300, 999]], "late_costs": 1}, {"time_cost": 1}, 280),
        ({"time_windows": [[7, 999], [0, 50], [0, 999]]}, {"shift_start": 3}, 7),
    ],
)
def test_a_route_leaves_at_the_first_cheapest_moment_that_waits_least(rules, vehicle, departure):
    instance = with_vehicle(rules, **vehicle)
    [itinerary] = itineraries(instance, as_solution(instance, [[1, 2]]))
    assert itinerary.visits[0].departure == departure


def test_rates_on_time_are_by_the_hour_with_clock_times():
    rules = {"clock": True, "time_windows": [[0, 999], [0, 4], [0, 999]], "late_costs": 20}
    instance = with_vehicle(rules, time_cost=30, regular_duration=10, overtime_cost=6, fixed_cost=7)
    parts = evaluate(instance, as_solution(instance, [[1, 2]])).cost_parts
    expected = {"distance": 40, "fixed": 7, "time": 20, "overtime": 3, "lateness": 2}
    assert parts == expected | {"waiting": 0, "unserved": 0, "driving": 0}


def test_no_route_at_all_is_a_solution_if_every_stop_is_optional():
    assert verify(with_vehicle({"penalties": 4}, max_duration=9), []) == 8
