import math

import numpy as np

from cvrp_ray import Instance
from cvrp_ray.problem.numeric.integers import IntegerCosts, integer_schedule


def integer_costs(instance):
    return IntegerCosts(instance).arcs(0)


def two_stops(matrix, **rules):
    return Instance(matrix=matrix, demands=[0, 1, 1], capacity=2, **rules)


def test_short_decimals_convert_exactly():
    instance = two_stops(
        [[0, 0.1, 7], [0.29, 0, 0.2], [1, 1, 0]],
        time_windows=[(0.5, math.inf), (0, 9), (0.07, 0.3)],
        service_times=[0, 1, 0],
        route_limit=8.2,
    )
    assert integer_costs(instance).tolist() == [[0, 10, 700], [29, 0, 20], [100, 100, 0]]
    rules = integer_schedule(instance)
    assert rules.legs[0].tolist() == [[0, 10, 700], [129, 100, 120], [100, 100, 0]]
    assert rules.opens.tolist() == [50, 0, 7]
    assert rules.closes.tolist() == [rules.horizon, 900, 30]
    assert rules.route_limit == 820 < rules.horizon


def test_closed_roads_cost_the_others_no_precision_and_overflow_nothing():
    third = 1e-3 / 3
    costs = integer_costs(two_stops([[0, third, 1e15], [third, 0, 1.01 * third], [third, 1e15, 0]]))
    assert costs[0, 1] < costs[1, 2] < 1e-6 * costs[0, 2]
    assert costs.sum(dtype=np.float64) < 2**53


def test_other_times_meet_a_limit_that_they_equal_and_miss_one_just_below():
    legs = np.full((3, 3), math.pi)
    for limit, fits in (3 * math.pi, True), (3 * math.pi - 1e-6, False):
        rules = integer_schedule(two_stops(legs, route_limit=limit))
        assert (rules.legs[0][[0, 1, 2], [1, 2, 0]].sum() <= rules.route_limit) == fits
