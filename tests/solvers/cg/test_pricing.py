"""Pricing, arc elimination and enumeration against all routes, under random duals and rows."""

from functools import cache

import numpy as np
import pytest

from cvrp_ray import Instance
from cvrp_ray.problem.numeric.loads import integer_loads
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.prices import prices_of
from cvrp_ray.solvers.cg.pricing.enumeration import Measures
from cvrp_ray.solvers.cg.pricing.graph import PricingGraph
from cvrp_ray.solvers.cg.pricing.labels import Direction, LabelStorage, fitting_block
from cvrp_ray.solvers.cg.pricing.neighbourhoods import grown, nearest_neighbourhoods, obeying
from cvrp_ray.solvers.cg.pricing.pricer import EXACT, Pricer, TooHardError, Workspace
from tests.brute_force import feasible_routes, random_instance
from tests.solvers.cg.exhaustive import (
    Rules,
    arcs_of,
    may_follow,
    plain_reduced_costs,
    random_duals,
    random_rows,
    subproblem,
    total,
)

NOISE = 1e-7
KINDS = {"mixed": 90, "loads": 24, "slow roads": 16, "wide": 1}
CASES = [(kind, seed) for kind, count in KINDS.items() for seed in range(count)]
each_case = pytest.mark.parametrize(("kind", "seed"), CASES)


def instance_of(kind, seed):
    if kind == "mixed":
        return random_instance(seed, max_customers=6)
    rng = np.random.default_rng(seed)
    if kind == "wide":  # more customers than a word has bits
        demands = np.append(0, rng.integers(34, 90, 70))
        return Instance(coordinates=rng.integers(0, 70, (71, 2)), demands=demands, capacity=100)
    if kind == "slow roads":  # the shorter of two paths is the slower one
        matrix = rng.integers(1, 30, (6, 6))
        rule = {"route_limit": 80} if seed % 2 else {"time_windows": [(0, 80)] * 6}
        demands = [0] + [1] * 5
        return Instance(matrix=matrix, durations=30 - matrix, demands=demands, capacity=5, **rule)
    # One resource, whose buckets hold unequal loads, and many routes of equal length.
    matrix = rng.integers(1, 6, (8, 8))
    matrix = matrix if seed % 2 else matrix + matrix.T
    return Instance(matrix=matrix, demands=np.append(0, rng.integers(150, 350, 7)), capacity=1024)


def as_sets(neighbourhoods):
    return [set(members) - {0} for members in neighbourhoods.members.tolist()]


def pricer_of(problem, memory=1 << 24, check_time=lambda: None):
    return Pricer(problem.resources, problem.symmetric, Workspace.of(memory), check_time)


class Case:
    def __init__(self, kind, seed):
        self.seed, rng = seed, np.random.default_rng([seed, 2])
        self.instance = instance = instance_of(kind, seed)
        self.costs, self.loads = instance.distance_matrix.astype(float), integer_loads(instance)
        nodes, with_load = len(self.costs), instance.time_windows is None or rng.random() < 0.5
        self.subproblem = subproblem(instance, with_load=with_load)
        sets = nearest_neighbourhoods(rng.random((nodes, nodes)), rng.choice([0, 1, 2, 3, 6]))
        self.graph = PricingGraph.on(self.subproblem.arcs, sets)
        self.rules = Rules(instance, as_sets(sets), with_load=with_load)
        self.routes = list(self.rules.routes())
        self.rows = random_rows(rng, nodes, rng.integers(3), rng.choice([0, 2, 6, 17, 33]))
        self.duals = random_duals(rng, self.costs, self.rows)
        self.prices = prices_of(self.costs[None], self.rows, self.duals)
        self.reduced = self.reduced_costs(self.routes)
        self.limit = 0.001 + np.quantile([0, *self.reduced], rng.choice([0.03, 0.2, 0.7]))

    def reduced_costs(self, routes):
        return plain_reduced_costs(self.costs, self.rows, self.duals, routes)

    def pricer(self, memory=1 << 24):
        return pricer_of(self.subproblem, memory)

    def below_limit(self):
        return [self.routes[k] for k in np.flatnonzero(self.reduced < self.limit)]

    def assert_true(self, priced):
        """The routes are allowed and negative, and the best of them has the stated cost."""
        routes = list(priced.routes.routes())
        assert all(self.rules.allow(route) for route in routes)
        reduced = self.reduced_costs(routes)
        assert (reduced < NOISE).all()
        assert priced.least == pytest.approx(reduced.min(initial=0), abs=NOISE)


case_of = cache(Case)


@each_case
def test_exact_pricing_finds_the_least_reduced_cost(kind, seed):
    case = case_of(kind, seed)
    pricer = case.pricer()
    for _ in range(4):  # the point at which the two directions meet moves with each call
        priced = pricer.price(case.graph, case.prices, EXACT, 20)
        case.assert_true(priced)
        assert priced.least <= case.reduced.min(initial=0) + NOISE


