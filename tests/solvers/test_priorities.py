"""`allow_unserved` and `fewest_vehicles` against a brute force that ranks plans with no penalty."""

import numpy as np
import pytest

from cvrp_ray import Instance, VehicleType, solve
from cvrp_ray.problem.priorities import prioritised
from cvrp_ray.solvers.attempt import Attempt
from tests.whole_model import Judge, attainable, random_instance

AIMS = {
    "stops": {"allow_unserved": True},
    "vehicles": {"fewest_vehicles": True},
    "both": {"allow_unserved": True, "fewest_vehicles": True},
}
FEATURES = [
    ["one_way"],
    ["time_windows", "time_cost", "decimals"],
    ["mixed_fleet", "depots", "open_routes", "skills", "optional_stops"],
    ["late_costs", "waiting_cost", "overtime", "shifts", "pickups", "clock"],
]


def instances(aim):
    for seed in range(16):
        instance = random_instance(seed, max_customers=5, features=FEATURES[seed % 4])
        if "allow_unserved" in AIMS[aim]:
            instance = instance.replace(vehicles=1, capacity=8 + seed % 5)
        yield instance


def best_rank(instance, allow_unserved=False, fewest_vehicles=False):
    """The required stops left out, the vehicles if they count, and the cost."""
    ranks = (
        (left_out, used * fewest_vehicles, cost)
        for (left_out, used), cost in attainable(instance).items()
        if allow_unserved or not left_out
    )
    return min(ranks, default=None)


def rank(instance, result, fewest_vehicles=False, **_):
    judge, types = Judge(instance), {vehicle.name: vehicle for vehicle in instance.fleet}
    driven = zip(result.routes, result.route_vehicles, strict=True)
    cost = sum(judge.route_cost(types[name], route) for route, name in driven)
    optional = [stop for stop in result.unserved if not instance.required[stop]]
    cost += sum(judge.penalties[stop] for stop in optional)
    return len(result.unserved) - len(optional), len(result.routes) * fewest_vehicles, cost


@pytest.mark.parametrize("aim", AIMS)
@pytest.mark.parametrize("method", ["heuristic", "auto", "mip"])
def test_the_plan_is_the_best_in_the_order_of_the_aims(method, aim):
    options = {"iterations": 20_000} if method == "heuristic" else {}
    for number, instance in enumerate(instances(aim)):
        best = best_rank(instance, **AIMS[aim])
        result = solve(instance, method, time_limit=60, options=options, **AIMS[aim])
        if best is None:
            assert result.status in ("infeasible", "no_solution"), number
            continue
        assert result.status == ("feasible" if method == "heuristic" else "optimal"), number
        assert rank(instance, result, **AIMS[aim]) == pytest.approx(best, rel=1e-6), number


def test_the_aims_change_the_answer_on_some_of_those_instances():
    assert sum(best_rank(i, allow_unserved=True)[0] > 0 for i in instances("stops")) >= 8
    dearer = [
        best_rank(i, fewest_vehicles=True)[2] > best[2] + 1e-6
        for i in instances("vehicles")
        if (best := best_rank(i))
    ]
    assert sum(dearer) >= 3


def with_huge_penalties(customers, too_large):
    """Soft windows make the cost of a bad plan, and so the penalties, dwarf the real cost."""
    rng = np.random.default_rng(1)
    opens = np.append(0, rng.uniform(0, 2000, customers))
    return Instance(
        coordinates=rng.uniform(0, 100, (customers + 1, 2)),
        demands=[0] + [99] * too_large + [1] * (customers - too_large),
        capacity=5,
        time_windows=np.column_stack([opens, opens + ([9e3] + [400] * customers)]),
        late_costs=1e5,
    )


@pytest.mark.parametrize("method", ["auto", "cg", "mip"])
@pytest.mark.parametrize("aim", AIMS)
def test_a_proof_is_of_the_real_cost_however_large_the_penalties(method, aim):
    instance = with_huge_penalties(6, too_large=2)
    if aim == "vehicles":
        instance = with_huge_penalties(5, too_large=0)
    singles = [[stop] for stop in range(1, instance.nodes) if instance.demands[stop] == 1]
    result = solve(instance, method, time_limit=60, initial=singles, **AIMS[aim])
    assert result.outweighing > 1e6 * result.distance and result.status == "optimal"
    assert rank(instance, result, **AIMS[aim]) == pytest.approx(best_rank(instance, **AIMS[aim]))


def test_a_long_leg_means_the_same_with_and_without_a_priority(caplog):
    instance = Instance(matrix=[[0, 1, 1], [1, 0, 1e9], [1, 1e9, 0]], demands=[0, 1, 1], capacity=2)
    one, fewest = solve(instance.replace(vehicles=1)), solve(instance, fewest_vehicles=True)
    assert (fewest.status, fewest.distance) == (one.status, one.distance) == ("optimal", 1e9 + 2)
    assert "To close a road" in caplog.text
    assert len(solve(instance.replace(route_limit=1e8), fewest_vehicles=True).routes) == 2


@pytest.mark.parametrize("aim", AIMS)
def test_no_proof_rests_on_a_tolerance_that_hides_the_real_cost(aim):
    """With no heuristic, the first solutions drive the long legs, and make the scale too coarse."""
    proved = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        matrix = np.where(rng.random((7, 7)) < 0.2, 1e9, rng.uniform(4, 6, (7, 7)))
        instance = Instance(
            matrix=matrix, demands=[0, *rng.integers(1, 5, 6)], capacity=6, vehicles=4
        )
        result = solve(instance, "cg", options={"heuristic_share": 0}, **AIMS[aim])
        if result.status == "optimal":
            proved += 1
            best = best_rank(instance, **AIMS[aim])
            assert rank(instance, result, **AIMS[aim]) == pytest.approx(best, rel=1e-4), seed
    assert proved >= 27


def test_penalties_that_a_change_has_overtaken_prove_no_first_aim():
    instance = Instance(matrix=400 * (1 - np.eye(3)), demands=[0, 1, 1], capacity=2)
    instance = prioritised(instance, fewest_vehicles=True)
    dear = instance.vehicle_penalty - 1
    attempt = Attempt(instance.replace(matrix=[[0, 1, 1], [1, 0, dear], [1, dear, 0]]), 9, 1)
    attempt.offer([[1], [2]])
    attempt.prove(2 * instance.vehicle_penalty)
    assert attempt.for_real_cost() is attempt
    assert instance.replace(fleet=[VehicleType(capacity=2)]).vehicle_penalty == 0
