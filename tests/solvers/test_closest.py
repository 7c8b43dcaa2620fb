import pytest

from cvrp_ray import Instance, Result, VehicleType
from cvrp_ray.solvers.closest import with_closest

FAILED = Result("no_solution", "None was found.")
PROVED = Result("infeasible", "None was found.")


def star(**fleet):
    """Four stops that must all be served at the same moment, and one that can wait."""
    return Instance(
        coordinates=[[0, 0], [10, 0], [0, 10], [-10, 0], [0, -10], [1, 1]],
        demands=[0, 1, 1, 1, 1, 1],
        time_windows=[[0, 99], *[[10, 10]] * 4, [0, 99]],
        **fleet,
    )


def test_it_says_how_many_stops_would_be_left_and_how_many_vehicles_would_do():
    assert with_closest(star(capacity=9, vehicles=2), PROVED, 60, 1).message == (
        "None was found. The closest plan found leaves out 2 of the 5 stops. "
        "4 vehicles would do for every stop. To plan as many stops as fit, add --allow-unserved."
    )


def test_it_counts_no_vehicles_when_only_the_time_ran_out():
    message = with_closest(star(capacity=9, vehicles=2), FAILED, 60, 1).message
    assert "The time ran out" in message and "would do for" not in message


def test_it_names_the_type_that_is_lacking():
    cold = VehicleType(name="fridge", capacity=9, count=1, skills="cold")
    fleet = [VehicleType(name="van", capacity=9, count=3), cold]
    instance = star(fleet=fleet, skills=[(), "cold", "cold", (), (), ()])
    message = with_closest(instance, PROVED, 60, 1).message
    assert "leaves out 1 of" in message
    assert "1 more vehicle would do for every stop: 1 of type fridge." in message


def test_it_says_when_the_method_only_missed_a_plan():
    result = with_closest(star(capacity=9, vehicles=4), FAILED, 60, 1)
    assert (result.status, result.routes) == ("no_solution", None)
    assert "The heuristic finds a plan for every stop" in result.message


@pytest.mark.parametrize(
    ("instance", "result"),
    [
        (star(capacity=9), FAILED),
        (star(capacity=0.5, vehicles=2), FAILED),
        (star(capacity=9, vehicles=2), Result("unsupported")),
    ],
)
def test_it_leaves_alone_what_the_fleet_s_size_does_not_explain(instance, result):
    assert with_closest(instance, result, 60, 1) is result