def test_a_reserve_holds_true_routes_below_the_margin_and_changes_no_bound():
    positive = 0
    for case in (case_of(*key) for key in CASES):
        margin = float(case.costs.mean())
        priced = case.pricer().price(case.graph, case.prices, EXACT, 20, margin=margin)
        case.assert_true(priced)
        assert priced.least <= case.reduced.min(initial=0) + NOISE
        routes = list(priced.reserve.routes())
        assert all(case.rules.allow(route) for route in routes)
        assert (case.reduced_costs(routes) < margin + NOISE).all()
        positive += (case.reduced_costs(routes) > 0).any()
    assert positive > len(CASES) / 4


@each_case
def test_exact_pricing_finds_it_whichever_customers_are_worth_most(kind, seed):
    case, rng = case_of(kind, seed), np.random.default_rng(seed)
    pricer, nodes = case.pricer(), len(case.costs)
    visits = np.array([np.bincount(r, minlength=nodes)[1:] for r in case.routes], float)
    for _ in range(12):
        shift = rng.normal(0, case.costs.mean(), nodes - 1)
        duals = case.duals + np.append(shift, np.zeros(case.rows.size))
        reduced = case.reduced - visits.reshape(-1, nodes - 1) @ shift
        priced = pricer.price(case.graph, prices_of(case.costs[None], case.rows, duals), EXACT, 1)
        assert priced.least <= reduced.min(initial=0) + NOISE


@pytest.mark.parametrize(("kind", "seed"), [case for case in CASES if case[0] != "wide"])
def test_no_solution_adds_up_to_less_than_the_least_sum(kind, seed):
    case = case_of(kind, seed)
    routes = [route for route, _ in feasible_routes(case.instance)]
    cheapest = {frozenset(): 0.0}
    for route, reduced in zip(routes, case.reduced_costs(routes), strict=True):
        for served, so_far in list(cheapest.items()):
            if served.isdisjoint(route):
                both = served.union(route)
                cheapest[both] = min(so_far + reduced, cheapest.get(both, np.inf))
    priced = case.pricer().price(case.graph, case.prices, EXACT, 1)
    shortfalls = priced.shortfalls(case.instance.customers)
    assert sum(value * number for value, number in shortfalls) <= min(cheapest.values()) + NOISE


@pytest.mark.parametrize("stage", range(EXACT))
def test_heuristic_stages_return_true_routes(stage):
    found = possible = 0
    for case in (case_of(*key) for key in CASES):
        priced = case.pricer().price(case.graph, case.prices, stage, 20)
        case.assert_true(priced)
        found += priced.routes.size > 0
        possible += case.reduced.min(initial=0) < 0
    assert found > 0.8 * possible > len(CASES) / 2


@each_case
def test_elimination_spares_every_route_below_the_limit(kind, seed):
    case, rng = case_of(kind, seed), np.random.default_rng(seed)
    pricer, wanted = case.pricer(), case.below_limit()
    graph, _ = pricer.eliminate(case.graph, case.prices, case.limit + 5)
    graph, _ = pricer.eliminate(graph, case.prices, case.limit)
    kept = set(map(tuple, np.argwhere(graph.arcs).tolist()))
    assert kept >= {arc for route in wanted for arc in arcs_of(route)}

    # An arc is kept only up to some load or time, so pricing must still find each whole route.
    no_rows, no_duals = case.rows.take(np.zeros(0, int)), np.zeros(len(case.costs) - 1)
    for k in rng.permutation(len(wanted))[:12]:
        lure = np.full(case.costs.shape, 1e4)
        lure[tuple(np.transpose(arcs_of(wanted[k])))] = -1
        lure = np.minimum(lure, lure.T) if case.subproblem.symmetric else lure
        priced = pricer.price(graph, prices_of(lure[None], no_rows, no_duals), EXACT, 1)
        assert priced.least <= total(lure, wanted[k])


@each_case
def test_elimination_keeps_no_arc_that_no_such_route_takes(kind, seed):
    case = case_of(kind, seed)
    routes = [route for route, _ in feasible_routes(case.instance)]
    wanted = np.flatnonzero(case.reduced_costs(routes) < case.limit)
    whole = subproblem(case.instance)
    graph = PricingGraph.on(whole.arcs, nearest_neighbourhoods(case.costs, 6))
    pricer = pricer_of(whole)
    graph, _ = pricer.eliminate(graph, case.prices, case.limit)
    kept = set(map(tuple, np.argwhere(graph.arcs).tolist()))
    assert kept == {arc for k in wanted for arc in arcs_of(routes[k])}


