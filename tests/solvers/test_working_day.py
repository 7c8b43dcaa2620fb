"""The methods and bounds on the rules of a working day, against exhaustive search."""

import math
from functools import cache

import numpy as np
import pytest

from cvrp_ray import Break, Instance, VehicleType, solve, verify
from cvrp_ray.problem import generate, planted
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from cvrp_ray.problem.diagnosis.unservable import unservable_stops
from cvrp_ray.problem.priorities import dearest_plan
from cvrp_ray.problem.rules import DAY_RULES, FINE_RULES, WORKING_DAY
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.bounds.quick import prove_quick_bound
from cvrp_ray.solvers.bounds.rings import ring_bound
from tests import random_days
from tests.whole_model import attainable, optimum, true_cost
from tests.working_day import DayJudge

random_day = cache(random_days.random_day)
each_seed = pytest.mark.parametrize("seed", range(44))


def assert_finds(instance, result, statuses):
    if (best := optimum(instance)) is None:
        assert result.status in ("infeasible", statuses[-1]) and result.routes is None
    else:
        assert result.status in statuses and result.cost == pytest.approx(best)
        assert true_cost(instance, result.routes, result.route_vehicles) == pytest.approx(best)


@each_seed
def test_the_heuristic_finds_the_optimum_and_the_search_proves_it_without_help(seed):
    instance = random_day(seed)
    found = solve(instance, "heuristic", options={"iterations": 4000})
    assert_finds(instance, found, ("optimal", "feasible", "no_solution"))
    assert_finds(instance, solve(instance, "cg", options={"heuristic_share": 0}), ("optimal",))
    assert_finds(instance, solve(instance), ("optimal",))


@each_seed
def test_no_quick_bound_passes_the_optimum_and_no_reason_is_false(seed):
    instance = random_day(seed)
    if (best := optimum(instance)) is not None:
        prove_quick_bound(attempt := Attempt(instance, 60, 1), 60)
        assert 0 <= ring_bound(instance) <= attempt.lower_bound + 1e-9 <= best + 1e-6
        assert infeasibility_reason(instance) is None
    judge, routes = DayJudge(instance), {}
    for vehicle in (vehicle for vehicle in instance.fleet if vehicle.count != 0):
        routes |= dict(judge.feasible_routes(vehicle))
    assert not set(unservable_stops(instance)) & {stop for route in routes for stop in route}
    assert max(routes.values(), default=0) <= dearest_plan(instance)


@pytest.mark.parametrize("seed", range(100, 111))
def test_priorities_come_first(seed):
    instance = random_day(seed, 4)
    (left_out, vehicles), cost = min(attainable(instance).items())
    result = solve(instance, allow_unserved=True, fewest_vehicles=True)
    assert (instance.required[result.unserved].sum(), len(result.routes)) == (left_out, vehicles)
    assert (result.status, result.cost - result.outweighing) == ("optimal", pytest.approx(cost))


def one_van(demands=(0, 0, 3), van=(), **rules):
    points = [(0, 0), (30, 0), (0, 40)]
    fleet = [VehicleType(**{"name": "van", "capacity": 5, "count": 1} | dict(van))]
    return Instance(coordinates=points, demands=demands, fleet=fleet, **rules)


def test_a_vehicle_that_reloads_is_not_counted_as_several():
    instance = one_van([0, 5, 5], {"max_trips": 2, "fixed_cost": 1000})
    assert 1000 < ring_bound(instance) <= 1140 == pytest.approx(solve(instance).lower_bound)
    larger = instance.replace(coordinates=[(0, 0)] * 4, demands=[0, 5, 5, 5], ids=None)
    assert "1 vehicle on 2 trips holds only 10" in infeasibility_reason(larger)


SHIPPED = {"shipments": [(1, 2)], "pickups": [0, 3, 0]}


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (one_van(van={"breaks": [Break(30, 100)], "shift_end": 120}), "cannot end before 130"),
        (one_van(van={"breaks": [Break(30, 50), Break(5, 0, 60)]}), "cannot start before 80"),
        (one_van(van={"breaks": [Break(30, 0, 50)], "shift_end": 100}), "no time for its breaks"),
        (one_van(van={"max_driving": 150, "speed_factor": 0.5}), "drives for at least 160"),
        (one_van(van={"max_stops": 1}, **SHIPPED), "only 1 stop"),
        (one_van(van={"capacity": 2}, **SHIPPED), "Stop 2 orders 3, but a vehicle holds only 2"),
        (one_van(van={"max_distance": 100}, **SHIPPED), "at least 120 long"),
        (
            one_van(time_windows=[(0, 500), (0, 500), (0, 70)], **SHIPPED),
            "Stop 1 shares a shipment with stop 2. Stop 2 closes at 70, but no vehicle can be "
            "there with the shipment from 1 before 80",
        ),
        (one_van(time_windows=[(0, 90)] * 3, release_times=[0, 0, 60]), "its order before 100"),
        (
            one_van(time_windows=[(0, 90), (0, 90), (0, 9)], later_windows={2: [(60, 70)]}),
            "cannot be back before 100",
        ),
    ],
)
def test_a_stop_that_cannot_be_served_gets_its_reason(instance, words):
    assert optimum(instance) is None and words in infeasibility_reason(instance)


