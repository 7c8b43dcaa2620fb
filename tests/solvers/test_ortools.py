import math
import subprocess
import sys
import tomllib
from importlib.metadata import version
from itertools import permutations
from pathlib import Path
from typing import get_args, get_type_hints

import numpy as np
import pytest
from packaging.requirements import Requirement

from cvrp_ray import Break, Instance, Route, Solution, VehicleType, read, solve
from cvrp_ray.solvers.method_options import OrToolsOptions
from cvrp_ray.solvers.ortools.routing import Numbers, Routing
from tests import whole_model
from tests.brute_force import optimum, random_instance
from tests.random_days import random_day
from tests.solvers.awkward import CASES, stretched_instance
from tests.solvers.awkward_fleets import WHOLE_MODEL_CASES, in_extreme_units
from tests.working_day import DayJudge

PAPER = {"metaheuristic": "none"}
PAPER_COSTS = {
    "A-n32-k5": 796,
    "P-n16-k8": 450,
    "P-n20-k2": 227,
    "P-n22-k2": 216,  # the paper's older OR-Tools gave 217
    "P-n22-k8": 623,
    "P-n40-k5": 494,
    "P-n50-k7": 574,
    "P-n70-k10": 940,
    "P-n101-k4": 736,  # and 741
}
CHOICES = [
    (name, value)
    for name, kind in get_type_hints(OrToolsOptions).items()
    for value in get_args(kind)
]


def public(folder, name):
    return read(folder / name[0] / "Instances" / f"{name}.vrp")


@pytest.mark.parametrize("name", PAPER_COSTS)
def test_the_papers_setting_gives_the_papers_costs(public_data, name):
    result = solve(public(public_data, name), "ortools", options=PAPER)
    assert (result.status, result.cost, result.lower_bound) == ("feasible", PAPER_COSTS[name], None)


def test_guided_local_search_gets_past_the_first_local_optimum(public_data):
    result = solve(public(public_data, "P-n20-k2"), "ortools", time_limit=1)
    assert result.cost < PAPER_COSTS["P-n20-k2"]
    assert result.trace[0].cost > result.trace[-1].cost == result.cost


def test_a_fleet_that_is_99_percent_full_gets_routes_which_are_then_improved(public_data):
    result = solve(public(public_data, "P-n55-k15"), "ortools", time_limit=4, options=PAPER)
    assert (result.status, len(result.routes)) == ("feasible", 15)
    assert result.details == {"first_solution": "repaired"}
    assert result.cost < result.trace[0].cost


@pytest.mark.parametrize("make", [random_instance, stretched_instance])
@pytest.mark.parametrize("seed", range(40))
def test_finds_routes_exactly_where_brute_force_does(make, seed):
    instance = make(seed, max_customers=5)
    best = optimum(instance)
    result = solve(instance, "ortools", time_limit=0.1 if best is None else 10, options=PAPER)
    assert result.status in (("no_solution", "infeasible") if best is None else ("feasible",))


@pytest.mark.parametrize("name", CASES)
def test_awkward_numbers(name):
    instance, best = CASES[name]
    result = solve(instance, "ortools", time_limit=0.2)
    if best is None:
        assert result.status in ("no_solution", "infeasible")
    else:
        assert (result.status, result.cost) == ("feasible", pytest.approx(best, rel=1e-12))


def assert_modelled(instance, solution, cost):
    """OR-Tools allows the solution, and gives it the same cost up to the scale."""
    numbers = Numbers(instance)
    routing = Routing(numbers, OrToolsOptions(), start=solution)
    found = routing.search(routing.assignment(solution), 20, first_only=True)
    assert found.ObjectiveValue() == pytest.approx(numbers.costs.amounts(np.array(cost)), rel=1e-3)


@pytest.mark.parametrize("seed", range(60))
def test_its_model_has_the_routes_and_the_costs_of_the_whole_model(seed):
    instance = whole_model.random_instance(seed, max_customers=4)
    for cost, solution in whole_model.best_solutions(instance):
        assert_modelled(instance, solution, cost)


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_same_in_extreme_units(seed):
    instance, best = in_extreme_units(seed)
    for _, solution in whole_model.best_solutions(whole_model.random_instance(seed, 4))[:1]:
        assert_modelled(instance, solution, best)


