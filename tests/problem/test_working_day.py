"""The rules of a working day in the model, the verifier and the itineraries."""

import math
import pickle
import time
from itertools import pairwise

import numpy as np
import pytest

from cvrp_ray import (
    Break,
    InputError,
    Instance,
    InvalidSolutionError,
    Profile,
    Route,
    Solution,
    VehicleType,
    verify,
)
from cvrp_ray.problem.evaluation import route_costs
from cvrp_ray.problem.rules import DAY_RULES, FINE_RULES
from cvrp_ray.problem.visits import itineraries
from tests.random_days import random_day
from tests.whole_model import DAY_FEATURES
from tests.working_day import DayJudge

LINE = {"coordinates": [(0, 0), (10, 0), (20, 0), (30, 0)], "demands": [0, 0, 3, 2]}
SHIPPED = {"shipments": [(1, 2)], "pickups": [0, 3, 0, 0]}
OPEN = {"time_windows": [(0, 500)] * 4}


def line(van=(), **changes):
    return Instance(fleet=[VehicleType(**{"capacity": 5} | dict(van))], **LINE | changes)


def some_routes(instance, number, rng):
    """Some that keep the rules on loads and order, and some that are drawn blindly."""
    likely = list(DayJudge(instance).candidates(instance.fleet[number]))
    routes = [likely[k] for k in rng.permutation(len(likely))[:12]]
    lowest = 0 if "reloads" in instance.rules else instance.depots
    blind = (
        rng.permutation(np.arange(lowest, instance.nodes))[: rng.integers(1, 6)] for _ in range(6)
    )
    return [Route(tuple(map(int, stops)), number) for stops in (*routes, *blind)]


def test_routes_cost_what_a_search_of_all_schedules_finds():
    feasible = 0
    for seed in range(200):
        instance, rng = random_day(seed), np.random.default_rng(seed)
        routes = [r for k in range(len(instance.fleet)) for r in some_routes(instance, k, rng)]
        judge = DayJudge(instance)
        expected = [judge.route_cost(instance.fleet[k], stops) for stops, k in routes]
        assert route_costs(instance, routes) == pytest.approx(expected), seed
        feasible += np.isfinite(expected).sum()
    assert feasible > 900


def test_an_itinerary_keeps_the_rules_and_adds_up_to_its_cost():
    rested = 0
    for seed in range(150):
        instance, rng = random_day(seed), np.random.default_rng(seed)
        routes, vehicle = some_routes(instance, 0, rng), instance.fleet[0]
        routes = [
            r for r, c in zip(routes, route_costs(instance, routes), strict=True) if c < math.inf
        ]
        for _, visits, parts, rests in itineraries(instance, Solution(routes)):
            duration = visits[-1].departure - visits[0].departure
            assert parts["time"] == pytest.approx(
                vehicle.time_cost * duration / instance.rate_period
            )
            assert max(max(np.subtract(v.loads, vehicle.capacity)) for v in visits) <= 0
            for before, visit in pairwise(visits):
                windows = instance.windows(visit.node)
                on_time = any(opens <= visit.start <= closes for opens, closes in windows)
                assert on_time != bool(visit.lateness) and visit.arrival >= before.departure
            for rest in rests:
                assert rest.before == 0 or rest.start >= visits[rest.before - 1].departure
                assert rest.before == len(visits) or rest.end <= visits[rest.before].arrival
            rested += len(rests)
    assert rested > 100


def test_a_morning_round_takes_lunch_afterwards_and_a_longer_one_on_the_way():
    lunch = {"breaks": [Break(30, 45, 50)], "time_cost": 1}
    instance = line(lunch, time_windows=[(0, 500), (0, 10), (0, 500), (0, 500)])
    short, long = itineraries(instance, Solution([Route([1]), Route([1, 3])]))
    assert (short.rests, short.cost_parts["time"]) == ([(3, 45, 75)], 20)
    assert (long.rests, long.cost_parts["time"]) == ([(3, 45, 75)], 90)


