"""The search loop: ruin, recreate, and accept by simulated annealing."""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.solvers.heuristic.draft import Cut, Draft, commit, take_up
from cvrp_ray.solvers.heuristic.network import Indices, Network
from cvrp_ray.solvers.heuristic.plan import (
    LATENESS,
    LENGTH,
    LOAD,
    Plan,
    Prices,
    VehicleSet,
    clear,
    enlist,
    members,
    route_price,
)
from cvrp_ray.solvers.heuristic.recreate import Scratch, recreate
from cvrp_ray.solvers.heuristic.ruin import ruin
from cvrp_ray.solvers.jit import inlined, kernel
from cvrp_ray.solvers.rng import RandomState, below, uniform
from cvrp_ray.solvers.words import signed, unsigned32

FEASIBLE_SHARE = 0.7
"""Each price rises and falls so that its rule is met in about this share of the steps."""
PRICE_STEP = 5e-3
PRICE_RANGE = 1e6
"""How far a price may move from its first value, up or down, as a factor."""


class Record(NamedTuple):
    """The best feasible plan of a run."""

    stops: Indices
    length: Floats
    """One number: infinite until there is a feasible plan."""
    changed: VehicleSet
    """The routes in which the current plan may differ, so a new record copies only those."""


class Chain(NamedTuple):
    """The state of one annealing run."""

    plan: Plan
    draft: Draft
    record: Record
    scratch: Scratch
    rng: RandomState
    first_prices: Prices
    price_factors: Floats
    """Two numbers: how far each price has moved."""


class Totals(NamedTuple):
    length: float
    overloaded: int
    late: int
    routes: int


@kernel
def anneal(
    network: Network,
    chain: Chain,
    missing: Indices,
    centres: Indices,
    steps: int,
    temperature: float,
    cooling: float,
) -> None:
    """Inserts the missing customers, then takes some steps around the centres.

    Each step multiplies the temperature by `cooling`.
    """
    plan, draft, record, scratch, rng, first_prices, factors = chain
    customers = len(network.demands) - 1
    # A large plan takes long to answer to a price, which would overshoot in the meantime.
    price_step = PRICE_STEP * min(1.0, 100 / customers)
    totals = Totals(0.0, 0, 0, 0)
    for vehicle in range(len(plan.summary)):
        totals = _count(network, totals, plan, vehicle, 1)
    for step in range(-len(missing), steps + 1):
        prices = Prices(first_prices.overload * factors[0], first_prices.lateness * factors[1])
        if step < 0:
            draft.removed[0], removed, allowance = missing[step], 1, np.inf
        else:
            _keep_if_best(plan, record, totals)
            if step == steps:
                break
            factors[0] = _adapted(factors[0], totals.overloaded == 0, price_step)
            factors[1] = _adapted(factors[1], totals.late == 0, price_step)
            temperature *= cooling
            centre = signed(centres[below(rng, len(centres))])
            removed = ruin(network, plan, draft, centre, customers / totals.routes, rng)
            allowance = -temperature * math.log(uniform(rng))
            for vehicle in members(draft.vehicles):
                allowance += route_price(network, plan.summary[vehicle], prices)
                allowance -= route_price(network, draft.summary[vehicle], prices)
        if recreate(network, plan, draft, removed, prices, allowance, scratch, rng):
            for vehicle in members(draft.vehicles):
                totals = _count(network, totals, plan, vehicle, -1)
                commit(network, draft, plan, vehicle)
                totals = _count(network, totals, plan, vehicle, 1)
                enlist(record.changed, vehicle)
        clear(draft.vehicles)
        draft.used[0] = 0


@inlined
def _adapted(factor: float, met: bool, step: float) -> float:
    return min(max(factor * (1 + step * (FEASIBLE_SHARE - met)), 1 / PRICE_RANGE), PRICE_RANGE)


@inlined
def _count(network: Network, totals: Totals, plan: Plan, vehicle: int, sign: int) -> Totals:
    summary = plan.summary[vehicle]
    return Totals(
        totals.length + sign * summary[LENGTH],
        totals.overloaded + sign * (summary[LOAD] > network.capacity),
        totals.late + sign * (summary[LATENESS] > 0),
        totals.routes + sign * (plan.size[vehicle] > 0),
    )


@inlined
def _keep_if_best(plan: Plan, record: Record, totals: Totals) -> None:
    if totals.length < record.length[0] and not totals.overloaded and not totals.late:
        record.length[0] = totals.length
        for vehicle in members(record.changed):
            for position in range(plan.size[vehicle] + 2):
                record.stops[vehicle, position] = plan.stops[vehicle, position]
        clear(record.changed)


@kernel
def restart(network: Network, chain: Chain, tour: Indices) -> None:
    """Starts a run from the routes of a tour."""
    plan, draft, read = chain.plan, chain.draft, 0
    for vehicle in range(len(plan.summary)):
        stops, size = plan.stops[vehicle], 0
        while read < len(tour) and tour[read]:
            size += 1
            stops[size] = tour[read]
            read += 1
        stops[size + 1] = 0
        read += 1
        take_up(network, draft, unsigned32(vehicle), stops, size, Cut(0, 0, 0, 0))
        commit(network, draft, plan, unsigned32(vehicle))
        enlist(chain.record.changed, unsigned32(vehicle))
    clear(draft.vehicles)
    draft.used[0] = 0
    chain.record.length[0] = np.inf


@kernel
def write_tour(stops: Indices, tour: Indices) -> int:
    """Writes the routes one after another, each followed by a 0. Returns the length written."""
    written = 0
    for route in stops:
        if route[1]:
            for node in route[1:]:
                tour[written] = node
                written += 1
                if not node:
                    break
    return written
