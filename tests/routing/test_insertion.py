import math

import pytest

from cvrp_ray import Instance, Route, VehicleType, unserved_reasons
from cvrp_ray.problem.priorities import prioritised
from cvrp_ray.routing.insertion import Inserter
from tests.formats.plans.days import planned
from tests.whole_model import Judge, best_solutions, random_instance


def test_the_cheapest_insertion_is_that_of_trying_every_place():
    outcomes = []
    for seed in range(150):
        instance = random_instance(seed, max_customers=5)
        judge = Judge(instance)

        def cost(stops, vehicle, judge=judge):
            return judge.route_cost(judge.instance.fleet[vehicle], stops) if stops else 0

        for _, solution in best_solutions(instance)[-1:]:
            for stop in range(instance.depots, instance.nodes):
                routes = [
                    Route(tuple(set_aside(r.stops, stop)), r.vehicle_type) for r in solution.routes
                ]
                routes = [route for route in routes if 0 <= cost(*route) < math.inf][seed % 2 :]
                used = [route.vehicle_type for route in routes]
                spare = [
                    Route((), k)
                    for k, vehicle in enumerate(instance.fleet)
                    if vehicle.count is None or used.count(k) < vehicle.count
                ]
                least = min(
                    cost((*stops[:k], stop, *stops[k:]), vehicle) - cost(stops, vehicle)
                    for stops, vehicle in routes + spare
                    for k in range(len(stops) + 1)
                )
                found = Inserter(instance, routes).cheapest(stop)
                assert (found.added_cost if found else math.inf) == pytest.approx(least, abs=1e-4)
                outcomes.append(found is None)
    assert outcomes.count(False) > 400 and outcomes.count(True) > 0


def set_aside(stops, stop):
    return (other for other in stops if other != stop)


def test_each_stop_left_out_has_what_stood_in_its_way():
    never = math.inf
    instance = Instance(
        ids=["depot", "a", "b", "heavy", "full", "busy", "far"],
        coordinates=[[0, 0], [10, 0], [-10, 0], [1, 1], [2, 2], [0, 10], [10, 50]],
        demands=[0, 6, 6, 11, 5, 1, 1],
        time_windows=[[0, 999], [10, 10], [10, 10], [0, 999], [0, 999], [10, 10], [0, 999]],
        skills=[(), (), (), (), "cold", (), ()],
        penalties=[never] * 6 + [7],
        fleet=[
            VehicleType(name="fridge", capacity=10, count=1, skills="cold"),
            VehicleType(name="van", capacity=10, count=1),
        ],
    )
    instance = prioritised(instance, allow_unserved=True)
    day = planned(instance, [[1], [2]], ["fridge", "van"], route_numbers=[2, 5])
    reasons = unserved_reasons(*day)
    assert "orders 11, but" in reasons.pop("heavy")
    assert reasons == {
        "full": "There is no room for it on route 2; the skills that it needs are missing on "
        "route 5; no vehicle is spare.",
        "busy": "There is no time for it on routes 2 and 5; no vehicle is spare.",
        "far": "Serving it on route 2 would add 90.99 to the cost, and its penalty is only 7.",
    }
    reasons = unserved_reasons(*planned(instance, [[1]], ["fridge"]))
    assert reasons["b"].startswith("It would fit on another vehicle")
