import math
import time
from types import SimpleNamespace

import pytest

from cvrp_ray import InputError, Instance, solve
from cvrp_ray.solvers.attempt import UnsupportedError
from cvrp_ray.solvers.methods import METHODS
from cvrp_ray.solvers.options import Options

INSTANCE = Instance(
    coordinates=[(0, 0), (10, 0), (11, 0)], demands=[0, 1, 1], capacity=2, name="x", best_known=22
)


@pytest.fixture
def solve_with(monkeypatch):
    """Solves with a method that is made of the given functions."""

    def run(search, prepare=lambda instance, options: None, instance=INSTANCE, **arguments):
        solver = SimpleNamespace(prepare=prepare, solve=search)
        monkeypatch.setitem(METHODS, "own", SimpleNamespace(options=Options, load=lambda: solver))
        return solve(instance, "own", **arguments)

    return run


def must_not_run(*arguments):
    pytest.fail("the method ran")


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        *(({"time_limit": bad}, "time limit") for bad in (0, -1, math.inf, math.nan, "1", True)),
        *(({"seed": bad}, "seed") for bad in (-1, 2**31, 1.5, None, True)),
        ({"options": {"colour": 1}}, "Unknown option"),
        ({"instance": "a.vrp"}, "cvrp_ray.read"),
        ({"initial": [[1]]}, "initial routes.*2 is not visited"),
    ],
)
def test_a_wrong_call_raises(solve_with, arguments, says):
    with pytest.raises(InputError, match=says):
        solve_with(must_not_run, **arguments)


def test_a_day_without_orders_needs_no_method(solve_with):
    empty = Instance(coordinates=[(0, 0)], demands=[0], capacity=1)
    result = solve_with(must_not_run, must_not_run, empty)
    assert (result.status, result.cost, result.routes) == ("optimal", 0, [])


def test_plain_infeasibility_is_explained_without_a_method(solve_with):
    result = solve_with(must_not_run, must_not_run, INSTANCE.replace(demands=[0, 1, 7]))
    assert result.status == "infeasible"
    assert "Stop 2 orders 7" in result.message


def test_a_method_gets_its_limit_and_seed_but_no_hints_and_prepares_off_the_clock(solve_with):
    seen = []

    def prepare(instance, options):
        seen.append((instance.name, instance.best_known))
        time.sleep(0.3)

    def search(attempt, options):
        seen.append((attempt.instance.name, attempt.instance.best_known))
        seen.append((attempt.time_limit, attempt.seed))

    result = solve_with(search, prepare, time_limit=2, seed=7)
    assert seen == [("instance", None), ("instance", None), (2, 7)]
    assert result.seconds < 0.3


def test_the_result_is_never_worse_than_the_initial_routes(solve_with):
    result = solve_with(lambda attempt, options: attempt.offer([[1], [2]]), initial=[[2, 1]])
    assert (result.status, result.routes) == ("feasible", [[2, 1]])


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (UnsupportedError("Too large."), "unsupported", "Too large."),
        (MemoryError("no room"), "error", "MemoryError: no room"),
    ],
)
def test_a_method_that_fails_loses_nothing(solve_with, error, status, message):
    def search(attempt, options):
        attempt.offer([[1, 2]])
        attempt.prove(20)
        raise error

    result = solve_with(search)
    assert (result.status, result.message) == (status, message)
    assert (result.cost, result.lower_bound) == (22, 20)


def test_wrong_routes_from_a_method_are_an_error_and_no_answer(solve_with):
    result = solve_with(lambda attempt, options: attempt.offer([[1, 1, 2]]))
    assert (result.status, result.routes) == ("error", None)
    assert "visited 2 times" in result.message


def test_ctrl_c_is_not_swallowed(solve_with):
    def search(attempt, options):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve_with(search)
