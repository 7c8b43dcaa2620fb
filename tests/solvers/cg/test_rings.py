"""The bound that needs no LP, against brute force."""

import numpy as np
import pytest

from cvrp_ray import Instance
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.cg.rings import prove_ring_bound
from tests.brute_force import optimum, random_instance
from tests.solvers.awkward import stretched_instance


def ring_bound(instance, seconds=1e6):
    """Without time, only the part that rests on the triangle inequality is worked out."""
    attempt = Attempt(instance, seconds, seed=1)
    prove_ring_bound(attempt)
    return attempt.lower_bound


@pytest.mark.parametrize("make", [random_instance, stretched_instance])
def test_no_solution_is_cheaper(make):
    shares = []
    for seed in range(100):
        instance = make(seed, max_customers=6)
        if best := optimum(instance):
            shares.append(ring_bound(instance) / best)
    assert max(shares) <= 1 + 1e-12
    assert np.median(shares) > 0.4


@pytest.mark.parametrize("rounding", ["nearest", "none", "dimacs", "ceil", "floor"])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "maximum", "att"])
def test_legs_that_rounding_shortens_do_not_break_it(metric, rounding):
    rng = np.random.default_rng(0)
    for _ in range(12):
        nodes, step = rng.integers(2, 7), rng.choice([0.049, 0.099, 0.49, 0.99, 1.01, 3.2])
        line = np.column_stack([step * np.arange(nodes), np.zeros(nodes)])
        demands, capacity = [0] + [1] * (nodes - 1), rng.integers(1, 5)
        instance = Instance(
            coordinates=line, demands=demands, capacity=capacity, metric=metric, rounding=rounding
        )
        assert ring_bound(instance, 1e-9) <= ring_bound(instance) <= optimum(instance) + 1e-12


def test_it_is_exact_on_a_line():
    line = [(x, 0) for x in (0, 10, 20, 30, 40, 50)]
    instance = Instance(coordinates=line, demands=[0, 1, 1, 1, 1, 1], capacity=2)
    assert ring_bound(instance) == pytest.approx(optimum(instance), rel=1e-8)
