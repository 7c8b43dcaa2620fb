"""The quick bound where hours, or whole numbers of vehicles, decide what a fleet costs."""

import numpy as np
import pytest

from cvrp_ray import Instance, VehicleType
from cvrp_ray.problem.numeric.loads import fewest_routes, load_table
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.bounds.quick import prove_quick_bound
from cvrp_ray.solvers.bounds.rings import ring_bound
from tests.whole_model import optimum, random_instance

MIXES = [
    ("fixed_cost", "time_cost", "max_duration"),
    ("fixed_cost", "overtime", "shifts", "clock"),
    ("fixed_cost", "overtime", "route_limit", "mixed_fleet", "time_windows"),
    ("fixed_cost", "mixed_fleet", "skills", "several_loads"),
    ("fixed_cost", "depots", "optional_stops", "pickups", "max_stops"),
]


def quick_bound(instance, seconds=30):
    """It ends long before that, once it has converged."""
    prove_quick_bound(attempt := Attempt(instance, 60, 1), seconds)
    return attempt.lower_bound


def one_street(service, **van):
    points = [(0, 0), *[(10, 0)] * 6]
    fleet = [VehicleType(capacity=99, fixed_cost=100, **van)]
    return Instance(
        coordinates=points, demands=[0] + [1] * 6, service_times=[0] + [service] * 6, fleet=fleet
    )


@pytest.mark.parametrize("seed", range(50))
def test_it_never_passes_the_optimum(seed):
    instance = random_instance(seed, 6, MIXES[seed % len(MIXES)])
    if seed % len(MIXES) < 3:  # long visits and large vehicles, so that the hours decide
        visits = 45.0 * (np.arange(instance.nodes) >= instance.depots)
        instance = instance.replace(service_times=visits, capacity=99)
    best = optimum(instance)
    assert max(ring_bound(instance), quick_bound(instance, 0.3)) <= (
        np.inf if best is None else best + 1e-6
    )


def test_hours_of_service_need_vehicles():
    instance = one_street(60, max_duration=150)
    assert fewest_routes(instance, load_table(instance)) == 3 and ring_bound(instance) >= 300


def test_the_travel_that_the_bound_proves_can_need_one_more_vehicle():
    instance = one_street(60, max_duration=370)
    assert 200 < quick_bound(instance) <= optimum(instance) == 240


def test_overtime_counts():
    instance = one_street(60, regular_duration=300, overtime_cost=0.5)
    assert quick_bound(instance) == pytest.approx(optimum(instance), rel=1e-3)


def test_one_stop_that_needs_the_truck_pays_for_a_whole_one():
    van = VehicleType(name="van", capacity=10, fixed_cost=10)
    instance = one_street(0).replace(
        skills=[None, "lift", *[None] * 5],
        fleet=[van, van.replace(name="truck", fixed_cost=500, skills="lift")],
    )
    assert quick_bound(instance) == pytest.approx(optimum(instance), rel=0.01)