@pytest.mark.parametrize(
    ("instance", "route", "words"),
    [
        (line(**SHIPPED), [2, 1, 3], "delivers the shipment from 1 to 2 before it is collected"),
        (line({"max_trips": 2}, **SHIPPED), [1, 0, 2, 3], "only one end of the shipment from 1"),
        (line({"capacity": 4}, **SHIPPED), [1, 2, 3], "carries 5, over the capacity of 4"),
        (line(), [1, 0, 2, 3], "There is no customer 0"),
        (line({"max_trips": 2}), [1, 0, 2, 0, 3], "3 trips, over the limit of 2"),
        (line({"max_trips": 3}), [1, 2, 3, 0], "a trip with no customer"),
        (line({"max_trips": 3, "open_route": True}), [1, 2, 3, 0], "a trip with no customer"),
        (line({"max_trips": 2}, depots=2), [2, 1, 3], "reloads at depot 1, where 1 may not"),
        (line(positions={2: "first"}), [1, 2, 3], "2 must be the first of its trip"),
        (line(positions={2: "last"}), [1, 2, 3], "2 must be the last of its trip"),
        (line({"max_driving": 99, "speed_factor": 0.5}), [1, 2, 3], "drives for 120, over"),
        (line({"breaks": [Break(30, 0, 9)], "shift_end": 80}), [1, 2, 3], "time for its breaks"),
        (
            line({"shift_end": 100}, time_windows=[(0, 5)] * 4, later_windows=[[(90, 99)]] * 4),
            [1, 2, 3],
            "the hours between its stops' windows",
        ),
    ],
)
def test_a_broken_rule_is_named(instance, route, words):
    with pytest.raises(InvalidSolutionError, match=words):
        verify(instance, [route])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: line(shipments=[(1, 2)]), "pickup of 0 but a demand of 3"),
        (lambda: line(shipments=[(0, 1)]), "no customer"),
        (lambda: line(shipments=[(1, 2.5)]), "no customer"),
        (lambda: line(shipments=[1, 2]), "pairs of node numbers"),
        (lambda: line(shipments=[(1, 2), (2, 3)]), "more than once"),
        (lambda: line(later_windows={1: [(600, 700)]}), "give time_windows too"),
        (lambda: line(**OPEN, later_windows={1: [(400, 700)]}), "stop 1 overlap"),
        (lambda: line(**OPEN, later_windows={1: [(700, 600)]}), "before it opens"),
        (lambda: line(**OPEN, later_windows={1: [(math.nan, 600)]}), "opening time of stop 1"),
        (lambda: line(**OPEN, later_windows={1: [(600, 600)] * 16}), "The limit is 16"),
        (lambda: line(**OPEN, later_windows=[[]]), "an entry for each of the 4 nodes"),
        (lambda: line(release_times=[5, 0, 0, 0]), "depot"),
        (lambda: line(setup_times=[0, -1, 0, 0]), "setup time of stop 1"),
        (lambda: line(positions={1: "third"}), "position of stop 1"),
        (lambda: line({"profile": "bike"}), "for which there is no matrix"),
        (lambda: line(profiles={"bike": Profile()}), "has no matrix"),
        (lambda: line(profiles={"bike": np.ones((3, 3))}), "shape"),
        (lambda: line({"reload_depots": [1]}), "only node 0"),
        (lambda: line({"max_trips": 0}), "max trips"),
        (lambda: line({"speed_factor": 0}), "speed factor"),
        (lambda: line({"breaks": [(30, 0, 9)]}), "cvrp_ray.Break"),
        (lambda: line({"breaks": [Break(1)] * 9}), "The limit is 8"),
        (lambda: line({"breaks": Break(5, 0, 9, True, max_load=0)}), "with from_departure"),
        (lambda: Break(0), "duration of a break"),
        (lambda: Break(5, 9, 8), "must start by 8"),
    ],
)
def test_bad_input_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_each_rule_has_a_name_and_changes_the_hash_and_defaults_do_not():
    roads = {"profiles": {"bike": np.ones((4, 4))}}
    cases = {
        "shipments": line(**SHIPPED),
        "several_windows": line(**OPEN, later_windows={1: [(600, 700)]}),
        "release_times": line(release_times=[0, 1, 0, 0]),
        "setup_times": line(setup_times=[0, 1, 0, 0]),
        "positions": line(positions={1: "last"}),
        "reloads": line({"max_trips": "unlimited"}),
        "breaks": line({"breaks": Break(5)}),
        "profiles": line({"profile": "bike"}, **roads),
        **{name: line({name: 2}) for name in ("speed_factor", "driving_cost", "max_driving")},
    }
    assert set(cases) == set(DAY_FEATURES) == DAY_RULES - FINE_RULES
    assert all(instance.rules & DAY_RULES == {name} for name, instance in cases.items())
    others = [line(), line(**OPEN), line(pickups=SHIPPED["pickups"]), line({"max_trips": 2})]
    others += [line({"max_trips": 2, "reload_time": 1}), line({"breaks": Break(5, 0, None, True)})]
    assert len({each.hash for each in (*cases.values(), *others)}) == len(cases) + len(others)
    assert all(pickle.loads(pickle.dumps(each)).hash == each.hash for each in cases.values())
    idle = line(
        {"reload_time": 9}, shipments=[], positions=[None] * 4, setup_times=[0] * 4, **roads
    )
    assert (idle.hash, idle.rules) == (line().hash, frozenset())


def test_a_shipment_is_optional_only_if_both_its_ends_are():
    assert line(**SHIPPED, penalties=[None, 4, None, 9]).required.tolist() == [0, 1, 1, 0]
    assert verify(line(**SHIPPED, penalties=[None, 4, 5, 9]), []) == 18


def test_the_most_breaks_and_windows_on_a_long_route_are_judged_in_reasonable_time():
    rng, stops = np.random.default_rng(1), 40
    starts = np.arange(16) * 100 + rng.integers(0, 40, (stops + 1, 1))
    windows = np.stack([starts, starts + 70], axis=2)
    breaks = [Break(10, 150 * k, 150 * k + 300) for k in range(8)]
    instance = Instance(
        coordinates=rng.integers(0, 30, (stops + 1, 2)),
        demands=[0] * (stops + 1),
        time_windows=windows[:, 0],
        later_windows=windows[:, 1:],
        fleet=[VehicleType(capacity=1, breaks=breaks, time_cost=1, waiting_cost=1)],
    )
    began = time.process_time()
    assert verify(instance, [list(range(1, stops + 1))]) > 0
    assert time.process_time() - began < 20
