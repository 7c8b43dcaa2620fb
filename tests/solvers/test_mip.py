import pytest

from cvrp_ray import read, solve
from cvrp_ray.solvers.lp.backends import new_model
from cvrp_ray.solvers.mip.cuts import violated_cuts
from tests.brute_force import optimum, random_instance, uniform
from tests.solvers.awkward import CASES, stretched_instance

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


@both_backends
def test_initial_routes_are_beaten_or_proved(lp):
    instance, best = CASES["far stops without demand"]
    assert_proves(instance, best, lp, initial=[[1], [2], [3]])
    assert_proves(instance, best, lp, initial=[[1, 2, 3]])
    assert_proves(*CASES["every stop on its own"], lp, initial=[[1, 2]])


def test_a_subtour_that_slips_through_a_tolerance_is_cut():
    [cut] = violated_cuts(CASES["far stops without demand"][0], [[1]])
    assert cut.arcs[[2, 3], [3, 2]].sum() > cut.most
    assert cut.arcs[[0, 1, 2, 3], [1, 2, 3, 0]].sum() <= cut.most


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
