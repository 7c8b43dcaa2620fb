"""A few large orders among many small ones, whose matching decides the number of routes."""

import numpy as np
import pytest

from cvrp_ray import Instance, read, solve
from cvrp_ray.solvers.heuristic.encoding import Encoding


def few_large(customers, **keywords):
    rng = np.random.default_rng(customers)
    large = rng.random(customers) < 0.25
    demands = np.where(large, rng.integers(50, 101, customers), rng.integers(1, 11, customers))
    points = rng.uniform(0, 1000, (customers + 1, 2))
    return Instance(coordinates=points, demands=[0, *demands], capacity=140, **keywords)


def as_matrix(instance):
    return Instance(matrix=instance.distance_matrix, demands=instance.demands, capacity=140)


KINDS = {
    "small": lambda: few_large(30),
    "without a table": lambda: few_large(700),
    "matrix": lambda: as_matrix(few_large(90)),
    "optional stops": lambda: few_large(90, penalties=300),
}


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_each_bulky_customer_heads_its_own_bulky_partners(make):
    instance = make()
    network = Encoding(instance).network
    demands, partners = network.nodes["demand"], network.partners
    bulky = np.flatnonzero(demands >= 50)
    assert partners.shape == (len(demands), min(24, len(bulky)))
    assert (demands[partners] >= 50).all()
    assert (partners[bulky, 0] == bulky).all()
    assert all(len(set(row)) == len(row) for row in partners.tolist())
    for threads in (1, 2):
        options = {"iterations": 20_000}
        result = solve(instance, "heuristic", time_limit=300, options=options, threads=threads)
        assert result.cost < result.trace[0].cost


def test_orders_of_all_sizes_have_no_partners():
    instance = few_large(90)
    demands = [0, *np.random.default_rng(1).integers(1, 101, 90)]
    assert Encoding(instance.replace(demands=demands)).network.partners.shape[1] == 0


def test_bulky_customers_that_lie_far_apart_come_to_share_routes(public_data):
    instance = read(public_data / "X/Instances/X-n936-k151.vrp")
    result = solve(instance, "heuristic", time_limit=300, options={"iterations": 2_000_000})
    assert result.cost < 1.014 * instance.best_known