@pytest.mark.parametrize("seed", range(60))
def test_finds_routes_for_the_whole_model_exactly_where_brute_force_does(seed):
    instance = whole_model.random_instance(seed, max_customers=4)
    best = whole_model.optimum(instance)
    result = solve(instance, "ortools", time_limit=0.1 if best is None else 10, options=PAPER)
    if best is None:
        assert result.status in ("no_solution", "infeasible")
    else:
        true_cost = whole_model.true_cost(instance, result.routes, result.route_vehicles)
        assert (result.status, result.cost) == ("feasible", pytest.approx(true_cost))


DAYS = [
    ["shipments", "optional_stops", "pickups", "mixed_fleet"],
    ["shipments", "time_windows", "several_loads", "positions"],
    ["several_windows", "time_cost", "late_costs", "max_duration"],
    ["several_windows", "shipments", "optional_stops", "positions", "time_cost"],
    ["release_times", "time_cost", "optional_stops", "shifts"],
    ["setup_times", "time_cost", "route_limit", "open_routes"],
    ["profiles", "speed_factor", "mixed_fleet", "max_driving", "max_distance", "driving_cost"],
    ["breaks", "time_windows", "shifts", "time_cost"],
    ["breaks", "overtime", "open_routes", "late_costs", "time_windows", "max_duration"],
]


def stated_day(seed, features):
    """Without breaks from the departure, and with one window at the depot."""
    day = random_day(seed, 4, features)
    fleet = [v.replace(breaks=[b for b in v.breaks if not b.from_departure]) for v in day.fleet]
    if day.later_windows is None:
        return day.replace(fleet=fleet)
    windows = day.time_windows.copy()
    windows[0, 1] = day.last_closings[0]
    return day.replace(
        fleet=fleet, time_windows=windows, later_windows=[(), *day.later_windows[1:]]
    )


@pytest.mark.parametrize("features", DAYS, ids="+".join)
def test_its_model_has_the_routes_and_the_costs_of_a_working_day(features):
    solved = 0
    for seed in range(5):
        instance = stated_day(seed, features)
        for cost, solution in whole_model.best_solutions(instance)[:1]:
            assert_modelled(instance, solution, cost)
            result = solve(instance, "ortools", time_limit=10, options=PAPER)
            true_cost = whole_model.true_cost(instance, result.routes, result.route_vehicles)
            assert (result.status, result.cost) == ("feasible", pytest.approx(true_cost))
            solved += 1
    assert solved > 1


@pytest.mark.parametrize("features", DAYS[1:5] + DAYS[6:8], ids="+".join)
def test_its_model_of_a_working_day_allows_no_route_that_breaks_a_rule(features):
    refused = 0
    for seed in range(4):
        instance = stated_day(seed, features)
        vehicle = instance.fleet[0].replace(capacity=2 * instance.demands.max(axis=0))
        instance = instance.replace(fleet=[vehicle], penalties=1000)
        judge, numbers = DayJudge(instance), Numbers(instance)
        if not numbers.usable.any():
            continue
        routes = [
            *permutations(range(1, instance.nodes), 2),
            *permutations(range(1, instance.nodes)),
        ]
        for stops in [r for r in routes if judge.route_cost(vehicle, r) == math.inf][::5]:
            routing = Routing(numbers, OrToolsOptions())
            stated = routing.assignment(Solution([Route(stops)]))
            assert stated is None or routing.model.RestoreAssignment(stated) is None
            refused += 1
    assert refused > 1


@pytest.mark.parametrize(
    ("van", "rules", "words"),
    [
        ({"max_trips": 2}, {}, "reloads"),
        ({"breaks": Break(5, 0, 9, from_departure=True)}, {}, "from the departure"),
        ({"breaks": Break(5), "waiting_cost": 1}, {}, "rate on waiting"),
        ({}, {"time_windows": [(0, 20)] * 3, "later_windows": {0: [(30, 40)]}}, "at the depot"),
        ({"breaks": Break(5)}, {"setup_times": [0, 1, 1]}, "setup"),
        ({}, {"setup_times": [0, 1, 1], "time_windows": [(0, 99)] * 3}, "setup"),
    ],
)
def test_what_it_cannot_state_of_a_working_day_is_unsupported(van, rules, words):
    fleet = [VehicleType(capacity=2, **van)]
    instance = Instance(
        coordinates=[(0, 0), (3, 4), (3, 4)], demands=[0, 1, 1], fleet=fleet, **rules
    )
    result = solve(instance, "ortools")
    assert result.status == "unsupported" and words in result.message


