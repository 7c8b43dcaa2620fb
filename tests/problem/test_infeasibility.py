import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from cvrp_ray import Instance
from cvrp_ray.problem.diagnosis import reach
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from tests.brute_force import optimum, random_instance

DETOUR = Instance(
    matrix=[[0, 1, 50], [1, 0, 1], [1, 50, 0]], demands=[0, 3, 3], capacity=6, ids=["D", "a", "b"]
)


@pytest.mark.parametrize(
    ("rules", "says"),
    [
        ({"capacity": 2}, "Stop a orders 3, but a vehicle holds only 2"),
        ({"capacity": 5, "vehicles": 1}, "add up to 6, but 1 vehicle holds only 5"),
        (
            {"time_windows": [[0, 9], [0, 9], [0, 1.5]]},
            "b closes at 1.5, but no vehicle can be there before 2",
        ),
        ({"time_windows": [[0, 9], [0, 9], [8.5, 9]]}, "stop b cannot be back before 9.5"),
        ({"route_limit": 3, "service_times": [0, 0.5, 0]}, "stop b takes at least 3.5"),
    ],
)
def test_the_reason_is_given_in_the_users_ids(rules, says):
    assert says in infeasibility_reason(DETOUR.replace(**rules))


def test_reasons_that_need_several_stops():
    trio = Instance(coordinates=np.zeros((4, 2)), demands=[0, 6, 6, 6], capacity=10, vehicles=2)
    assert "3 orders each fill over half" in infeasibility_reason(trio)
    slow = trio.replace(capacity=20, service_times=[0, 7, 7, 7], route_limit=10)
    assert "Service alone takes 21" in infeasibility_reason(slow)


def test_a_stop_that_only_a_detour_reaches_in_time_is_servable():
    assert (
        infeasibility_reason(DETOUR.replace(time_windows=[[0, 3], [0, 3], [0, 2]], route_limit=3))
        is None
    )


def test_a_reason_is_a_proof():
    found = 0
    for seed in range(500):
        instance = random_instance(seed, max_customers=5)
        if instance.timed:
            instance = instance.replace(speed=0.5)
        if infeasibility_reason(instance):
            found += 1
            assert optimum(instance) is None, seed
    assert found > 50


@pytest.mark.parametrize("rounding", ["nearest", "floor", "dimacs", "ceil", "none"])
@pytest.mark.parametrize("service", [0, 0.05, 2])
def test_both_bounds_hold_where_rounding_makes_detours_shorter(monkeypatch, rounding, service):
    points = np.cumsum(np.random.default_rng(1).random((60, 2)) * 0.45, axis=0)
    instance = Instance(coordinates=points, demands=np.zeros(60), capacity=1, rounding=rounding)
    times = np.append(0, np.full(59, service))
    instance = instance.replace(service_times=times)
    legs = csgraph_from_dense(instance.distance_matrix + times[:, None], null_value=np.inf)
    quickest = dijkstra(legs, indices=0)
    assert reach.Reach(instance, instance.required).of(0, "route_limit")[0] == pytest.approx(
        quickest
    )
    monkeypatch.setattr(reach, "MAX_SEARCHED_NODES", 0)
    assert (
        reach.Reach(instance, instance.required).of(0, "route_limit")[0] <= quickest + 1e-9
    ).all()


def test_a_late_stop_among_30000_is_found():
    points = np.random.default_rng(1).integers(0, 1000, (30_001, 2))
    points[0], points[777] = (0, 0), (600, 800)
    windows = np.tile([0, 9000], (30_001, 1))
    windows[777, 1] = 990
    demands = np.append(0, np.ones(30_000))
    instance = Instance(
        coordinates=points, demands=demands, capacity=50, rounding="dimacs", time_windows=windows
    )
    assert infeasibility_reason(instance).startswith("Stop 777 closes at 990")
