import numpy as np
import pytest

from cvrp_ray import Instance, verify
from cvrp_ray.solvers.rl.exchanges import combined
from cvrp_ray.solvers.rl.subproblem import Prepared
from tests.solvers.rl.cases import as_routes

EAST = [(10, 0), (10, 1), (20, 0), (20, 1)]
TWO_VALLEYS = Instance(
    coordinates=[(0, 0), *EAST, *-np.array(EAST)], demands=[0] + 8 * [1], capacity=2
)


def test_each_solution_gives_the_part_in_which_it_is_better():
    good_east = [[1, 2], [3, 4], [5, 8], [6, 7]]
    good_west = [[1, 4], [2, 3], [5, 6], [7, 8]]
    routes = combined(
        Prepared(TWO_VALLEYS).whole(), [as_routes(good_east), None, as_routes(good_west)]
    )
    assert sorted(routes) == as_routes([[1, 2], [3, 4], [5, 6], [7, 8]])


@pytest.mark.parametrize(("vehicles", "cost"), [(None, 8), (3, 106)])
def test_a_part_with_more_routes_is_taken_only_if_the_fleet_has_them(vehicles, cost):
    matrix = np.full((5, 5), 100.0)
    matrix[0] = matrix[:, 0] = 1
    instance = Instance(matrix=matrix, demands=[0, 1, 1, 1, 1], capacity=2, vehicles=vehicles)
    routes = combined(
        Prepared(instance).whole(), map(as_routes, [[[1], [2], [3, 4]], [[1, 2], [3], [4]]])
    )
    assert verify(instance, routes) == cost


def test_no_solution_combines_to_none():
    assert combined(Prepared(TWO_VALLEYS).whole(), [None, None]) is None
