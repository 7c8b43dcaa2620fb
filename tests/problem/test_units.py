import numpy as np
import pytest

from cvrp_ray import Instance
from cvrp_ray.problem.numeric.costs import cost_unit
from cvrp_ray.problem.numeric.loads import integer_loads


def loads(demands, capacity):
    points = np.zeros((len(demands), 2))
    return integer_loads(Instance(coordinates=points, demands=demands, capacity=capacity))


def test_short_decimals_become_the_smallest_whole_numbers():
    whole = loads([0, 0.2, 0.4, 0.6], 0.7)
    assert (whole.demands.tolist(), whole.capacity) == ([0, 1, 2, 3], 3)


def test_thirds_still_fill_a_vehicle_and_no_more():
    whole = loads([0, 1 / 3, 1 / 3, 1 / 3, 1e-6], 1)
    assert whole.demands[:4].sum() <= whole.capacity < whole.demands.sum()


@pytest.mark.parametrize(
    ("distances", "unit"),
    [
        ({"coordinates": [[0, 0], [1, 1]], "rounding": "nearest"}, 1),
        ({"coordinates": [[0, 0], [1, 1]], "rounding": "dimacs"}, 0.1),
        ({"coordinates": [[0, 0], [1, 1]]}, 0),
        ({"matrix": [[0, 1.25], [3, 0]]}, 0.01),
        ({"matrix": [[0, 2**0.5], [3, 0]]}, 0),
    ],
)
def test_the_unit_of_cost(distances, unit):
    assert cost_unit(Instance(**distances, demands=[0, 1], capacity=1)) == unit
