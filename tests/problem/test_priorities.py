import math

import numpy as np
import pytest

from cvrp_ray import InputError, Instance, VehicleType
from cvrp_ray.problem.priorities import fewest_possible_vehicles, prioritised
from tests.whole_model import Judge, attainable, optimum, random_instance

POINTS = [(0, 0), (10, 0), (11, 0), (-10, 0), (-11, 0)]
PLAIN = Instance(coordinates=POINTS, demands=[0, 6, 6, 4, 4], capacity=10, best_known=64)


def dearest_plan(instance):
    """The most that any routes cost, with the penalties of the optional stops that they omit."""
    judge = Judge(instance)
    dearest = {0: sum(penalty for penalty in judge.penalties if penalty < math.inf)}
    for vehicle in instance.fleet:
        routes = {}
        for stops, cost in judge.feasible_routes(vehicle):
            saved = sum(judge.penalties[s] for s in stops if judge.penalties[s] < math.inf)
            members = sum(1 << stop for stop in stops)
            routes[members] = max(cost - saved, routes.get(members, -math.inf))
        for _ in range(instance.customers if vehicle.count is None else vehicle.count):
            for served, so_far in list(dearest.items()):
                for members, cost in routes.items():
                    if not members & served:
                        both = served | members
                        dearest[both] = max(so_far + cost, dearest.get(both, -math.inf))
    return max(dearest.values())


def test_a_penalty_outweighs_every_plan():
    for seed in range(80):
        instance = random_instance(seed, max_customers=4)
        fewest = prioritised(instance, fewest_vehicles=True)
        assert fewest.vehicle_penalty > dearest_plan(instance), seed
        if instance.required.any():
            both = prioritised(instance, allow_unserved=True, fewest_vehicles=True)
            assert both.unserved_penalty > dearest_plan(fewest), seed


def test_the_order_of_the_aims_does_not_matter_and_neither_is_applied_twice():
    both = prioritised(PLAIN, allow_unserved=True, fewest_vehicles=True)
    for first, second in (
        ("allow_unserved", "fewest_vehicles"),
        ("fewest_vehicles", "allow_unserved"),
    ):
        assert prioritised(prioritised(PLAIN, **{first: True}), **{second: True}).hash == both.hash
    assert prioritised(both, allow_unserved=True, fewest_vehicles=True).hash == both.hash
    assert prioritised(PLAIN) is PLAIN
    assert both.best_known is None


def test_an_optional_stop_keeps_its_own_penalty():
    instance = prioritised(PLAIN.replace(penalties=[None, 5, None, 0, None]), allow_unserved=True)
    large = instance.unserved_penalty
    assert instance.penalties.tolist() == [math.inf, 5, large, 0, large]


@pytest.mark.parametrize("limit", ["max_distance", "route_limit", "max_duration"])
def test_a_leg_beyond_every_vehicle_does_not_raise_the_penalty(limit):
    """Closed roads are such legs."""
    matrix = np.array([[0, 3, 1e6], [3, 0, 1e6], [1e6, 1e6, 0]])
    fleet = [VehicleType(capacity=2, **{limit: 5e5})]
    instance = Instance(matrix=matrix, durations=matrix, demands=[0, 1, 1], fleet=fleet)
    instance = prioritised(instance, allow_unserved=True)
    assert instance.unserved_penalty < 100
    assert optimum(instance) == 6 + instance.unserved_penalty


def test_costs_that_cannot_be_outweighed_are_refused():
    instance = PLAIN.replace(fleet=[VehicleType(capacity=10, distance_cost=1e14)])
    with pytest.raises(InputError, match="too large to be outweighed"):
        prioritised(instance, fewest_vehicles=True)


def test_the_bound_on_vehicles_holds_and_is_exact_once_the_cost_is_proved():
    beyond_loads = 0
    for seed in range(60):
        instance = random_instance(seed, max_customers=4)
        left_out, fewest = min(attainable(instance))
        ranked = prioritised(instance, allow_unserved=True, fewest_vehicles=True)
        by_loads = fewest_possible_vehicles(ranked, None, left_out)
        assert by_loads <= fewest == fewest_possible_vehicles(ranked, optimum(ranked), left_out)
        beyond_loads += by_loads < fewest
    assert beyond_loads >= 10
