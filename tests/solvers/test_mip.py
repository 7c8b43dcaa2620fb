import numpy as np
import pytest

from cvrp_ray import Instance, VehicleType, read, solve, verify
from cvrp_ray.problem.solution import Route
from cvrp_ray.solvers.lp.backends import new_model
from cvrp_ray.solvers.mip.solver import violated_cuts
from tests import whole_model
from tests.brute_force import optimum, random_instance, uniform
from tests.solvers.awkward import CASES, stretched_instance
from tests.solvers.awkward_fleets import WHOLE_MODEL_CASES, in_extreme_units

both_backends = pytest.mark.parametrize("lp", ["highs", "gurobi"])


def assert_proves(instance, best, lp, **arguments):
    result = solve(instance, "mip", time_limit=60, options={"lp": lp}, **arguments)
    if best is None:
        assert result.status == "infeasible"
        return
    assert (result.status, result.details["lp"]) == ("optimal", lp)
    assert result.cost == pytest.approx(best, rel=1e-6, abs=0)
    assert max(result.root_bound, result.lower_bound) <= best * (1 + 1e-9)


@both_backends
@pytest.mark.parametrize("make", [random_instance, stretched_instance])
@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_brute_force(make, seed, lp):
    instance = make(seed, max_customers=5)
    assert_proves(instance, optimum(instance), lp)


@both_backends
@pytest.mark.parametrize("name", CASES)
def test_awkward_numbers(name, lp):
    assert_proves(*CASES[name], lp)


@pytest.mark.parametrize("seed", range(60))
def test_the_whole_model_agrees_with_brute_force_also_from_the_second_best_solution(seed):
    instance, lp = whole_model.random_instance(seed, max_customers=4), ("highs", "gurobi")[seed % 2]
    best = whole_model.optimum(instance)
    assert_proves(instance, best, lp)
    if second := whole_model.second_best(instance):
        assert_proves(instance, best, lp, initial=second)


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_whole_model_in_extreme_units(seed):
    assert_proves(*in_extreme_units(seed), ("highs", "gurobi")[seed % 2])


@pytest.mark.parametrize("name", WHOLE_MODEL_CASES)
@both_backends
def test_awkward_cases_of_the_whole_model(name, lp):
    assert_proves(*WHOLE_MODEL_CASES[name], lp)


@both_backends
def test_large_coordinates_with_small_differences_give_no_false_proof(lp):
    points = 5e6 + np.array([(4, 1), (6, 0), (1, 1), (4, 2)]) / 1e4
    instance = Instance(
        coordinates=points.round(4), metric="maximum", demands=[0, 1, 1, 1], capacity=3
    )
    assert_proves(instance, optimum(instance), lp, initial=[[1, 2, 3]])


@both_backends
@pytest.mark.parametrize(
    "rules",
    [
        {"service_times": [0] + [0.66666667] * 3, "fleet": {"route_limit": 206}},
        {"service_times": [0] + [0.66666667] * 3, "fleet": {"max_duration": 206}},
        {"service_times": [0] + [0.66666667] * 3, "fleet": {"shift_end": 206}},
        {"fleet": {"max_distance": 203.9999999}},
        {"demands": [0] + [0.666666666667] * 3},
    ],
)
def test_what_the_verifier_accepts_is_not_ruled_out(rules, lp):
    van = VehicleType(capacity=2, count=1, **rules.get("fleet", {}))
    instance = Instance(
        coordinates=[(0, 0), (100, 0), (101, 0), (102, 0)],
        demands=rules.get("demands", [0] * 4),
        service_times=rules.get("service_times"),
        fleet=[van],
    )
    assert_proves(instance, verify(instance, [[1, 2, 3]]), lp)


@both_backends
def test_on_progress_stops_the_search(lp):
    result = solve(
        uniform(18, capacity=40, vehicles=3),
        "mip",
        time_limit=300,
        options={"lp": lp},
        on_progress=lambda point: point.cost is not None,
    )
    assert result.status == "feasible"
    assert result.seconds < 60


@both_backends
def test_initial_routes_are_beaten_or_proved(lp):
    instance, best = CASES["far stops without demand"]
    assert_proves(instance, best, lp, initial=[[1], [2], [3]])
    assert_proves(instance, best, lp, initial=[[1, 2, 3]])
    assert_proves(*CASES["every stop on its own"], lp, initial=[[1, 2]])


def test_a_subtour_that_slips_through_a_tolerance_is_cut():
    [cut] = violated_cuts(CASES["far stops without demand"][0], [Route([1])], [2, 3])
    assert len({(0, 2, 3), (0, 3, 2)} & set(cut.arcs)) > cut.most
    assert len({(0, 0, 1), (0, 1, 2), (0, 2, 3), (0, 3, 0)} & set(cut.arcs)) <= cut.most


@both_backends
def test_proves_the_published_optimum_of_25_solomon_customers(public_data, lp):
    path = public_data.parent / "other_forms" / "C101.25.3.vrptw"
    if not path.is_file():
        pytest.skip("needs other_forms/ beside the folder CVRP_RAY_DATA")
    assert_proves(read(path), 191.3, lp)


def test_a_run_that_is_cut_short_keeps_a_true_bound():
    instance = uniform(20, capacity=40, vehicles=4)
    result = solve(instance, "mip", time_limit=1, options={"lp": "highs"})
    assert result.status in ("feasible", "no_solution")
    assert result.seconds < 3
    known = solve(instance, "ortools", options={"metaheuristic": "none"})
    assert 0 < result.root_bound <= result.lower_bound + 1e-6 < known.cost


def test_a_model_too_large_to_build_is_unsupported():
    result = solve(uniform(1000, capacity=50), "mip")
    assert result.status == "unsupported"
    assert "1,000,000,000 variables" in result.message


def test_a_model_is_not_built_without_the_time_for_it():
    result = solve(uniform(100, capacity=50), "mip", time_limit=1)
    assert result.status == "no_solution"
    assert "too short" in result.message


def test_too_small_a_licence_is_explained_and_loses_no_routes():
    if new_model("auto").name == "gurobi":
        pytest.skip("needs a machine without a full Gurobi licence")
    routes = [[customer] for customer in range(1, 21)]
    result = solve(uniform(20, capacity=30), "mip", options={"lp": "gurobi"}, initial=routes)
    assert (result.status, result.routes) == ("unsupported", routes)
    assert "licence" in result.message
