from collections import Counter

import numpy as np
import pytest

from cvrp_ray import Instance, InvalidSolutionError, verify
from tests import referee
from tests.brute_force import random_instance

LINE = Instance(
    coordinates=[[0, 0], [10, 0], [20, 0]], demands=[0, 2, 3], capacity=5, ids=["D", "a", "b"]
)


@pytest.mark.parametrize(
    ("rules", "routes", "says"),
    [
        ({}, [[1]], r"Customer b is not visited"),
        ({}, [[1, 2], [1]], "visited 2 times"),
        ({}, [[1, 0, 2]], "no customer 0"),
        ({}, [[1, 2, 10**30]], "no customer 1000"),
        ({"vehicles": 1}, [[1], [2]], "2 routes, but only 1"),
        ({"capacity": 4}, [[1, 2]], "carries 5, over the capacity of 4"),
        ({"demands": [0, 1e14, 1], "capacity": 1e14}, [[1, 2]], "over the capacity"),
        ({"time_windows": [[0, 99], [15, 99], [0, 24]]}, [[1, 2]], "at 25, after it closes at 24"),
        ({"time_windows": [[60, 99]] * 3, "clock": True}, [[1, 2]], "the depot at 01:40"),
        ({"route_limit": 41, "service_times": [0, 1, 1]}, [[1, 2]], "takes 42"),
    ],
)
def test_the_broken_rule_is_named(rules, routes, says):
    with pytest.raises(InvalidSolutionError, match=says):
        verify(LINE.replace(**rules), routes)


def test_limits_that_are_met_exactly_hold_and_waiting_is_free():
    windows = [[0, 130], [100, 100], [0, 110]]
    rules = {"demands": [0, 0.1, 0.2], "capacity": 0.3, "route_limit": 40, "vehicles": 1}
    assert verify(LINE.replace(**rules, time_windows=windows), [[], [1, 2]]) == 40


def test_the_referee_agrees_on_random_routes():
    verdicts = Counter()
    for seed in range(400):
        instance, rng = random_instance(seed).replace(durations=None), np.random.default_rng(seed)
        stated = {
            "capacity": instance.capacity,
            "demand": instance.demands,
            "node_coord": instance.coordinates,
            "edge_weight": instance.matrix,
            "time_window": instance.time_windows,
            "service_time": instance.service_times,
            "distance": instance.route_limit,
            "vehicles": instance.vehicles,
        }
        problem = {key: value for key, value in stated.items() if value is not None}
        parts = rng.integers(1, instance.customers + 1)
        routes = [
            r.tolist() for r in np.array_split(rng.permutation(instance.customers) + 1, parts)
        ]
        try:
            expected = referee.cost(problem, routes, instance.rounding)
        except referee.BrokenRuleError as rule:
            verdicts[str(rule)] += 1
            with pytest.raises(InvalidSolutionError):
                verify(instance, routes)
        else:
            verdicts["accepted"] += 1
            assert verify(instance, routes) == pytest.approx(expected)
    assert verdicts.keys() == {"accepted", "fleet", "capacity", "windows", "route limit"}
    assert 50 < verdicts["accepted"] < 350