def listed(case, codes, max_paths=50_000):
    pricer = case.pricer(1 << 26)
    graph, behind = pricer.eliminate(case.graph, case.prices, case.limit)
    demands, capacity = case.loads.demands.astype(float), float(case.loads.capacity)
    measures = Measures(case.costs, codes, demands, capacity, case.subproblem.certain)
    pool = pricer.enumerate(graph, case.prices, behind, measures, case.limit, max_paths)
    return [tuple(route) for route in pool.routes()]


@each_case
def test_enumeration_lists_the_best_route_of_each_set_if_it_is_below_the_limit(kind, seed):
    case = case_of(kind, seed)
    codes = np.random.default_rng(seed).integers(2**40, size=case.costs.shape).astype(float)
    codes = np.maximum(codes, codes.T)
    pool, lengths = listed(case, codes), dict(feasible_routes(case.instance))
    assert set(pool) <= set(lengths)
    assert (case.reduced_costs(pool) < case.limit).all()
    assert len({frozenset(route) for route in pool}) == len(pool)

    def rank(route):
        return round(lengths[route], 9), total(codes, route)

    best = list({frozenset(r): r for r in sorted(lengths, key=rank, reverse=True)}.values())
    wanted = np.flatnonzero(case.reduced_costs(best) < case.limit)
    assert {rank(best[k]) for k in wanted} <= {rank(route) for route in pool}


@pytest.mark.parametrize("symmetric", [True, False])
def test_a_search_in_many_slices_agrees_with_a_table_by_load(symmetric):
    """With empty ng-sets, the cheapest path to each customer with each load is all that counts."""
    rng, nodes, capacity = np.random.default_rng(0), 500, 90
    matrix, demands = rng.uniform(50, 60, (nodes, nodes)), np.append(0, rng.integers(3, 30, 499))
    matrix = np.minimum(matrix, matrix.T) if symmetric else matrix
    instance, pauses = Instance(matrix=matrix, demands=demands, capacity=capacity), []
    no_rows = random_rows(rng, nodes, 0, 0)
    prices = prices_of(matrix[None], no_rows, 50 + demands[1:] * rng.uniform(0.9, 1.1, nodes - 1))
    arcs = prices.arcs[0] + np.diag(np.full(nodes, np.inf))
    table = np.full((capacity + 1, nodes), np.inf)
    table[0, 0] = 0
    for load in range(1, capacity + 1):
        heads = 1 + np.flatnonzero(demands[1:] <= load)
        table[load, heads] = (table[load - demands[heads]] + arcs.T[heads]).min(axis=1)

    whole = subproblem(instance)
    pricer = pricer_of(whole, 1 << 28, lambda: pauses.append(1))
    graph = PricingGraph.on(whole.arcs, nearest_neighbourhoods(matrix, 0))
    least = (table + arcs[:, 0]).min()
    assert pricer.price(graph, prices, EXACT, 1).least == pytest.approx(least, abs=NOISE)
    assert len(pauses) > 2
    graph, _ = pricer.eliminate(graph, prices, least + 1)
    assert graph.arcs.mean() < 0.01
    assert pricer.price(graph, prices, EXACT, 1).least == pytest.approx(least, abs=NOISE)


def test_a_search_without_room_gives_no_answer():
    case = case_of("loads", 0)
    with pytest.raises(TooHardError):
        case.pricer(memory=1024).price(case.graph, case.prices, EXACT, 1)
    with pytest.raises(TooHardError):
        listed(case, case.costs, max_paths=3)


def test_a_path_that_has_used_nothing_looks_up_a_bucket_that_exists():
    """Compiled code checks no index, so this runs the look-up as Python."""
    rank1_duals = case_of("mixed", 0).prices.rank1_duals
    for capacity in range(1, 200):
        instance = Instance(matrix=np.ones((4, 4)), demands=[0, 0, 1, capacity], capacity=capacity)
        resources = subproblem(instance).resources
        labels = LabelStorage(0).labels(Direction(resources, None, None, rank1_duals, None))
        assert fitting_block.py_func(resources, labels, 1, 0.0) == 0


@pytest.mark.parametrize("seed", range(10))
def test_grown_sets_forbid_the_cycles_that_they_were_shown(seed):
    rng = np.random.default_rng(seed)
    routes = [(1 + rng.integers(1, 9, rng.integers(1, 8)).cumsum() % 9).tolist() for _ in range(60)]
    columns, small = Columns.of_routes(routes), nearest_neighbourhoods(rng.random((10, 10)), 3)
    large = grown(small, columns.take(np.arange(20)), 9)
    for sets in (small, large):
        members = as_sets(sets)
        expected = [all(may_follow(r[:k], c, members) for k, c in enumerate(r)) for r in routes]
        assert obeying(sets, columns).tolist() == expected
    assert obeying(large, columns)[:20].tolist() == [len(set(r)) == len(r) for r in routes[:20]]
