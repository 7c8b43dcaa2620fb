"""What a plug-in is given and may give back. These run in the test's own process."""

import itertools
import re

import numpy as np
import pytest

from cvrp_ray import InputError, Instance, Route, Solution, UnsupportedError, VehicleType, solve
from cvrp_ray.solvers.methods import parse_options
from cvrp_ray.solvers.plugins import CommandLineText
from tests.solvers.plugins.cases import BEST, INSTANCE, SINGLES

VANS = INSTANCE.replace(
    fleet=[VehicleType(name="van", capacity=2), VehicleType(name="bike", capacity=1, fixed_cost=1)]
)


def test_a_function_gets_its_keywords_but_no_name_and_no_best_known_cost():
    seen = []

    def search(instance, *, time_limit, seed, threads, initial, depth=1):
        seen.extend([instance.name, instance.best_known, time_limit, seed, threads, depth])
        seen.append(initial.stops())
        return BEST

    given = {"time_limit": 3, "seed": 7, "threads": 2, "initial": SINGLES}
    result = solve(INSTANCE, search, options={"depth": 3}, **given)
    assert (result.status, result.cost, result.stops) == ("feasible", 14, [["1", "2"], ["3"]])
    assert seen == ["instance", None, 3, 7, 2, 3, SINGLES]


def test_a_generator_is_traced_and_stopped_at_its_limit():
    def search(instance):
        yield from (SINGLES, None, BEST)
        yield from itertools.repeat(SINGLES)

    result = solve(INSTANCE, search, time_limit=1)
    assert (result.status, [point.cost for point in result.trace]) == ("feasible", [18, 14])


def test_progress_can_stop_a_solve_and_its_exception_reaches_the_caller():
    def search(instance):
        yield SINGLES
        return BEST

    assert solve(INSTANCE, search, on_progress=lambda point: None).cost == 14
    assert solve(INSTANCE, search, on_progress=lambda point: point.cost == 18).cost == 18
    with pytest.raises(ZeroDivisionError):
        solve(INSTANCE, search, on_progress=lambda point: 1 / 0)


@pytest.mark.parametrize(
    "given",
    [
        [np.array([1, 2]), np.array([]), (3.0,)],
        Solution([Route([1, 2]), Route([3])]),
        [Route([1, 2]), Route([3])],
        {"routes": BEST, "cost": 1, "details": {"steps": np.int64(3)}},
    ],
)
def test_forms_of_an_answer(given):
    assert solve(INSTANCE, lambda instance: given).cost == 14


@pytest.mark.parametrize(
    ("given", "status", "message"),
    [
        (None, "no_solution", "No solution"),
        ([[1, 2, 3]], "error", "not a solution.*capacity"),
        ([[0, 1, 2, 0], [3]], "error", "no customer 0"),
        ([[1, 2.5], [3]], "error", "2.5 is not a node number"),
        ([1, 2, 3], "error", "lists of node numbers"),
        ([itertools.count(1)], "error", "no customer 4"),
        ({"route": BEST}, "error", "Did you mean 'routes'"),
        ({"routes": BEST, "lower_bound": 15}, "error", "bound 15 is false"),
        ({"routes": BEST, "lower_bound": 14}, "optimal", ""),
    ],
)
def test_an_answer_is_judged(given, status, message):
    result = solve(INSTANCE, lambda instance: given)
    assert result.status == status
    assert re.search(message, result.message)


def test_it_honours_only_the_rules_that_it_declares():
    def search(instance):
        return {"routes": BEST, "route_vehicles": ["van", 1]}

    assert "several vehicle types" in solve(VANS, search).message
    assert solve(VANS, search, options={"rules": "all"}).cost == 15
    search.rules = ["mixed_fleet", "fixed_cost"]
    assert solve(VANS, lambda instance: 1 / 0).status == "unsupported"
    assert solve(VANS, search).route_vehicles == ["van", "bike"]


def test_a_solver_that_declares_reloads_may_return_one_after_every_stop():
    def search(instance):
        return [[1, 0, 2, 0, 3, 0, 4]]

    van = VehicleType(capacity=1, count=1, max_trips=4)
    day = Instance(coordinates=[(k, 0) for k in range(5)], demands=[0, 1, 1, 1, 1], fleet=[van])
    assert "reloads" in solve(day, search, options={"rules": "all"}).message
    result = solve(day, search, options={"rules": "reloads"})
    assert (result.routes, result.cost) == (search(day), 20)


def test_it_may_refuse_an_instance():
    def search(instance):
        raise UnsupportedError("Too small.")

    result = solve(INSTANCE, search)
    assert (result.status, result.message) == ("unsupported", "Too small.")


def test_a_class_is_constructed_with_its_options():
    made = []

    class Batched:
        def __init__(self, width=1):
            made.append(width)

        def solve_batch(self, instances, *, time_limit, seed, greedy=False):
            return [BEST if greedy else SINGLES for _ in instances]

    options = {"width": 4, "greedy": True}
    assert solve(INSTANCE, Batched, options=options).cost == 14
    assert made == [4]
    assert solve(INSTANCE, Batched()).cost == 18


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 1, "dept": 2}, "Did you mean 'depth'"),
        ({}, "width has no default"),
        ({"width": 1, "seed": 2}, "cvrp-ray sets it"),
        ({"width": 1, "rules": ["pickup"]}, "Did you mean 'pickups'"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(INSTANCE, lambda instance, *, width, seed, depth=1: BEST, options=options)


def test_only_text_from_the_command_line_is_read_as_a_value():
    def search(instance, a=None, b="x", c=None, d=None, e=0.5): ...

    given = {name: CommandLineText("3") for name in "ab"} | {"c": "3", "e": "1e-3"}
    options = parse_options(search, given | {"d": CommandLineText("a b")}, in_process=True)
    assert options.keywords == {"a": 3, "b": "3", "c": "3", "d": "a b", "e": 0.001}
