"""Annealing runs on one instance, driven in short slices from Python."""

import math
import os
import time
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.heuristic.anneal import Chain, anneal, restart, write_tour
from cvrp_ray.solvers.heuristic.build import build_network
from cvrp_ray.solvers.heuristic.network import Nodes
from cvrp_ray.solvers.heuristic.recreate import Prices, new_scratch
from cvrp_ray.solvers.heuristic.routes import Plan, new_draft, new_plan, new_route_list
from cvrp_ray.solvers.heuristic.savings import savings_tour
from cvrp_ray.solvers.heuristic.tours import to_routes, to_tour
from cvrp_ray.solvers.rng import random_state

T = dict(removed=10, longest=10, split=0.5, depth=0.1, tails=0.1, tries=4, near=20, over=1.1, blink=0.01, allroutes=40, nb=24,
         hot=0.5, cold=0.02, target=0.4, rate=0.1, slice=200, price=1.0, pop=1)


class Solution(NamedTuple):
    length: float
    tour: Nodes


class Search:
    def __init__(self, instance: Instance, seed: int) -> None:
        self.network = network = build_network(instance)
        self.P = np.array(list(T.values()), float)
        self.first_tour = savings_tour(network)
        customers = instance.customers
        routes = len(self.first_tour) - customers
        self.vehicles = vehicles = min(instance.vehicles or customers, customers, 2 * routes + 16)
        most_stops = np.searchsorted(np.sort(network.demands).cumsum(), network.capacity, "right")
        positions = min(customers, max(int(most_stops) + 2, customers // vehicles + 1)) + 2
        self.chain = Chain(
            draft=new_draft(network, vehicles, positions),
            current=new_plan(vehicles, positions),
            best=new_plan(vehicles, positions),
            best_length=np.full(1, math.inf),
            since_best=new_route_list(vehicles),
            scratch=new_scratch(customers + 1, vehicles),
            rng=random_state(seed),
        )
        legs = instance.distances(np.append(0, self.first_tour[:-1]), self.first_tour)
        inner = legs[(self.first_tour > 0) & (np.append(0, self.first_tour[:-1]) > 0)]
        self.scale = float(np.sqrt(legs.mean() * (inner.mean() if len(inner) else legs.mean()))) or 1.0
        self.prices = Prices(T["price"] * 3 * self.scale / max(network.demands.mean(), 1e-9), 10.0)

    def start(self, tour: Nodes, missing: Nodes | None = None) -> None:
        missing = np.zeros(0, np.int32) if missing is None else missing
        if np.count_nonzero(tour == 0) > self.vehicles:
            routes = sorted(to_routes(tour), key=lambda route: -self.network.demands[route].sum())
            spare = to_tour(routes[self.vehicles :])
            tour, missing = to_tour(routes[: self.vehicles]), np.append(missing, spare[spare > 0])
        restart(self.network, self.chain, tour, missing, self.prices, self.P)

    def run(self, seconds: float, hot: float, cold: float) -> Solution | None:
        clock = time.thread_time
        began, steps = clock(), int(T["slice"])
        self.steps = getattr(self, "steps", 0)
        while (progress := (clock() - began) / seconds) < 1:
            temperature = self.scale * hot * (cold / hot) ** progress
            light, punctual = anneal(self.network, self.chain, steps, temperature, self.prices, self.P)
            self.steps += steps
            self.prices = Prices(*(
                min(max(price * math.exp(2 * T["rate"] * (T["target"] - good / steps)), 1e-4), 1e9)
                for price, good in zip(self.prices, (light, punctual))
            ))
        if self.chain.best_length[0] == math.inf:
            return None
        return Solution(float(self.chain.best_length[0]), self._tour(self.chain.best))

    def _tour(self, plan: Plan) -> Nodes:
        tour = np.empty(2 * len(self.network.demands), np.int32)
        return tour[: write_tour(plan, tour)]
