"""The kernels' prices against the verifier, and against the evaluation of whole routes."""

import math

import numpy as np
import pytest

from cvrp_ray import Route
from cvrp_ray.problem.evaluation import route_cost, route_costs
from cvrp_ray.problem.generate import uniform
from cvrp_ray.solvers.heuristic.annealer import Annealer, Cooling, Run, Start
from cvrp_ray.solvers.heuristic.budget import Budget
from cvrp_ray.solvers.heuristic.encoding import Encoding
from cvrp_ray.solvers.heuristic.settings import scales
from cvrp_ray.solvers.heuristic.tours import NOBODY, joined
from cvrp_ray.solvers.heuristic.workspace import read_tour
from tests.long_routes import BASIC, long_route
from tests.whole_model import FEATURES, random_instance

MEASURES = ("cost", "overload", "lateness", "overlength", "misfits")


class Bench:
    """Loads routes into the kernels, which evaluates each from its first leg to its last."""

    def __init__(self, instance, vehicles=1):
        self.encoding, self.vehicles = Encoding(instance), vehicles
        self.shift = self.encoding.network.terminals - instance.depots
        self.scales = scales(self.encoding, joined([self.encoding.customers], [0]))
        self.annealer = Annealer(self.encoding, self.scales, vehicles, instance.customers)
        self.work = self.annealer._work

    def load(self, tour, missing=NOBODY, steps=0):
        start = Start(tour, missing, NOBODY, self.encoding.fleet.count, self.vehicles)
        self.annealer.run(
            Run(start, Budget(math.inf, steps), Cooling(3, 3), self.scales.weights, 1)
        )
        routes = self.work.routes[self.work.first_vehicle : self.work.first_draft]
        return np.column_stack([routes[name] for name in MEASURES])[routes["size"] > 0]

    def measures(self, stops, missing=()):
        nodes = np.array(missing, np.uint32) + self.shift
        return self.load(joined([np.array(stops) + self.shift], [0]), nodes)[0]

    def price(self, measures):
        return measures[0] + measures[1:] @ self.scales.weights


def drawn(seed):
    """A third of the routes have the basic rules, which take the kernels' other form."""
    if seed % 3:
        return long_route(seed)
    return long_route(seed, [name for k, name in enumerate(BASIC) if seed // 3 >> k & 1])


def test_a_route_is_feasible_and_costs_what_the_verifier_says():
    feasible = 0
    for seed in range(300):
        instance, stops = drawn(seed)
        cost, *violations = Bench(instance).measures(stops)
        expected = route_cost(instance, Route(stops))
        assert (math.inf if any(violations) else cost) == pytest.approx(expected, rel=1e-6), seed
        feasible += expected < math.inf
    assert 80 < feasible < 240


def test_an_insertion_is_priced_as_the_whole_route_is_and_no_other_is_cheaper():
    """Violations count at their weights, so this holds for routes that break rules too."""
    for seed in range(150):
        instance, stops = drawn(seed)
        bench, stop = Bench(instance), stops.pop(seed % len(stops))
        longer = [[*stops[:k], stop, *stops[k:]] for k in range(len(stops) + 1)]
        evaluated = np.array([bench.measures(route) for route in longer])
        before, after = bench.measures(stops), bench.measures(stops, [stop])
        offered = bench.work.state["offered"]
        chosen = (read_tour(bench.work, 1, best=False).customers() - bench.shift).tolist()
        assert after == pytest.approx(evaluated[longer.index(chosen)], rel=1e-6), seed
        if np.isfinite(route_costs(instance, list(map(Route, longer))))[longer.index(chosen)] or (
            instance.rules.isdisjoint(
                {"late_costs", "waiting_cost", "time_cost", "overtime", "max_duration"}
            )
        ):
            assert bench.price(before) + offered == pytest.approx(bench.price(after), rel=1e-6), (
                seed
            )
            assert bench.price(after) <= min(map(bench.price, evaluated)) * (1 + 1e-6), seed


@pytest.mark.parametrize("seed", range(60))
def test_after_any_moves_each_route_has_the_price_of_its_full_evaluation(seed):
    """Hot steps make string removals, exchanges of tails, reversals and changes of type."""
    if seed % 2:
        instance = drawn(seed // 2)[0]
    elif seed % 6:
        instance = random_instance(seed, 50, list(FEATURES)[seed % 5 :: 2 + seed % 3])
    else:
        instance = uniform(50, np.random.default_rng(seed), capacity=150)
    vehicles = min(instance.vehicles or 3, 3, instance.customers)
    walked, fresh = Bench(instance, vehicles), Bench(instance, vehicles)
    for steps in (1, 30, 300):
        kept = walked.load(joined([], []), walked.encoding.customers, steps)
        tour = read_tour(walked.work, vehicles, best=False)
        assert kept == pytest.approx(fresh.load(tour), rel=1e-6, abs=1e-4)
