import math

import numpy as np
import pytest

import cvrp_ray
from cvrp_ray import verify
from cvrp_ray.problem import generate
from cvrp_ray.solvers.rl import parameters as tuned
from cvrp_ray.solvers.rl.regions import regions
from cvrp_ray.solvers.rl.subproblem import Prepared

GREEDY = {"symmetries": 1, "beam_width": 1}


def uchoa(customers, **more):
    return generate.uchoa(customers, np.random.default_rng(0), **more)


def solved(instance, **more):
    return cvrp_ray.solve(instance, "rl", time_limit=600, options=GREEDY | more)


AWKWARD = {
    "clustered": lambda: uchoa(3000, placement="clustered"),
    "long routes": lambda: uchoa(3000, route_size=900),
    "one place": lambda: uchoa(900).replace(coordinates=np.zeros((901, 2))),
    "a line": lambda: uchoa(900).replace(coordinates=np.arange(1802).reshape(901, 2)),
    "no demand": lambda: uchoa(900).replace(demands=np.zeros(901)),
    "one has it all": lambda: uchoa(900).replace(demands=[0, 9, *[0] * 899], capacity=9),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_regions_are_small_and_hold_each_customer_once(kind):
    instance = AWKWARD[kind]()
    parts = [region.nodes[1:] for region in regions(Prepared(instance))]
    assert sorted(np.concatenate(parts)) == list(range(1, instance.nodes))
    assert 0 < min(map(len, parts)) <= max(map(len, parts)) <= tuned.MAX_CUSTOMERS


def test_regions_waste_no_vehicle_where_demands_are_equal():
    instance = uchoa(2000, demands="unit", route_size=17)
    sizes = [len(region.nodes) - 1 for region in regions(Prepared(instance))]
    assert sum(math.ceil(size / 17) for size in sizes) == math.ceil(2000 / 17)


def test_an_instance_too_large_for_the_release_gets_good_routes():
    instance = uchoa(5500, route_size=12)
    reference = cvrp_ray.solve(instance, "heuristic", options={"iterations": 20_000}).cost
    assert verify(instance, solved(instance).routes) < 1.08 * reference


@pytest.mark.parametrize("kind", ["windows", "matrix"])
def test_regions_and_rounds_keep_to_the_instances_rules(kind):
    instance = uchoa(450)
    if kind == "windows":
        instance = generate.with_time_windows(instance, np.random.default_rng(0))
    else:
        one_way = np.random.default_rng(0).uniform(1, 1.2, (451, 451))
        instance = instance.replace(matrix=instance.distance_matrix * one_way, coordinates=None)
    result = solved(instance, rounds=1)
    assert verify(instance, result.routes) < result.trace[0].cost


def test_the_routes_of_regions_are_brought_within_the_fleet():
    instance = uchoa(900, demands="1-100", route_size=9)
    instance = instance.replace(vehicles=math.ceil(instance.demands.sum() / instance.capacity) + 1)
    result = solved(instance)
    assert result.details["rounds"] > 0
    assert verify(instance, result.routes) == result.cost


def test_one_vehicle_serves_all_regions():
    instance = uchoa(900, demands="unit").replace(capacity=900, vehicles=1)
    first, later = solved(instance), solved(instance, rounds=6)
    assert len(first.routes) == 1
    assert later.cost < first.cost
