import numpy as np
import pytest

from cvrp_ray import Instance, VehicleType
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from cvrp_ray.problem.diagnosis.unservable import unservable_stops
from tests.whole_model import Judge, random_instance

STOPS = {"coordinates": [(0, 0), (1, 0), (30, 40)], "ids": ["D", "near", "far"]}


def instance_of(*types, demands=(0, 1, 1), **rules):
    fleet = [VehicleType(**{"capacity": 10} | stated) for stated in types or [{}]]
    return Instance(**STOPS, demands=demands, fleet=fleet, **rules)


def windows(opens, closes, depot_closes=999):
    return [(0, depot_closes), (0, 999), (opens, closes)]


@pytest.mark.parametrize(
    ("instance", "says"),
    [
        (instance_of(skills=[None, None, "lift cold"]), "needs a vehicle with cold and lift"),
        (instance_of(pickups=[0, 0, 11]), "hands over 11, but a vehicle holds only 10"),
        (
            instance_of(
                {"capacity": (10, 2)}, demands=[(0, 0), (1, 1), (1, 3)], load_names=["kg", "m3"]
            ),
            "orders 3 m3, but a vehicle holds only 2",
        ),
        (
            instance_of(
                {"capacity": 99},
                {"capacity": 3, "skills": "cold"},
                {"capacity": 5, "skills": "cold"},
                demands=[0, 1, 6],
                skills=[None, None, "cold"],
            ),
            "the largest vehicle that suits it holds only 5",
        ),
        (
            instance_of({"capacity": 99, "count": 0}, {}, demands=[0, 1, 11]),
            "holds only 10",
        ),
        (
            instance_of({"max_stops": 1}, pickups=[0, 0, 1], pickups_last=True),
            "must follow a delivery",
        ),
        (
            instance_of(
                {"shift_start": 540}, {"shift_start": 480}, time_windows=windows(0, 510), clock=True
            ),
            "closes at 08:30, but no vehicle can be there before 08:50",
        ),
        (instance_of(time_windows=windows(60, 70, 100)), "back before 110, but the depot closes"),
        (instance_of({"shift_end": 99}), "back before 100, but its shift ends at 99"),
        (instance_of({"shift_end": 49, "open_route": True}), "cannot be done before 50"),
        (instance_of({"max_duration": 104}, service_times=[0, 0, 5]), "at least 105 in travel"),
        (instance_of({"max_distance": 99}), "at least 100 long, over the limit of 99"),
    ],
)
def test_each_reason_names_the_stop_and_the_figures(instance, says):
    [(stop, reason)] = unservable_stops(instance).items()
    assert (stop, " far " in reason) == (2, True)
    assert says in reason


@pytest.mark.parametrize(
    "instance",
    [
        instance_of({"max_distance": 100, "shift_end": 100}, time_windows=windows(0, 50)),
        instance_of({"max_distance": 50, "open_route": True}),
        instance_of(time_windows=windows(0, 10), late_costs=1),
        instance_of({"max_distance": 10}, {"capacity": 1}),
    ],
)
def test_a_stop_that_some_vehicle_can_just_serve_has_no_reason(instance):
    assert unservable_stops(instance) == {}


def test_an_optional_stop_has_its_reason_but_leaves_the_instance_feasible():
    instance = instance_of(demands=[0, 11, 12], penalties=[None, 5, None])
    assert list(unservable_stops(instance)) == [1, 2]
    assert "near" not in infeasibility_reason(instance)
    assert infeasibility_reason(instance.replace(penalties=5)) is None


def test_no_feasible_route_holds_a_stop_that_is_called_unservable():
    named = missed = 0
    for seed in range(150):
        instance = random_instance(seed, max_customers=4).replace(speed=0.4)
        judge, fleet = Judge(instance), [v for v in instance.fleet if v.count != 0]
        served = {stop for v in fleet for stops, _ in judge.feasible_routes(v) for stop in stops}
        reasons = unservable_stops(instance)
        assert served.isdisjoint(reasons), seed
        named += len(reasons)
        missed += instance.customers - len(served) - len(reasons)
    assert named > 50
    assert named > 2 * missed


def test_many_reasons_are_counted_and_only_the_first_are_spelt_out():
    instance = Instance(coordinates=np.zeros((501, 2)), demands=[0] + [2] * 500, capacity=1)
    reason = infeasibility_reason(instance)
    assert reason.startswith("500 stops cannot be served.")
    assert f"holds for {500 - reason.count('orders 2')} more" in reason
    assert reason.count("--allow-unserved") == 1
