import numpy as np
import pytest

from cvrp_ray import Instance, read, solve
from tests.brute_force import optimum, random_instance, uniform
from tests.solvers.awkward import CASES


def search(instance, iterations, **arguments):
    options = {"iterations": iterations}
    return solve(instance, "heuristic", time_limit=120, options=options, **arguments)


def assert_reaches(instance, best):
    result = search(instance, 10_000)
    if best is None:
        assert result.status in ("no_solution", "infeasible")
    else:
        assert result.cost == pytest.approx(best, rel=1e-6), result.message


@pytest.mark.parametrize("seed", range(150))
def test_reaches_the_optimum_of_small_instances_under_every_rule(seed):
    instance = random_instance(seed, max_customers=7)
    assert_reaches(instance, optimum(instance))


@pytest.mark.parametrize("name", CASES)
def test_awkward_numbers(name):
    assert_reaches(*CASES[name])


@pytest.mark.parametrize("iterations", [0, 1, 3_000, 150_000])
def test_a_seed_and_a_count_repeat_a_run(iterations):
    instance = uniform(80, capacity=40)
    first, second = (search(instance, iterations, seed=7) for _ in range(2))
    assert first.routes == second.routes
    assert first.details["iterations"] == second.details["iterations"] == iterations


def test_seeds_differ():
    instance = uniform(80, capacity=40)
    assert search(instance, 2_000, seed=1).routes != search(instance, 2_000, seed=2).routes


def test_initial_routes_are_built_on_and_never_made_worse():
    instance = uniform(300, capacity=40)
    good = search(instance, 200_000)
    assert search(instance, 1_000).cost > good.cost
    assert search(instance, 1_000, initial=good.routes).cost <= good.cost
    alone = [[customer] for customer in range(1, 301)]
    assert search(instance, 50_000, initial=alone).cost < 1.05 * good.cost


@pytest.mark.parametrize(
    ("path", "within"),
    [
        ("P/Instances/P-n55-k15.vrp", 1.0),  # the fleet is 99.2% full
        ("B/Instances/B-n57-k7.vrp", 1.0),
        ("X/Instances/X-n101-k25.vrp", 1.0),
        ("Solomon/Instances/R102.txt", 1.0),
        ("Solomon/Instances/RC201.txt", 1.0),
    ],
)
def test_comes_close_to_published_optima(public_data, path, within):
    instance = read(public_data / path)
    cost = search(instance, 300_000).cost
    assert instance.best_known <= cost <= instance.best_known * (1 + within / 100)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "haversine"])
def test_a_large_instance_does_as_well_without_a_matrix(metric):
    instance = uniform(2100, capacity=60, metric=metric)
    tabulated = Instance(matrix=instance.distance_matrix, demands=instance.demands, capacity=60)
    first, free = search(instance, 0).cost, search(instance, 50_000).cost
    assert free < first
    assert free == pytest.approx(search(tabulated, 50_000).cost, rel=0.01)


def test_a_short_run_reshapes_long_routes():
    """A run that started cold would keep the savings' shapes, and gain 6 or 7%."""
    instance = uniform(2000, capacity=400)
    assert search(instance, 80_000).cost < 0.91 * search(instance, 0).cost


def test_customers_in_one_place_are_all_served():
    places = np.repeat([[0, 0], [3, 4], [6, 8]], [1, 1200, 1200], axis=0)
    instance = Instance(coordinates=places, demands=np.sign(np.arange(2401)), capacity=100)
    assert search(instance, 20_000).cost == pytest.approx(12 * 10 + 12 * 20, rel=0.15)


@pytest.mark.parametrize("seconds", [0.01, 0.5])
def test_the_clock_ends_a_run_whatever_the_count(seconds):
    options = {"iterations": 10**12}
    result = solve(uniform(100, capacity=50), "heuristic", time_limit=seconds, options=options)
    assert result.status == "feasible"
    assert result.seconds < seconds + 0.5


def test_the_trace_follows_the_run():
    result = solve(uniform(400, capacity=50), "heuristic", time_limit=1)
    costs = [point.cost for point in result.trace]
    assert len(costs) > 2
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] == result.cost
