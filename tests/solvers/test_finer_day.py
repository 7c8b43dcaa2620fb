"""Sites, crews, a rate on service, finer breaks and priorities, against exhaustive search."""

import math
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from cvrp_ray import Break, Crew, InputError, Instance, Route, VehicleType, solve, write
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from cvrp_ray.problem.evaluation import route_costs
from cvrp_ray.problem.priorities import dearest_plan, prioritised
from cvrp_ray.problem.rules import FINE_RULES
from cvrp_ray.results.arrow import instances_in, instances_table
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.bounds.quick import prove_quick_bound
from tests import random_days
from tests.solvers.test_working_day import assert_finds
from tests.whole_model import FINE_FEATURES, optimum
from tests.working_day import DayJudge

finer_day = cache(random_days.finer_day)
each_seed = pytest.mark.parametrize("seed", range(25))


@each_seed
def test_the_verifier_prices_every_route_as_the_judge_does(seed):
    instance = finer_day(seed, 4)
    judge = DayJudge(instance)
    for number, vehicle in enumerate(instance.fleet):
        routes = list(judge.candidates(vehicle))[:60]
        true = [judge.route_cost(vehicle, stops) for stops in routes]
        if routes:
            assert route_costs(instance, [Route(r, number) for r in routes]) == pytest.approx(true)
        assert all(cost <= dearest_plan(instance) for cost in true if cost < math.inf)


@each_seed
def test_the_heuristic_finds_the_optimum_and_no_bound_passes_it(seed):
    instance = finer_day(seed)
    found = solve(instance, "heuristic", options={"iterations": 4000})
    assert_finds(instance, found, ("optimal", "feasible", "no_solution"))
    assert_finds(instance, solve(instance, "cg", options={"heuristic_share": 0}), ("optimal",))
    if (best := optimum(instance)) is not None:
        prove_quick_bound(attempt := Attempt(instance, 60, 1), 60)
        assert attempt.lower_bound <= best + 1e-6 and infeasibility_reason(instance) is None


def plain(van=(), **rules):
    fleet = [VehicleType(**{"capacity": 9, "breaks": [Break(5, 10, 90)]} | dict(van))]
    points = [(0, 0), (3, 0), (0, 4)]
    return Instance(coordinates=points, demands=[0, 2, 3], fleet=fleet, **rules)


def test_each_rule_changes_the_hash_is_stored_and_is_declined_where_unknown(tmp_path):
    cases = {
        "sites": plain(sites=[0, 0, 1]),
        "crews": plain({"crew": "slow"}, crews={"slow": Crew([0, 1, 2])}),
        "service_cost": plain({"service_cost": 2}),
        "break_windows": plain({"breaks": [Break(5, 10, 90, closed=[(20, 30)])]}),
        "break_loads": plain({"breaks": [Break(5, 10, 90, max_load=4)]}),
    }
    assert set(cases) == set(FINE_FEATURES) == FINE_RULES
    assert len({plain().hash, *(instance.hash for instance in cases.values())}) == 6
    stored = instances_in(instances_table(cases.values()))
    for (name, instance), again in zip(cases.items(), stored, strict=True):
        assert instance.rules & FINE_RULES == {name} and again.hash == instance.hash
        assert {solve(instance, other).status for other in ("mip", "ortools")} == {"unsupported"}
        with pytest.raises(InputError, match="No file can state"):
            write(tmp_path / "day.vrp", instance)


@pytest.mark.parametrize(
    ("van", "fault"),
    [
        ({"time_cost": 1, "breaks": [Break(5, 0, 9, closed=[(2, 3)])]}, "closed hours"),
        ({"max_trips": 2, "breaks": [Break(5, max_load=1)]}, "several trips"),
        ({"breaks": [Break(5, max_load=[1, 2])]}, "one number for each load"),
        ({"crew": "slow"}, "crews lacks"),
    ],
)
def test_what_cannot_be_is_refused(van, fault):
    with pytest.raises(InputError, match=fault):
        plain(van)


@pytest.mark.parametrize("seed", range(6))
def test_the_most_priority_comes_first_then_the_most_stops_then_the_cost(seed):
    rng = np.random.default_rng(seed)
    demands, priorities = (np.append(0, rng.integers(low, 5, 6)) for low in (1, 0))
    instance = Instance(
        coordinates=rng.integers(0, 50, (7, 2)),
        demands=demands,
        priorities=priorities,
        capacity=7,
        vehicles=1,
        rounding="nearest",
    )
    cheapest = {}
    for stops, cost in DayJudge(instance).feasible_routes(instance.fleet[0]):
        cheapest[frozenset(stops)] = min(cost, cheapest.get(frozenset(stops), math.inf))
    subsets = (s for k in range(1, 7) for s in combinations(range(1, 7), k) if {*s} in [*cheapest])
    best = min((-priorities[[*s]].sum(), -len(s), cheapest[frozenset(s)]) for s in subsets)
    result = solve(prioritised(instance, allow_unserved=True))
    [route] = result.routes
    assert (-priorities[route].sum(), -len(route), result.cost - result.outweighing) == best
    assert result.status == "optimal"
