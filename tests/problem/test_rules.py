import pickle

from cvrp_ray import Instance
from cvrp_ray.problem.rules import WHOLE_MODEL, described
from tests.made_up_rule import MADE_UP_RULE, with_made_up_rule

PLAIN = Instance(coordinates=[[0, 0], [1, 0], [0, 1]], demands=[0, 1, 1], capacity=2, vehicles=2)


def test_the_whole_model_is_closed():
    assert {
        *("fleet_limit", "time_windows", "route_limit", "mixed_fleet", "depots", "several_loads"),
        *("pickups", "pickups_last", "optional_stops", "skills", "open_routes", "shifts"),
        *("max_duration", "max_distance", "max_stops", "fixed_cost", "distance_cost"),
        *("time_cost", "waiting_cost", "overtime", "late_costs"),
    } == WHOLE_MODEL


def test_copies_keep_the_made_up_rule():
    strange = with_made_up_rule(PLAIN)
    for copy in strange.anonymous(), strange.replace(speed=2), pickle.loads(pickle.dumps(strange)):
        assert copy.rules == {"fleet_limit", MADE_UP_RULE}
    assert described(strange.rules) == "a limit on the number of vehicles and made up rule"


def test_an_unknown_rule_may_depend_on_direction_and_on_time():
    strange = with_made_up_rule(PLAIN)
    assert (PLAIN.symmetric, PLAIN.timed) == (True, False)
    assert (strange.symmetric, strange.timed) == (False, True)
