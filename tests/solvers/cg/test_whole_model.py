"""Proofs for mixes of rules against brute force, from starts that cannot hide a false bound."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest

from benchmarks import proofs
from cvrp_ray import Instance, VehicleType, solve
from cvrp_ray.problem.numeric.schedule import tolerance
from cvrp_ray.solvers.cg.model.budgets import budgets_of
from cvrp_ray.solvers.cg.model.vehicle import vehicle_views
from cvrp_ray.solvers.cg.nodes import branching
from tests.solvers.cg.interrupted import interrupted_proof
from tests.solvers.cg.test_proofs import PATHS, assert_proves
from tests.solvers.twists import TWISTS, twisted_case
from tests.whole_model import best_solutions, optimum, random_instance, second_best, true_cost

ON_ROUTES = ("unaided", "branching", "cutting", "listing")
OF_TIME = ("time_windows", "late_costs", "time_cost", "waiting_cost", "overtime", "max_duration")


def assert_proves_from(start, instance, path):
    best = optimum(instance)
    result = assert_proves(instance, best, PATHS[path], initial=start)
    if best is not None:
        assert true_cost(instance, result.routes, result.route_vehicles) == pytest.approx(best)
    return result


@pytest.mark.parametrize("seed", range(120))
def test_any_mix_of_rules_agrees_with_brute_force(seed):
    instance = random_instance(seed)
    for path in ON_ROUTES:
        assert_proves_from(second_best(instance), instance, path)
    assert_proves_from(None, instance, ON_ROUTES[seed % len(ON_ROUTES)])


def test_costs_that_labels_understate_are_proved_by_branching_alone(monkeypatch):
    split, splits = branching.split_on_misjudged_route, Counter()

    def counted(node):
        children = split(node)
        splits[seed] += bool(children)
        return children

    monkeypatch.setattr(branching, "split_on_misjudged_route", counted)
    for seed in range(25):
        instance = random_instance(seed, 5, (*OF_TIME, "mixed_fleet")[: 6 + seed % 2])
        assert_proves_from(second_best(instance), instance, "branching")
    assert len(+splits) >= 5


@pytest.mark.parametrize("seed", range(30))
def test_the_edges_keep_every_limit_of_one_type(seed):
    rules = ("pickups", "time_windows", "max_distance", "several_loads", "max_duration")
    more = ("max_stops", "route_limit", "pickups_last", "shifts", "fixed_cost", "durations")
    instance = random_instance(seed, 6, (rules[seed % 5], more[seed % 6]))
    assert assert_proves_from(second_best(instance), instance, "edges").status != "unsupported"


@pytest.mark.parametrize("path", [*ON_ROUTES, "edges"])
@pytest.mark.parametrize("rule", ["route_limit", "max_distance", "max_duration", "shift_end"])
@pytest.mark.parametrize(("excess", "best"), [(0.999, 204), (1.001, 404)])
def test_a_route_at_the_edge_of_the_tolerance_counts_as_the_verifier_says(excess, best, rule, path):
    """Either way, the route through both stops lies within the wider limit of the search."""
    limit = 204 - excess * float(tolerance(204))
    matrix = [[0, 101, 101], [101, 0, 2], [101, 2, 0]]
    fleet = [VehicleType(capacity=2, **{rule: limit})]
    assert_proves(Instance(matrix=matrix, demands=[0, 1, 1], fleet=fleet), best, PATHS[path])


@pytest.mark.parametrize("path", ON_ROUTES)
def test_a_rejected_order_does_not_hide_a_dearer_one_of_the_same_stops(path):
    late = 1.001 * float(tolerance(10))
    instance = Instance(
        matrix=[[0, 1, 2], [2, 0, 1], [1, 2, 0]],
        durations=[[0, 5, 1], [1, 0, 5 + late], [1, 1, 0]],
        time_windows=[(0, 99), (0, 99), (0, 10)],
        demands=[0, 1, 1],
        capacity=2,
        vehicles=1,
    )
    assert assert_proves(instance, 6, PATHS[path]).routes == [[2, 1]]


@pytest.mark.parametrize("vehicles", [None, 1])
@pytest.mark.parametrize("method", ["cg", "auto"])
def test_what_the_verifier_accepts_is_never_ruled_out(method, vehicles):
    line, thirds = [(0, 0), (100, 0), (101, 0), (102, 0)], [0] + [0.666666666667] * 3
    services = {"service_times": [0] + [0.66666667] * 3, "route_limit": 206}
    for rules in (
        {"demands": thirds, "capacity": 2},
        {"demands": [0] * 4, "capacity": 1} | services,
    ):
        assert_proves(Instance(coordinates=line, vehicles=vehicles, **rules), 204, {}, method)


def test_small_differences_of_large_coordinates_give_no_false_proof():
    points = [(4, 1), (6, 0), (1, 1), (4, 2)]
    coordinates = [(5e6 + x / 1e4, 5e6 + y / 1e4) for x, y in points]
    instance = Instance(
        coordinates=coordinates, metric="maximum", rounding="none", demands=[0, 1, 1, 1], capacity=3
    )
    result = solve(instance, "cg", options=PATHS["unaided"], initial=[[1, 2, 3]])
    assert (result.status, result.cost) == ("optimal", pytest.approx(0.001, rel=1e-4))


@pytest.mark.parametrize("weight", [1e3, 1e6, 1e9])
@pytest.mark.parametrize("seed", range(6))
def test_fixed_costs_and_penalties_may_outweigh_the_rest(seed, weight):
    plain = random_instance(seed, 6, ("mixed_fleet", "time_windows", "time_cost")[: 1 + seed % 3])
    penalties = [math.inf] + [10 * weight] * plain.customers
    fleet = [vehicle.replace(fixed_cost=weight, count=1) for vehicle in plain.fleet]
    instance = plain.replace(fleet=fleet, penalties=penalties)
    for start in (second_best(instance), None):
        assert_proves_from(start, instance, "unaided")


@pytest.mark.parametrize("rate", [1e9, 1e15])
@pytest.mark.parametrize("seed", range(6))
def test_a_huge_rate_on_waiting_does_not_turn_rounding_errors_into_costs(seed, rate):
    instance = Instance(
        coordinates=np.random.default_rng(seed).integers(0, 70, (5, 2)),
        demands=[0, 1, 1, 1, 1],
        time_windows=[(0, 999)] + [(5, 900)] * 4,
        fleet=[VehicleType(capacity=4, waiting_cost=rate)],
    )
    unpriced = instance.replace(fleet=[VehicleType(capacity=4)])
    assert_proves(instance, optimum(unpriced), PATHS["unaided"], initial=second_best(unpriced))


@pytest.mark.parametrize("seed", range(8))
def test_a_closed_road_does_not_blur_the_overtime_on_the_others(seed):
    rng = np.random.default_rng(seed)
    durations = rng.uniform(1, 9, (5, 5))
    durations[[1, 2, 3, 4], [2, 3, 4, 1]] = 1e15
    fleet = [VehicleType(capacity=4, distance_cost=0, regular_duration=6, overtime_cost=1)]
    instance = Instance(
        matrix=1 - np.eye(5), durations=durations, demands=[0] + [1] * 4, fleet=fleet
    )
    for start in (second_best(instance), None):
        assert_proves_from(start, instance, "unaided")


@pytest.mark.parametrize("seed", range(3 * len(TWISTS)))
def test_awkward_numbers_and_deep_trees_give_no_false_bound(seed):
    assert proofs.check(seed)[1] == []


def test_no_solution_has_fewer_routes_than_its_cost_calls_for():
    tight = 0
    for seed in range(60):
        limit = ("route_limit", "max_distance", "max_duration")[seed % 3]
        others = ("fixed_cost", "mixed_fleet", "durations", "one_way")[seed % 4]
        instance = random_instance(seed, 5, (limit, others))
        vehicles = vehicle_views(instance)
        for (cost, solution), budget in product(best_solutions(instance), budgets_of(vehicles)):
            assert budget.fewest_routes(cost) <= len(solution.routes)
            tight += budget.fewest_routes(cost) == len(solution.routes) > 1
    assert tight > 10


@pytest.mark.parametrize("seed", range(5 * len(TWISTS)))
def test_proofs_hold_while_another_thread_lowers_the_cutoff(seed):
    case = twisted_case(seed)
    result = interrupted_proof(case, seed)
    assert result.status == ("infeasible" if case.optimum is None else "optimal")
    assert (result.lower_bound or 0) <= case.best * (1 + 1e-9)
