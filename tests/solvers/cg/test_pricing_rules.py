"""One type's pricing problem under every rule, against all routes by an independent judge."""

from functools import cache

import numpy as np
import pytest

from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.prices import prices_of
from cvrp_ray.solvers.cg.model.resources import surcharges, within_limits
from cvrp_ray.solvers.cg.pricing.enumeration import Measures
from cvrp_ray.solvers.cg.pricing.graph import PricingGraph
from cvrp_ray.solvers.cg.pricing.neighbourhoods import nearest_neighbourhoods
from cvrp_ray.solvers.cg.pricing.pricer import EXACT
from tests.solvers.cg.exhaustive import plain_reduced_costs, random_duals, random_rows, subproblem
from tests.solvers.cg.test_pricing import pricer_of
from tests.whole_model import Judge, random_instance

NOISE = 1e-4
MIXES = [
    None,
    None,
    ("pickups", "several_loads"),
    ("pickups_last", "open_routes"),
    ("time_windows", "max_duration", "durations"),
    ("time_windows", "time_cost", "overtime", "one_way"),
    ("waiting_cost", "max_duration", "shifts", "durations"),
    ("late_costs", "depots"),
    ("late_costs", "time_cost", "durations"),
    ("overtime", "max_distance"),
]
each_seed = pytest.mark.parametrize("seed", range(100))


class Case:
    """The first type of a random instance, with room for long routes."""

    def __init__(self, seed):
        instance = random_instance(seed, 6, MIXES[seed % len(MIXES)])
        vehicle = instance.fleet[0]
        vehicle = vehicle.replace(capacity=1.5 * np.array(vehicle.capacity))
        instance = instance.replace(fleet=[vehicle, *instance.fleet[1:]])
        self.problem, self.rng = subproblem(instance), np.random.default_rng(seed)
        self.exact = bool(self.problem.certain.max() > -np.inf)
        judged, shift = (
            dict(Judge(instance).feasible_routes(instance.fleet[0])),
            instance.depots - 1,
        )
        self.routes = [tuple(stop - shift for stop in route) for route in judged]
        self.costs, self.columns = np.array(list(judged.values())), Columns.of_routes(self.routes)
        sets = nearest_neighbourhoods(self.problem.costs, 6)  # so routes are elementary
        self.graph = PricingGraph.on(self.problem.arcs, sets)

    def random_prices(self):
        """And the true reduced cost of each route."""
        arcs, rng = self.problem.costs, self.rng
        rows = random_rows(rng, len(arcs), rng.integers(2), rng.choice([0, 5, 40]))
        duals = random_duals(rng, arcs, rows) * rng.choice([1, 3])
        beyond_arcs = self.costs - self.columns.totals(arcs[None])
        reduced = plain_reduced_costs(arcs, rows, duals, self.routes) + beyond_arcs
        return prices_of(arcs[None], rows, duals), reduced


case_of = cache(Case)


@each_seed
def test_labels_allow_every_route_and_overstate_no_cost(seed):
    case = case_of(seed)
    problem, columns = case.problem, case.columns
    assert not columns.totals(~problem.arcs[None]).any()
    assert within_limits(problem.resources, columns).all()
    stated = columns.totals(problem.costs[None]) + surcharges(problem.resources, columns)
    assert (stated <= case.costs + 1e-9).all()
    assert not case.exact or stated == pytest.approx(case.costs, abs=NOISE)


def test_most_costs_of_time_are_exact_and_some_are_not():
    assert 60 < sum(case_of(seed).exact for seed in range(100)) < 95


@each_seed
def test_pricing_finds_the_least_reduced_cost(seed):
    case = case_of(seed)
    pricer = pricer_of(case.problem)
    for _ in range(8):
        prices, reduced = case.random_prices()
        priced = pricer.price(case.graph, prices, EXACT, 5)
        assert priced.least <= reduced.min(initial=0) + 1e-7
        if case.exact:
            assert priced.least == pytest.approx(reduced.min(initial=0), abs=NOISE)
            assert set(map(tuple, priced.routes.routes())) <= set(case.routes)


@each_seed
def test_enumeration_keeps_the_best_order_of_every_set_below_the_limit(seed):
    case, codes = case_of(seed), np.zeros(case_of(seed).problem.costs.shape)
    problem, pricer = case.problem, pricer_of(case.problem, 1 << 26)
    no_rows = random_rows(case.rng, len(codes), 0, 0)
    duals = random_duals(case.rng, problem.costs, no_rows)
    reduced = case.costs - [sum(duals[c - 1] for c in route) for route in case.routes]
    limit = 0.001 + np.quantile([0, *reduced], 0.6)
    prices = prices_of(problem.costs[None], no_rows, duals)
    graph, behind = pricer.eliminate(case.graph, prices, limit)
    demands, capacity = problem.first_load
    measures = Measures(problem.costs, codes, demands * 1.0, float(capacity), problem.certain)
    pool = pricer.enumerate(graph, prices, behind, measures, limit, 50_000)

    listed, wanted, true = {}, {}, dict(zip(case.routes, case.costs, strict=True))
    for route, doubtful in zip(map(tuple, pool.routes()), pool.doubtful, strict=True):
        assert doubtful or route in true
        members = frozenset(route)
        listed[members] = min(listed.get(members, np.inf), true.get(route, np.inf))
    for k in np.flatnonzero(reduced < limit):
        members = frozenset(case.routes[k])
        wanted[members] = min(wanted.get(members, np.inf), case.costs[k])
    assert {members: listed.get(members) for members in wanted} == pytest.approx(wanted)
