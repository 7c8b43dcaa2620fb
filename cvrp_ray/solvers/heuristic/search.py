"""Annealing runs on one instance, driven in short slices from Python."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import Loads, fewest_vehicles, most_stops
from cvrp_ray.solvers.heuristic.anneal import Chain, Record, anneal, restart, write_tour
from cvrp_ray.solvers.heuristic.budget import Budget, Pace
from cvrp_ray.solvers.heuristic.build import build_network
from cvrp_ray.solvers.heuristic.draft import new_draft
from cvrp_ray.solvers.heuristic.network import Indices, Network
from cvrp_ray.solvers.heuristic.plan import Prices, new_plan, new_vehicle_set
from cvrp_ray.solvers.heuristic.recreate import new_scratch
from cvrp_ray.solvers.heuristic.savings import savings_tour
from cvrp_ray.solvers.heuristic.tours import count_routes, to_routes, to_tour
from cvrp_ray.solvers.rng import random_state

NOBODY: Indices = np.zeros(0, np.uint32)
SLICE = 30_000
"""Steps times the stops of a route: a millisecond or two."""


class Solution(NamedTuple):
    length: float
    """In single precision, so only for comparing."""
    tour: Indices


class Search:
    """Temperatures are multiples of the length of a typical leg."""

    def __init__(self, instance: Instance, seed: int, routes: int = 0) -> None:
        """Makes room for at least that many routes, if the fleet allows."""
        self.instance = instance
        self.network = build_network(instance)
        self.first_tour = savings_tour(self.network)
        self.everyone = np.arange(1, instance.customers + 1, dtype=np.uint32)
        self.pace = Pace()
        self.rng = np.random.default_rng(seed)
        customers = instance.customers
        routes = max(routes, count_routes(self.first_tour))
        self._vehicles = min(instance.vehicles or customers, customers, routes + routes // 4 + 4)
        self._leg, prices = _scales(instance, self.network, self.first_tour)
        self._chain = _new_chain(self.network, self._vehicles, seed, prices)
        loads = Loads(self.network.demands.astype(np.int64), int(self.network.capacity))
        self._fewest_routes = fewest_vehicles(loads)
        self._workable_prices: Floats | None = None
        self.slice = max(SLICE // (20 + customers // min(routes, self._vehicles)), 10)

    def start(self, tour: Indices, missing: Indices = NOBODY, routes: int | None = None) -> None:
        """Begins a run from a tour, which may break any rule, and the customers that it lacks.

        The run keeps to that many routes, if a number is given.
        """
        chain = self._chain
        if chain.record.length[0] < math.inf:
            self._workable_prices = chain.price_factors.copy()
        elif self._workable_prices is not None:  # a hopeless run has driven them up
            chain.price_factors[:] = self._workable_prices
        chain.plan.fleet[0] = fleet = min(
            max(routes or self._vehicles, self._fewest_routes), self._vehicles
        )
        if count_routes(tour) > fleet:
            by_load = sorted(to_routes(tour), key=lambda route: -self.network.demands[route].sum())
            spare = to_tour(by_load[fleet:])
            tour, missing = to_tour(by_load[:fleet]), np.append(missing, spare[spare > 0])
        restart(self.network, self._chain, tour)
        anneal(self.network, self._chain, missing, NOBODY, 0, 0.0, 1.0)

    def cool(self, budget: Budget, hot: float, cold: float, centres: Indices) -> Iterator[float]:
        """Anneals until the budget is spent. Yields the run's best length after each slice."""
        while (progress := budget.progress()) < 1:
            left = max(budget.steps_left(), 1)
            temperature = hot * (cold / hot) ** progress
            cooling = (cold / temperature) ** (1 / left)
            steps, began = min(left, self.slice), time.perf_counter()
            anneal(
                self.network, self._chain, NOBODY, centres, steps, self._leg * temperature, cooling
            )
            self.pace.steps += steps
            self.pace.seconds += time.perf_counter() - began
            yield self._chain.record.length[0]

    def best(self) -> Solution | None:
        """The shortest feasible plan of this run."""
        record = self._chain.record
        if record.length[0] == math.inf:
            return None
        tour = np.empty(2 * len(self.network.demands), np.uint32)
        return Solution(float(record.length[0]), tour[: write_tour(record.stops, tour)])


def _scales(instance: Instance, network: Network, tour: Indices) -> tuple[float, Prices]:
    """A typical leg, which lies between those among customers and the mean of all, and prices."""
    heads = tour.astype(np.int64)
    tails = np.append(0, heads[:-1])
    legs = instance.distances(tails, heads)
    legs = np.minimum(legs, 100 * np.median(legs) or np.inf)  # closed roads are not typical
    inner = legs[(tails > 0) & (heads > 0)]
    leg = float(np.sqrt(legs.mean() * inner.mean()) if inner.any() else legs.mean()) or 1.0
    if instance.time_windows is not None:
        leg *= 2.5  # the way from one good plan to the next leads over longer detours
    drive = float(np.median(instance.travel_times(tails, heads))) if instance.timed else 0.0
    return leg, Prices(3 * leg / max(network.demands.mean(), 1e-3), 3 * leg / (drive or leg))


def _new_chain(network: Network, vehicles: int, seed: int, prices: Prices) -> Chain:
    nodes = len(network.demands)
    longest = most_stops(network.demands, network.capacity)
    positions = min(nodes, max(longest + 3, nodes // vehicles + 2)) + 3
    best_stops = np.zeros((vehicles, positions), np.uint32)
    return Chain(
        plan=new_plan(network, vehicles, positions),
        draft=new_draft(nodes, vehicles),
        record=Record(best_stops, np.full(1, math.inf), new_vehicle_set(vehicles)),
        scratch=new_scratch(nodes, vehicles),
        rng=random_state(seed),
        first_prices=prices,
        price_factors=np.ones(2),
    )
