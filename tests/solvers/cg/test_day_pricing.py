"""Pricing under the rules of a working day, against all routes by an independent judge."""

import math

import numpy as np
import pytest

from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.cg.context import Context
from cvrp_ray.solvers.cg.cuts.prices import prices_of, reduced_costs
from cvrp_ray.solvers.cg.pricing.day_pricer import DayPricer, scaled_day
from cvrp_ray.solvers.cg.pricing.graph import PricingGraph
from cvrp_ray.solvers.cg.pricing.neighbourhoods import nearest_neighbourhoods
from cvrp_ray.solvers.cg.pricing.pricer import EXACT, Workspace
from cvrp_ray.solvers.method_options import CgOptions
from tests.random_days import random_day
from tests.solvers.cg.exhaustive import arcs_of, plain_reduced_costs, random_duals, random_rows
from tests.whole_model import best_solutions
from tests.working_day import DayJudge

MIXES = [
    None,
    None,
    ("shipments", "time_windows", "one_way", "pickups"),
    ("reloads", "release_times", "time_cost", "depots"),
    ("reloads", "positions", "pickups_last", "setup_times", "max_driving"),
    ("breaks", "waiting_cost", "time_cost", "several_windows"),
    ("breaks", "late_costs", "overtime", "max_duration", "durations"),
    ("several_windows", "late_costs", "time_cost", "reloads", "shipments"),
    ("breaks", "shifts", "reloads", "release_times", "open_routes"),
    ("profiles", "driving_cost", "speed_factor", "reloads", "route_limit", "max_distance"),
]


@pytest.mark.parametrize("seed", range(60))
def test_labels_find_the_least_reduced_cost_and_elimination_keeps_every_route_below_it(seed):
    instance, rng = random_day(seed, 5, MIXES[seed % len(MIXES)]), np.random.default_rng(seed)
    context = Context(Attempt(instance, math.inf, 1), CgOptions(memory_mib=8))
    day, problem = scaled_day(instance, context.scale), context.subproblems[0]
    pricer = DayPricer(context, day, Workspace.of(context.memory), 0)
    judged = dict(DayJudge(instance).feasible_routes(instance.fleet[0]))
    shift, nothing = instance.depots - 1, 0 * problem.costs
    paths = [tuple(stop - shift for stop in route if stop > shift) for route in judged]
    costs = context.scale * np.array(list(judged.values()))
    elementary, loose = (
        PricingGraph.on(problem.arcs, nearest_neighbourhoods(problem.costs, size))
        for size in (6, 1)
    )
    for _ in range(6 if problem.arcs.any() else 0):
        rows = random_rows(rng, len(nothing), rng.integers(2), rng.choice([0, 5, 40]))
        duals = random_duals(rng, problem.costs, rows) * rng.choice([1, 3])
        prices = prices_of(context.arc_costs, rows, duals)
        reduced = costs + plain_reduced_costs(nothing, rows, duals, paths)
        least = reduced.min(initial=0.0)
        found = pricer.price(elementary, prices, EXACT, 20)
        assert found.least == pytest.approx(least, abs=1e-4)
        assert reduced_costs(found.routes, prices).min(initial=0) == pytest.approx(least, abs=1e-4)
        true = [context.scale * judged[tuple(stops)] for stops, _ in context.routes(found.routes)]
        assert found.routes.costs(context.arc_costs) == pytest.approx(true)
        assert pricer.price(loose, prices, EXACT, 20).least <= least + 1e-4
        limit = least + 100
        arcs = pricer.eliminate(elementary, prices, limit)[0].arcs
        below = (path for path, value in zip(paths, reduced, strict=True) if value < limit - 1e-4)
        assert all(arcs[arc] for path in below for arc in arcs_of(path))
    assert problem.arcs.any() or not judged


def test_a_closed_road_does_not_drown_the_costs_of_shipments():
    for seed in range(8):
        instance, rng = random_day(seed, 5, ["shipments"]), np.random.default_rng(seed)
        roads = instance.distance_matrix * 1.01
        closed = roads.copy()
        closed[tuple(instance.shipments[0, ::-1])] = closed[-1, -2] = 1e15
        instance = instance.replace(matrix=closed, durations=np.ones_like(roads))
        attempt = Attempt(instance, math.inf, 1)
        attempt.offer(best_solutions(instance)[-1][1])
        context = Context(attempt, CgOptions(memory_mib=8))
        problem, rows = context.subproblems[0], random_rows(rng, instance.nodes, 0, 0)
        pricer = DayPricer(context, scaled_day(instance, context.scale), Workspace.of(1 << 22), 0)
        judged = dict(DayJudge(instance).feasible_routes(instance.fleet[0]))
        duals, costs = rng.uniform(0, 300, instance.customers), np.array(list(judged.values()))
        reduced = context.scale * costs + plain_reduced_costs(0 * closed, rows, duals, list(judged))
        graph = PricingGraph.on(problem.arcs, nearest_neighbourhoods(problem.costs, 6))
        found = pricer.price(graph, prices_of(context.arc_costs, rows, duals), EXACT, 5)
        assert found.least == pytest.approx(reduced.min(initial=0), abs=1e-5)
