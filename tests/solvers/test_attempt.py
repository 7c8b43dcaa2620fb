import math
from itertools import pairwise

import numpy as np
import pytest

from cvrp_ray import Instance, InvalidSolutionError
from cvrp_ray.solvers.attempt import MAX_TRACE_POINTS, Attempt

BEST, WORSE, WORST = [[1, 2, 3]], [[1], [2, 3]], [[1], [2], [3]]  # 24, 44 and 66 long


def attempt_on_a_line(stretch=1, **rules):
    points = np.array([(0, 0), (10, 0), (11, 0), (12, 0)]) * stretch
    given = {"coordinates": points, "demands": [0, 1, 1, 1], "capacity": 3, "rounding": "nearest"}
    return Attempt(Instance(**given | rules), time_limit=5, seed=1)


def test_a_method_sees_neither_name_nor_best_known_cost():
    seen = attempt_on_a_line(name="secret", best_known=24).instance
    assert (seen.name, seen.best_known) == ("instance", None)


def test_only_better_routes_are_kept():
    attempt = attempt_on_a_line()
    kept = [attempt.offer(routes) for routes in (WORSE, WORST, WORSE, BEST)]
    assert kept == [True, False, False, True]
    assert [point.cost for point in attempt.result().trace] == [44, 24]


def test_routes_are_copied_as_plain_lists_and_named_by_their_ids():
    attempt, route = attempt_on_a_line(ids=["depot", "007", "b", "c"]), np.array([1, 2, 3])
    attempt.offer([[], route])
    route[:] = 0
    result = attempt.result()
    assert (result.routes, result.stops) == (BEST, [["007", "b", "c"]])
    assert type(result.routes[0][0]) is int


def test_routes_that_break_a_rule_are_refused():
    attempt = attempt_on_a_line(capacity=2)
    with pytest.raises(InvalidSolutionError):
        attempt.offer(BEST)
    assert attempt.result().status == "no_solution"


@pytest.mark.parametrize(
    ("routes", "bound", "status", "reported"),
    [
        (None, -math.inf, "no_solution", None),
        (None, math.nan, "no_solution", None),
        (None, 20, "no_solution", 20),
        (None, math.inf, "infeasible", None),
        (BEST, 23, "feasible", 23),
        (BEST, 23.01, "optimal", 24),
        (BEST, math.inf, "optimal", 24),
    ],
)
def test_the_status_follows_from_routes_and_bound(routes, bound, status, reported):
    attempt = attempt_on_a_line()
    if routes:
        attempt.offer(routes)
    attempt.prove(bound)
    result = attempt.result()
    assert (result.status, result.lower_bound) == (status, reported)
    assert bool(result.message) == (routes is None)


@pytest.mark.parametrize(
    ("rounding", "bound", "rounded"),
    [
        ("nearest", 20.001, 21),
        ("nearest", 20 + 1e-9, 20),
        ("nearest", 1e9 + 1e-3, 1e9),
        ("dimacs", 20.01, 20.1),
        ("dimacs", 0.1 + 0.2, 0.3),
        ("none", 20.001, 20.001),
    ],
)
def test_a_bound_is_rounded_up_to_the_cost_unit_but_noise_is_not(rounding, bound, rounded):
    assert attempt_on_a_line(rounding=rounding).rounded_up(bound) == rounded


def test_a_bound_never_falls():
    attempt = attempt_on_a_line()
    attempt.prove(20)
    attempt.prove(10)
    assert attempt.lower_bound == 20


@pytest.mark.parametrize("rounding", ["nearest", "dimacs", "none"])
@pytest.mark.parametrize("stretch", [1, 1e3, 4e5, 1e12])
def test_a_search_that_finds_nothing_up_to_the_cutoff_has_a_proof(rounding, stretch):
    attempt = attempt_on_a_line(stretch, rounding=rounding)
    assert attempt.cutoff == math.inf
    attempt.offer(BEST)
    assert attempt.cost * (1 - 1e-6) - attempt.unit < attempt.cutoff < attempt.cost
    attempt.prove(attempt.ceiling)
    assert attempt.result().status == "optimal"


def test_a_bound_that_a_solution_refutes_is_withdrawn():
    attempt = attempt_on_a_line()
    attempt.prove(30)
    attempt.root_bound = 29
    attempt.offer(BEST)
    result = attempt.result()
    assert (result.status, result.cost) == ("error", 24)
    assert result.lower_bound is result.root_bound is None


def test_a_failure_keeps_what_was_found():
    attempt = attempt_on_a_line()
    attempt.offer(WORSE)
    attempt.prove(20)
    result = attempt.result("error")
    assert (result.status, result.routes, result.lower_bound) == ("error", WORSE, 20)


def test_a_long_trace_is_thinned_and_keeps_its_ends():
    attempt = attempt_on_a_line()
    for bound in range(1000):
        attempt.prove(bound)
    trace = attempt.result().trace
    assert (len(trace), trace[0].lower_bound, trace[-1].lower_bound) == (MAX_TRACE_POINTS, 0, 999)
    assert all(a.seconds <= b.seconds and a.lower_bound < b.lower_bound for a, b in pairwise(trace))