def test_a_setup_at_a_place_of_its_own_goes_with_windows():
    rules = {"setup_times": [0, 6, 0], "time_windows": [(0, 99), (0, 10), (0, 20)], "capacity": 2}
    instance = Instance(coordinates=[(0, 0), (10, 0), (15, 0)], demands=[0, 1, 1], **rules)
    assert solve(instance, "ortools", options=PAPER).cost == 50
    assert solve(instance.replace(setup_times=[0, 5, 0]), "ortools", options=PAPER).cost == 30


@pytest.mark.parametrize("name", WHOLE_MODEL_CASES)
def test_awkward_cases_of_the_whole_model(name):
    instance, best = WHOLE_MODEL_CASES[name]
    result = solve(instance, "ortools", time_limit=10, options=PAPER)
    assert (result.status, result.cost) == ("feasible", pytest.approx(best, rel=1e-9))


def test_initial_routes_that_its_rounding_forbids_are_kept_with_a_remark():
    van = VehicleType(capacity=2, count=1, max_duration=math.sqrt(2) + math.sqrt(13) + 5)
    tight = Instance(coordinates=[(0, 0), (1, 1), (3, 4)], demands=[0, 1, 1], fleet=[van])
    result = solve(tight, "ortools", time_limit=60, options=PAPER, initial=[[1, 2]])
    assert (result.status, result.routes) == ("feasible", [[1, 2]])
    assert "rounding" in result.message
    assert result.seconds < 20


def test_on_progress_stops_the_search():
    points = []
    result = solve(
        scattered(60),
        "ortools",
        time_limit=300,
        on_progress=lambda p: points.append(p) or points[1:],
    )
    assert result.status == "feasible"
    assert result.seconds < 60


@pytest.mark.parametrize(("name", "value"), CHOICES)
def test_every_choice_runs_and_prints_nothing(name, value, capfd):
    instance, best = CASES["0.1 + 0.2 fills 0.3"]
    assert solve(instance, "ortools", time_limit=0.1, options={name: value}).cost == best
    assert capfd.readouterr() == ("", "")


def test_the_search_starts_from_the_initial_routes(public_data):
    instance = public(public_data, "P-n20-k2")
    good = solve(instance, "heuristic", options={"iterations": 5000})
    first, second = good.routes
    spoiled = [[first[-1], *first[1:-1], first[0]], second]
    result = solve(instance, "ortools", options=PAPER, initial=spoiled)
    assert result.cost < min(result.trace[0].cost, PAPER_COSTS["P-n20-k2"])


def scattered(customers):
    points = np.random.default_rng(0).random((customers + 1, 2))
    return Instance(coordinates=points, demands=[0] + [1] * customers, capacity=10)


def test_initial_routes_may_use_more_vehicles_than_a_construction_would():
    result = solve(scattered(20), "ortools", options=PAPER, initial=[[c] for c in range(1, 21)])
    assert len(result.routes) < 5


def test_set_up_is_not_begun_without_the_time_for_it():
    result = solve(scattered(4000), "ortools", time_limit=0.2)
    assert result.status == "no_solution"
    assert "too short" in result.message


def test_too_many_customers_are_unsupported():
    result = solve(scattered(5001), "ortools")
    assert result.status == "unsupported"
    assert "5,000" in result.message


@pytest.mark.parametrize("methods", [("ortools", "mip"), ("mip", "ortools")])
def test_or_tools_and_highs_load_in_either_order(methods):
    code = (
        "import sys, cvrp_ray as c\n"
        "instance = c.Instance(coordinates=[(0, 0), (3, 4)], demands=[0, 1], capacity=1)\n"
        "print(*(c.solve(instance, method, time_limit=0.3).cost for method in sys.argv[1:]))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, *methods], text=True)
    assert printed.split() == ["10.0", "10.0"]


def test_no_release_of_or_tools_that_may_lack_pywrapcp_can_be_installed():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    [allowed] = [
        r.specifier for r in map(Requirement, project["dependencies"]) if r.name == "ortools"
    ]
    assert version("ortools") in allowed
    assert "9.16" not in allowed and "10.0" not in allowed