@pytest.mark.parametrize("seed", range(6))
def test_a_larger_day_gets_a_plan_as_good_as_the_planted_one_and_a_bound_below_it(seed):
    rng = np.random.default_rng(seed)
    rules = {
        rule
        for rule in sorted(WORKING_DAY - FINE_RULES)
        if rng.random() < 0.3 + 0.4 * (rule in DAY_RULES)
    }
    planter = planted.Planter(generate.uchoa(150, rng, route_size=6), rules, rng)
    instance, (types, routes) = planter.instance(), zip(*planter.routes, strict=True)
    options = {"iterations": 6000}
    result, again = (
        solve(instance, "heuristic", options=options, threads=1 + seed % 2) for _ in "ab"
    )
    assert result.routes == again.routes and result.cost < verify(instance, routes, types)
    prove_quick_bound(attempt := Attempt(instance, 60, 1), 0.3)
    assert 0.05 * result.cost < attempt.lower_bound < result.cost < math.inf


def alone(instance):
    return solve(instance, "cg", options={"heuristic_share": 0, "memory_mib": 64})


@pytest.mark.parametrize(
    ("matrix", "van"),
    [
        ([[0, 0, 0], [0, 0, 10], [0, 10, 0]], {"time_cost": 1}),
        ([[0, 0, 5], [0, 0, 0], [5, 0, 0]], {"route_limit": 40}),
    ],
)
def test_a_depot_at_no_distance_puts_no_two_customers_at_one_place(matrix, van):
    instance = one_van(van=van).replace(coordinates=None, matrix=matrix, setup_times=[0, 30, 30])
    assert_finds(instance, alone(instance), ("optimal",))


def test_the_rounding_of_a_large_clock_is_no_lateness():
    epoch, van = 1.7e9, VehicleType(name="van", capacity=5)
    instance = Instance(
        matrix=10 * (1 - np.eye(3)),
        durations=10.2 * (1 - np.eye(3)),
        demands=[0, 1, 1],
        service_times=[0, 5.2, 0],
        time_windows=[(epoch, math.inf), (epoch, epoch + 11), (epoch, epoch + 25.6)],
        late_costs=[None, None, 1e6],
        fleet=[van, van.replace(name="fast", speed_factor=2, fixed_cost=0.1)],
    )
    assert alone(instance).lower_bound <= verify(instance, [[1, 2]], ["van"]) < 30.1


def test_leaving_out_the_shipments_makes_no_vehicle_smaller():
    instance = Instance(
        coordinates=[(0, 0), *[(100, 0)] * 5],
        demands=[0, *[66.666666667] * 3, 0, 1 / 3],
        pickups=[0, 0, 0, 0, 1 / 3, 0],
        shipments=[(4, 5)],
        capacity=200,
    )
    assert ring_bound(instance) <= verify(instance, [[1, 2, 3, 4, 5]]) == alone(instance).cost


def test_pricing_ends_where_a_reload_takes_no_time():
    times = 10 * (1 - np.eye(9))
    times[0] = times[:, 0] = 0
    van = VehicleType(capacity=1, count=1, max_trips="unlimited", shift_end=100)
    instance = Instance(matrix=1 - np.eye(9), durations=times, demands=[0] + [1] * 8, fleet=[van])
    assert (alone(instance).status, alone(instance).cost) == ("optimal", 16)


def test_leaving_out_a_break_that_limits_the_load_makes_no_vehicle_smaller():
    instance = one_van([0, 5, 5.000000001], {"capacity": 10, "count": 2, "fixed_cost": 100})
    instance = instance.replace(fleet=instance.fleet[0].replace(breaks=Break(1, max_load=10 / 3)))
    assert ring_bound(instance) <= verify(instance, [[1, 2]])
