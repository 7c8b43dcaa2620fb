"""What `cvrp_ray.solve` adds around a method. A small exhaustive plug-in stands in for one."""

import pytest

import cvrp_ray
from cvrp_ray import InputError, Instance, Route, Solution, VehicleType, solve
from tests.whole_model import best_solutions

POINTS = [(0, 0), (10, 0), (11, 0), (-10, 0), (-11, 0)]


def exhaustive(instance):
    return best_solutions(instance)[0][1]


exhaustive.rules = "all"


def test_the_aims_come_before_the_distance():
    instance = Instance(coordinates=POINTS, demands=[0, 6, 6, 4, 4], capacity=10)
    assert len(solve(instance, exhaustive).routes) == 3
    assert len(solve(instance, exhaustive, fewest_vehicles=True).routes) == 2
    result = solve(instance.replace(vehicles=1), exhaustive, allow_unserved=True)
    assert (result.unserved, result.distance) == ([1, 2], 22)


def test_an_initial_solution_carries_its_vehicle_types():
    fleet = [VehicleType(name="van", capacity=4, fixed_cost=9), VehicleType(name="car", capacity=2)]
    instance = Instance(coordinates=POINTS, demands=[0, 1, 1, 1, 1], fleet=fleet)
    idle = {"method": lambda instance: None, "options": {"rules": "all"}}
    first = solve(instance, initial=Solution([Route([1, 2], 1), Route([3, 4], 0)]), **idle)
    assert (first.cost, first.route_vehicles) == (53, ["car", "van"])
    assert solve(instance, initial=first, **idle).route_vehicles == ["car", "van"]
    with pytest.raises(InputError, match="which vehicle type"):
        solve(instance, initial=first.routes, **idle)


def test_replanning_from_an_earlier_result():
    earlier = Instance(coordinates=POINTS[:4], demands=[0, 1, 1, 1], capacity=2)
    later = Instance(coordinates=POINTS, demands=[0, 1, 1, 1, 1], capacity=2)
    result = solve(later, exhaustive, replan=solve(earlier, exhaustive))
    assert (result.cost, result.route_numbers) == (44, [1, 2])
    with pytest.raises(InputError, match=r"insert_only=True needs.*replan="):
        solve(later, insert_only=True)


@pytest.mark.parametrize("wrong", [{"threads": 0}, {"threads": 1.5}, {"on_progress": 3}])
def test_wrong_keywords(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        solve(Instance(coordinates=POINTS, demands=[0, 1, 1, 1, 1], capacity=2), **wrong)


@pytest.mark.filterwarnings("error")
def test_a_day_on_which_no_stop_fits_raises_no_warning():
    instance = Instance(coordinates=[[0, 0], [1, 1], [2, 1]], demands=[0, 5, 5], capacity=2)
    cvrp_ray.prepare(instance := instance.replace(penalties=9), "heuristic")
    result = cvrp_ray.solve(instance, "heuristic", options={"iterations": 100})
    assert (result.status, result.cost) == ("feasible", 18)
