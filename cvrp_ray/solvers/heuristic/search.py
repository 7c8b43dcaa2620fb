"""Annealing runs on one instance, driven in short slices from Python."""

import math
import os
import time
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.heuristic.anneal import Chain, Record, anneal, restart, write_tour
from cvrp_ray.solvers.heuristic.build import build_network
from cvrp_ray.solvers.heuristic.network import Indices
from cvrp_ray.solvers.heuristic.recreate import new_scratch
from cvrp_ray.solvers.heuristic.plan import Prices, new_plan, new_vehicle_set
from cvrp_ray.solvers.heuristic.draft import new_draft
from cvrp_ray.solvers.heuristic.savings import savings_tour
from cvrp_ray.solvers.heuristic.tours import to_routes, to_tour
from cvrp_ray.solvers.rng import random_state

T = dict(removed=10, longest=10, split=0.5, random=0.36, tails=0.1, tries=4, near=20, over=1.1, demand=0.36, allroutes=40, nb=24, fewest=1, noise=0.01, bytime=0.3,
         hot=1, cold=0.03, target=0.6, rate=0.1, slice=200, price=1.0, pop=1, init=0.4, warm=0.2, cool=0.03, edu=2000, div=0.1, focus=0, frac=0.5, sp=0)


class Solution(NamedTuple):
    length: float
    tour: Indices


class Search:
    def __init__(self, instance: Instance, seed: int) -> None:
        self.network = network = build_network(instance)
        self.P = np.array(list(T.values()), float)
        self.first_tour = savings_tour(network)
        customers = instance.customers
        routes = len(self.first_tour) - customers
        self.vehicles = vehicles = min(instance.vehicles or customers, customers, routes + routes // 4 + 4)
        most_stops = np.searchsorted(np.sort(network.demands).cumsum(), network.capacity, "right")
        positions = min(customers, max(int(most_stops) + 2, customers // vehicles + 1)) + 3
        self.chain = Chain(
            plan=new_plan(network, vehicles, positions),
            draft=new_draft(customers + 1, vehicles),
            record=Record(np.zeros((vehicles, positions), np.uint32), np.full(1, math.inf), new_vehicle_set(vehicles)),
            scratch=new_scratch(customers + 1, vehicles),
            rng=random_state(seed),
        )
        legs = instance.distances(np.append(0, self.first_tour[:-1]), self.first_tour)
        inner = legs[(self.first_tour > 0) & (np.append(0, self.first_tour[:-1]) > 0)]
        self.scale = float(np.sqrt(legs.mean() * (inner.mean() if len(inner) else legs.mean()))) or 1.0
        self.prices = Prices(T["price"] * 3 * self.scale / max(network.demands.mean(), 1e-9), 10.0)

    def start(self, tour: Indices, missing: Indices | None = None) -> None:
        missing = np.zeros(0, np.uint32) if missing is None else missing
        if np.count_nonzero(tour == 0) > self.vehicles:
            routes = sorted(to_routes(tour), key=lambda route: -self.network.demands[route].sum())
            spare = to_tour(routes[self.vehicles :])
            tour, missing = to_tour(routes[: self.vehicles]), np.append(missing, spare[spare > 0])
        restart(self.network, self.chain, tour)
        anneal(self.network, self.chain, missing, 0, 0.0, self.prices, self.P)

    def run(self, seconds: float, hot: float, cold: float, centres=None) -> Solution | None:
        centres = np.zeros(0, np.uint32)
        clock = time.thread_time
        began, steps = clock(), int(T["slice"])
        self.steps = getattr(self, "steps", 0)
        while (progress := (clock() - began) / seconds) < 1:
            temperature = self.scale * hot * (cold / hot) ** progress
            light, punctual = anneal(self.network, self.chain, centres, steps, temperature, self.prices, self.P)
            self.steps += steps
            self.prices = Prices(*(
                min(max(price * math.exp(2 * T["rate"] * (T["target"] - good / steps)), 1e-4), 1e9)
                for price, good in zip(self.prices, (light, punctual))
            ))
        if self.chain.record.length[0] == math.inf:
            return None
        return Solution(float(self.chain.record.length[0]), self._tour(self.chain.record.stops))

    def _tour(self, plan) -> Indices:
        tour = np.empty(2 * len(self.network.demands), np.uint32)
        return tour[: write_tour(plan, tour)]
