"""The quick bound, against brute force and published costs."""

import math

import numpy as np
import pytest

from cvrp_ray import read, solve
from cvrp_ray.problem.priorities import prioritised
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.bounds import parameters as tuned
from cvrp_ray.solvers.bounds.quick import QuickBound, prove_quick_bound
from tests import brute_force, whole_model
from tests.solvers.awkward import CASES, CLOSED, stretched_instance
from tests.solvers.awkward_fleets import WHOLE_MODEL_CASES, in_extreme_units

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def quick_bound(instance):
    """Runs until it has converged."""
    attempt = Attempt(instance, math.inf, seed=1)
    prove_quick_bound(attempt, math.inf)
    return attempt.lower_bound


@pytest.fixture
def few_rounds(monkeypatch):
    monkeypatch.setattr(tuned, "MOST_ROUNDS", 4)


@pytest.mark.parametrize(
    ("make", "optimum"),
    [
        (brute_force.random_instance, brute_force.optimum),
        (stretched_instance, brute_force.optimum),
        (whole_model.random_instance, whole_model.optimum),
    ],
    ids=["basic rules", "extreme numbers", "whole model"],
)
def test_no_solution_is_cheaper(make, optimum, few_rounds):
    shares = []
    for seed in range(100):
        instance = make(seed, max_customers=5)
        if best := optimum(instance):
            shares.append(quick_bound(instance) / best)
    assert max(shares) <= 1 + 1e-12
    assert np.median(shares) > 0.85


def test_it_holds_when_unlike_types_share_a_class(monkeypatch, few_rounds):
    monkeypatch.setattr(tuned, "MOST_CLASSES", 1)
    for seed in range(60):
        features = ["mixed_fleet", *whole_model.FEATURES[seed % 3 :: 3 + seed % 4]]
        instance = whole_model.random_instance(seed, 4, features)
        if (best := whole_model.optimum(instance)) is not None:
            assert quick_bound(instance) <= best + 1e-9, seed


def test_the_units_do_not_matter(few_rounds):
    cases = map(in_extreme_units, range(100, 140))
    shares = [quick_bound(instance) / best for instance, best in cases if best]
    assert max(shares) <= 1 + 1e-12
    assert np.median(shares) > 0.85


@pytest.mark.parametrize("name", CASES | WHOLE_MODEL_CASES)
def test_awkward_numbers(name, few_rounds):
    instance, best = (CASES | WHOLE_MODEL_CASES)[name]
    assert 0 <= quick_bound(instance) <= (math.inf if best is None else best * (1 + 1e-12))


@pytest.mark.parametrize("road", [(0, 7), (7, 0), (3, 9)])
def test_a_closed_road_does_no_harm(road):
    plain = brute_force.uniform(60, capacity=50)
    matrix = plain.distance_matrix.copy()
    matrix[road] = CLOSED
    closed = plain.replace(matrix=matrix)
    cost = solve(closed, "heuristic", options={"iterations": 20_000}).cost
    assert 0.9 * cost < 0.99 * quick_bound(plain) < quick_bound(closed) <= cost


@pytest.mark.parametrize("name", ["X-n101-k25", "X-n143-k7", "X-n214-k11"])
def test_it_is_within_5_percent_of_published_optima(public_data, name):
    instance = read(public_data / "X" / "Instances" / f"{name}.vrp")
    assert 0.95 * instance.best_known < quick_bound(instance) < instance.best_known


@pytest.mark.parametrize("aim", ["allow_unserved", "fewest_vehicles"])
def test_outweighing_penalties_do_not_drown_the_distance(aim):
    plain = brute_force.uniform(60, capacity=50)
    instance = prioritised(plain, **{aim: True})
    vehicles = math.ceil(plain.demands.sum() / 50)
    distance = quick_bound(instance) - vehicles * instance.vehicle_penalty
    assert distance == pytest.approx(quick_bound(plain), rel=0.05)


def test_penalties_above_a_known_cost_do_not_hide_the_fixed_costs():
    plain = brute_force.uniform(40, capacity=150)
    plain = plain.replace(fleet=[plain.fleet[0].replace(fixed_cost=1e4)])
    attempt = Attempt(prioritised(plain, allow_unserved=True), math.inf, seed=1)
    attempt.offer([[customer] for customer in range(1, 41)])
    prove_quick_bound(attempt, math.inf)
    assert attempt.lower_bound == pytest.approx(quick_bound(plain), rel=1e-3)


def test_it_is_not_begun_without_the_time_for_it():
    attempt = Attempt(brute_force.uniform(20_000, capacity=50), 5, seed=1)
    assert not QuickBound(attempt).active
    assert attempt.lower_bound > 0
    bound = QuickBound(Attempt(attempt.instance, 600, seed=1))
    assert bound.active
    bound.allow(5)
    assert not bound.active


def test_it_goes_on_where_it_paused():
    instance = brute_force.uniform(80, capacity=60)
    attempt = Attempt(instance, math.inf, seed=1)
    bound, turns = QuickBound(attempt), 0
    first = attempt.lower_bound
    while bound.active:
        bound.advance(1e-4)
        turns += 1
    assert turns > 20
    assert first < attempt.lower_bound == pytest.approx(quick_bound(instance), rel=0.01)


def test_it_ends_when_the_attempt_is_stopped():
    instance, points = brute_force.uniform(80, capacity=60), []
    attempt = Attempt(instance, math.inf, 1, on_progress=lambda p: points.append(p) or points[1:])
    prove_quick_bound(attempt, math.inf)
    assert len(points) == 2
