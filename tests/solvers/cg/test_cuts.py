"""Coefficients against a plain count, and separated cuts against every solution."""

from itertools import product

import numpy as np
import pytest

from cvrp_ray import Instance
from cvrp_ray.problem.numeric.loads import integer_loads
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.capacity import capacity_cuts
from cvrp_ray.solvers.cg.cuts.fleet import fleet_cuts
from cvrp_ray.solvers.cg.cuts.memories import memories
from cvrp_ray.solvers.cg.cuts.paths import path_cuts
from cvrp_ray.solvers.cg.cuts.prices import prices_of, reduced_costs
from cvrp_ray.solvers.cg.cuts.rank1 import PATTERNS, rank1_cuts
from cvrp_ray.solvers.cg.cuts.rows import coefficients as counted
from cvrp_ray.solvers.cg.cuts.rows import rank1_rows
from cvrp_ray.solvers.cg.model.demands import Demand
from tests.brute_force import feasible_routes, random_instance
from tests.solvers.cg.exhaustive import (
    coefficients,
    plain_reduced_costs,
    random_duals,
    random_rows,
    subproblem,
)


def random_routes(rng, nodes, count):
    """They may come back to a customer, though not at once."""
    steps = (rng.integers(1, nodes - 1, rng.integers(1, 15)) for _ in range(count))
    return [(1 + each.cumsum() % (nodes - 1)).tolist() for each in steps]


def random_partition(rng, customers, parts):
    pieces = np.split(1 + rng.permutation(customers), np.sort(rng.integers(customers, size=parts)))
    return [piece.tolist() for piece in pieces if len(piece)]


def least_over_solutions(routes, values, customers):
    """For each column of `values`, its least sum over routes that serve everyone exactly once."""
    by_set = {}
    for route, value in zip(routes, values, strict=True):
        members = sum(1 << c - 1 for c in route)
        by_set[members] = np.minimum(by_set.get(members, np.inf), value)
    least = np.full((1 << customers, values.shape[1]), np.inf)
    least[0], served = 0, np.arange(1 << customers)
    for members, value in by_set.items():
        free = served[served & members == 0]
        least[free | members] = np.minimum(least[free | members], least[free] + value)
    return least[-1]


def assert_violated_and_valid(cuts, routes, values, instance):
    left = values @ coefficients(cuts, routes)
    assert ((left < cuts.lower - 0.01) | (left > cuts.upper + 0.01)).all()
    true_routes = [route for route, _ in feasible_routes(instance)]
    counts = coefficients(cuts, true_routes)
    assert (least_over_solutions(true_routes, counts, instance.customers) >= cuts.lower).all()
    assert (-least_over_solutions(true_routes, -counts, instance.customers) <= cuts.upper).all()


@pytest.mark.parametrize("rank1", [0, 1, 14, 15, 16, 30, 47])
def test_coefficients_and_reduced_costs_match_a_plain_count(rank1):
    rng = np.random.default_rng(rank1)
    costs, routes = rng.random((10, 10)), random_routes(rng, 10, 100)
    rows, columns = random_rows(rng, 10, 4, rank1), Columns.of_routes(routes)
    assert np.array_equal(counted(rows, columns), coefficients(rows, routes))
    assert columns.degrees(10)[:, 1:].tolist() == [
        [2 * route.count(c) for c in range(1, 10)] for route in routes
    ]
    duals = random_duals(rng, costs, rows)
    assert reduced_costs(columns, prices_of(costs[None], rows, duals)) == pytest.approx(
        plain_reduced_costs(costs, rows, duals, routes), abs=1e-9
    )


def test_an_edge_that_crosses_into_a_set_is_half_an_entry():
    rows, edges = random_rows(np.random.default_rng(0), 9, 5, 0), np.triu(np.ones((9, 9), bool), 1)
    expected = [rows.weights[:, i] != rows.weights[:, j] for i, j in np.argwhere(edges)]
    assert np.array_equal(2 * counted(rows, Columns.of_edges(edges)), expected)


def test_prices_bound_every_solution_whatever_the_signs_of_the_duals():
    rng = np.random.default_rng(0)
    for _ in range(200):
        costs, routes = rng.random((8, 8)), random_partition(rng, 7, 2)
        rows, columns = random_rows(rng, 8, 2, 3), Columns.of_routes(routes)
        left = coefficients(rows, routes).sum(axis=0)
        rows = rows.take((rows.lower <= left) & (left <= rows.upper))
        prices = prices_of(costs[None], rows, rng.normal(size=7 + rows.size))
        bound = prices.constant + reduced_costs(columns, prices).sum()
        assert -np.inf < bound <= columns.totals(costs[None]).sum()


def test_capacity_cuts_are_violated_and_valid():
    found, exact_fits = 0, Instance(matrix=np.ones((7, 7)), demands=[0] + [1] * 6, capacity=2)
    for seed in range(80):
        instance = random_instance(seed, max_customers=6) if seed % 4 else exact_fits
        rng = np.random.default_rng(seed)
        shares = rng.dirichlet(np.ones(rng.integers(1, 4)))
        plans = [random_partition(rng, instance.customers, 1) for _ in shares]
        routes = [route for plan in plans for route in plan]
        values = np.repeat(shares, [len(plan) for plan in plans])
        flows = Columns.of_routes(routes).flows(values, instance.customers + 1)
        cuts = capacity_cuts(flows, integer_loads(instance), 20, rng)
        assert_violated_and_valid(cuts, routes, values, instance)
        found += cuts.size
    assert found > 20


