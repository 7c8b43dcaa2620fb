"""The search loop: ruin, recreate, and accept by simulated annealing."""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.solvers.heuristic.network import Network, Nodes
from cvrp_ray.solvers.heuristic.recreate import Prices, Scratch, recreate
from cvrp_ray.solvers.heuristic.routes import (
    Draft,
    Plan,
    RouteList,
    clear,
    copy_route,
    enlist,
    refresh,
    reschedule,
)
from cvrp_ray.solvers.heuristic.ruin import ruin
from cvrp_ray.solvers.jit import inlined, kernel
from cvrp_ray.solvers.rng import RandomState, uniform


class Chain(NamedTuple):
    """The state of one annealing run."""

    draft: Draft
    current: Plan
    best: Plan
    best_length: Floats
    """One number: infinite until a feasible plan is found."""
    since_best: RouteList
    """The routes in which `current` may differ from `best`."""
    scratch: Scratch
    rng: RandomState


class Totals(NamedTuple):
    length: float
    overloaded: int
    late: int
    routes: int


@kernel
def anneal(
    network: Network, chain: Chain, steps: int, temperature: float, prices: Prices, P
) -> tuple[int, int]:
    """Takes some steps. Returns how many of them ended within the capacity, and on time."""
    draft, current, touched = chain.draft, chain.current, chain.draft.touched
    totals = Totals(0.0, 0, 0, 0)
    for vehicle in range(draft.in_use[0]):
        totals = _count(network, totals, current, vehicle, 1)
    _keep_if_best(chain, totals)
    within_capacity = on_time = 0
    for _ in range(steps):
        removed = ruin(network, draft, (len(network.demands) - 1) / totals.routes, chain.rng, P)
        allowance = -temperature * math.log(uniform(chain.rng))
        for k in range(touched.count_[0]):
            vehicle = touched.members[k]
            allowance += _price(network, current, vehicle, prices)
            allowance -= _price(network, draft.plan, vehicle, prices)
        accepted = recreate(network, draft, removed, prices, allowance, chain.scratch, chain.rng, P)
        for k in range(touched.count_[0]):
            vehicle = touched.members[k]
            if accepted:
                totals = _count(network, totals, current, vehicle, -1)
                totals = _count(network, totals, draft.plan, vehicle, 1)
                copy_route(draft.plan, current, vehicle)
                enlist(chain.since_best, vehicle)
            else:
                _restore(network, chain, vehicle)
        clear(touched)
        _keep_if_best(chain, totals)
        within_capacity += totals.overloaded == 0
        on_time += totals.late == 0
    return within_capacity, on_time


@inlined
def _price(network: Network, plan: Plan, vehicle: int, prices: Prices) -> float:
    overload = max(plan.load[vehicle] - network.capacity, 0.0)
    fees = prices.overload * overload + prices.lateness * plan.lateness[vehicle]
    return float(plan.length[vehicle] + fees)


@inlined
def _count(network: Network, totals: Totals, plan: Plan, vehicle: int, sign: int) -> Totals:
    return Totals(
        totals.length + sign * plan.length[vehicle],
        totals.overloaded + sign * (plan.load[vehicle] > network.capacity),
        totals.late + sign * (plan.lateness[vehicle] > 0),
        totals.routes + sign * (plan.size[vehicle] > 0),
    )


@inlined
def _restore(network: Network, chain: Chain, vehicle: int) -> None:
    draft = chain.draft
    copy_route(chain.current, draft.plan, vehicle)
    for position in range(1, draft.plan.size[vehicle] + 1):
        draft.vehicle_of[np.uint32(draft.plan.stops[vehicle, position])] = vehicle
    if network.timed:
        reschedule(network, draft, vehicle)


@inlined
def _keep_if_best(chain: Chain, totals: Totals) -> None:
    if totals.length < chain.best_length[0] and not totals.overloaded and not totals.late:
        chain.best_length[0] = totals.length
        for k in range(chain.since_best.count_[0]):
            copy_route(chain.current, chain.best, chain.since_best.members[k])
        clear(chain.since_best)


@kernel
def restart(network: Network, chain: Chain, tour: Nodes, missing: Nodes, prices: Prices, P) -> None:
    """Starts a run from the routes of a tour, with the missing customers inserted."""
    draft, plan = chain.draft, chain.draft.plan
    read = draft.in_use[0] = 0
    for vehicle in range(len(plan.size)):
        size = 0
        while read < len(tour):
            node = tour[read]
            read += 1
            if node == 0:
                break
            size += 1
            plan.stops[vehicle, size] = node
        plan.size[vehicle] = size
        refresh(network, draft, vehicle)
        if size:
            draft.in_use[0] = vehicle + 1
    for customer in missing:
        clear(draft.touched)
        draft.removed[0] = customer
        recreate(network, draft, 1, prices, np.inf, chain.scratch, chain.rng, P)
    clear(draft.touched)
    for vehicle in range(len(plan.size)):
        copy_route(plan, chain.current, vehicle)
        enlist(chain.since_best, vehicle)
    chain.best_length[0] = np.inf


@kernel
def write_tour(plan: Plan, tour: Nodes) -> int:
    """Writes the routes one after another, each followed by a 0. Returns the length written."""
    written = 0
    for vehicle in range(len(plan.size)):
        if plan.size[vehicle]:
            for position in range(1, plan.size[vehicle] + 2):
                tour[written] = plan.stops[vehicle, position]
                written += 1
    return written