def test_whole_flows_get_a_cut_exactly_if_they_are_no_solution():
    outcomes = set()
    for seed in range(150):
        instance, rng = random_instance(seed, max_customers=12), np.random.default_rng(seed)
        flows, wrong = np.zeros((instance.customers + 1,) * 2), False
        for route in random_partition(rng, instance.customers, 3):
            subtour = len(route) > 2 and rng.random() < 0.2
            stops = route if subtour else [0, *route]
            np.add.at(flows, (stops, np.roll(stops, 1)), 1)
            wrong |= subtour or instance.demands[route].sum() > instance.capacity + 1e-9
        assert (capacity_cuts(flows + flows.T, integer_loads(instance), 5, rng).size > 0) == wrong
        outcomes.add(bool(wrong))
    assert outcomes == {False, True}


def test_a_subtour_without_demand_is_cut():
    instance = Instance(matrix=np.ones((5, 5)), demands=[0, 0, 0, 0, 1], capacity=1)
    flows = np.zeros((5, 5))
    flows[[1, 2, 3, 0, 4], [2, 3, 1, 4, 0]] = 1
    cuts = capacity_cuts(flows + flows.T, integer_loads(instance), 5, np.random.default_rng(0))
    assert (cuts.weights.tolist(), cuts.lower.tolist()) == ([[0, 1, 1, 1, 0]], [1])


@pytest.mark.parametrize("memory", ["full", "nodes", "arcs"])
def test_rank1_cuts_are_violated_and_valid(memory):
    instance, sizes = Instance(matrix=np.ones((7, 7)), demands=[0] + [1] * 6, capacity=4), set()
    for seed in range(25):
        rng = np.random.default_rng(seed)
        # Everyone is served once in all, by a part of each of several long sequences' pieces.
        laps = rng.integers(2, 5)
        stops = np.concatenate([1 + rng.permutation(6) for _ in range(laps)])
        ends = {*np.flatnonzero(np.diff(stops) == 0) + 1, *rng.integers(1, len(stops), laps)}
        routes = [piece.tolist() for piece in np.split(stops, sorted(ends))]
        values = np.full(len(routes), 1 / laps)
        cuts = rank1_cuts(
            Columns.of_routes(routes),
            values,
            rng.random((7, 7)),
            large=True,
            memory=memory,
            limit=12,
            rng=rng,
        )
        assert_violated_and_valid(cuts, routes, values, instance)
        # Pricing relies on it that the depot is not remembered.
        assert not cuts.memory[:, 0].any()
        sizes.update(np.count_nonzero(cuts.weights, axis=1).tolist())
    assert sizes == {1, 3, 4, 5}


@pytest.mark.parametrize("kind", ["nodes", "arcs"])
def test_a_memory_keeps_every_coefficient_and_holds_no_node_in_vain(kind):
    rng, nodes, others = np.random.default_rng(0), 24, 0
    routes = random_routes(rng, nodes, 40)
    weights = np.zeros((12, nodes), np.int16)
    for row, pattern in zip(weights, np.tile(PATTERNS, (2, 1)), strict=False):
        row[1 + rng.permutation(nodes - 1)[:5]] = pattern[1:]
    denominators = np.tile(PATTERNS[:, 0], 2)[:12].astype(np.int16)
    full, limited = (
        rank1_rows(
            weights, denominators, memories(k, Columns.of_routes(routes), weights, denominators)
        )
        for k in ("full", kind)
    )
    wanted = coefficients(full, routes)
    assert np.array_equal(coefficients(limited, routes), wanted)
    for row, node in np.argwhere((limited.memory > 0) & (weights == 0)):
        smaller = limited.take(np.array([row]))
        smaller.memory[0, node] = 0
        assert (coefficients(smaller, routes)[:, 0] < wanted[:, row]).any()
        others += 1
    assert others > 20
    assert (np.bitwise_count(limited.memory).max() == 16) == (kind == "nodes")


def test_fleet_cuts_are_violated_and_hold_for_every_way_to_cover_their_set():
    found = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        demand = Demand(np.append(0, rng.integers(1, 30, 8)), rng.integers(20, 90, 3))
        routes = [route for _ in range(2) for route in random_partition(rng, 8, 2)]
        columns = Columns.of_routes(routes, rng.integers(3, size=len(routes)))
        values = np.full(len(routes), 0.5)
        cuts = fleet_cuts(columns, values, demand, 10, rng)
        assert (values @ counted(cuts, columns) < cuts.lower - 0.01).all()
        entries = np.array(list(product(range(13), repeat=3)))
        for members, factors, side in zip(cuts.weights, cuts.factors, cuts.lower, strict=True):
            covering = entries[entries @ demand.capacities >= members @ demand.amounts]
            assert (covering @ factors >= side).all()
        found += cuts.size
    assert found > 30


def test_path_cuts_are_violated_and_valid():
    found = 0
    for seed in range(60):
        instance, rng = random_instance(seed, max_customers=7), np.random.default_rng(seed)
        columns = Columns.of_routes(random_partition(rng, instance.customers, 0))
        flows = columns.flows(np.ones(1), instance.customers + 1)
        cuts = path_cuts(flows, subproblem(instance).resources)
        assert (counted(cuts, columns)[0] > cuts.upper).all()
        routes = [route for route, _ in feasible_routes(instance)]
        if routes and cuts.size:
            counts = counted(cuts, Columns.of_routes(routes))
            assert (-least_over_solutions(routes, -counts, instance.customers) <= cuts.upper).all()
            found += cuts.size
    assert found > 30
