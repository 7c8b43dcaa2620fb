"""The routes that one step is rebuilding, held apart from the plan.

Their legs lie unordered in one flat list. Finding the best insertion is then a single loop with
no branch to mispredict, an insertion moves nothing, and a rejected step has nothing to undo.
"""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.solvers.heuristic.network import Costs, Indices, Network, cost, travel_time
from cvrp_ray.solvers.heuristic.plan import (
    DEPARTURE,
    LATENESS,
    LATEST_ARRIVAL,
    LENGTH,
    LOAD,
    WARP_AFTER,
    WARP_BEFORE,
    WORK,
    Plan,
    VehicleSet,
    enlist,
    new_vehicle_set,
)
from cvrp_ray.solvers.jit import inlined
from cvrp_ray.solvers.words import signed, unsigned, unsigned32

# The columns of `Draft.links`: a leg's nodes, its vehicle, and the legs after and before it.
TAIL, HEAD, VEHICLE, NEXT, PREVIOUS = range(5)
# The columns of `Draft.routes`.
SIZE, FIRST_LEG = range(2)
BLINK_ODDS = 200
"""Each leg is overlooked by one search in this many, so the same ruin can end differently."""


class Draft(NamedTuple):
    links: Indices
    """(legs, 5)."""
    costs: Costs
    times: Floats
    """(legs, 4)."""
    used: Indices
    """One number: how many legs there are."""
    vehicles: VehicleSet
    routes: Indices
    """(vehicles, 2)."""
    summary: Floats
    """(vehicles, 4)."""
    removed: Indices
    """The customers that wait to be inserted."""


class Cut(NamedTuple):
    """What to leave out of a route: `length` stops from `start` on, around `kept` that stay."""

    start: int
    length: int
    before_kept: int
    kept: int


def new_draft(nodes: int, vehicles: int) -> Draft:
    legs = max(nodes + vehicles, BLINK_ODDS)
    return Draft(
        links=np.zeros((legs, 5), np.uint32),
        costs=np.zeros(legs, np.float32),
        times=np.zeros((legs, 4)),
        used=np.zeros(1, np.uint32),
        vehicles=new_vehicle_set(vehicles),
        routes=np.zeros((vehicles, 2), np.uint32),
        summary=np.zeros((vehicles, 4)),
        removed=np.zeros(nodes, np.uint32),
    )


@inlined
def take_up(
    network: Network, draft: Draft, vehicle: int, stops: Indices, size: int, cut: Cut
) -> None:
    """Adds a route to the draft, without the stops that are cut."""
    links, first = draft.links, signed(draft.used[0])
    size -= cut.length
    load = length = 0.0
    tail = unsigned32(0)
    for k in range(size + 1):
        skipped = cut.before_kept if k + 1 < cut.start + cut.kept else cut.length
        head = stops[unsigned(k + 1 + (skipped if k + 1 >= cut.start else 0))]
        leg = unsigned(first + k)
        links[leg, TAIL], links[leg, HEAD], links[leg, VEHICLE] = tail, head, vehicle
        links[leg, NEXT], links[leg, PREVIOUS] = first + k + 1, first + k - 1
        draft.costs[leg] = cost(network, tail, head)
        length += draft.costs[leg]
        load += network.demands[head]
        tail = head
    draft.used[0] = first + size + 1
    draft.routes[vehicle, SIZE], draft.routes[vehicle, FIRST_LEG] = size, first
    summary = draft.summary[vehicle]
    summary[LOAD], summary[LENGTH] = load, length
    enlist(draft.vehicles, vehicle)
    if network.timed:
        work = 0.0
        for leg in range(first, first + size + 1):
            work += travel_time(network, links[leg, TAIL], links[leg, HEAD])
            work += network.service[links[leg, HEAD]]
        summary[WORK] = work
        last = unsigned32(first + size)
        draft.times[first, DEPARTURE], draft.times[first, WARP_BEFORE] = network.opens[0], 0.0
        draft.times[last, LATEST_ARRIVAL], draft.times[last, WARP_AFTER] = network.closes[0], 0.0
        _reschedule(network, draft, unsigned32(first), last)


@inlined
def insert(network: Network, draft: Draft, customer: int, leg: int) -> None:
    """Splits a leg in two at the customer."""
    links, costs, added = draft.links, draft.costs, draft.used[0]
    tail, head, vehicle = links[leg, TAIL], links[leg, HEAD], links[leg, VEHICLE]
    draft.used[0] += 1
    links[added, TAIL], links[added, HEAD], links[added, VEHICLE] = customer, head, vehicle
    links[added, NEXT], links[added, PREVIOUS] = links[leg, NEXT], leg
    links[leg, HEAD], links[leg, NEXT] = customer, added
    summary = draft.summary[vehicle]
    summary[LENGTH] -= costs[leg]
    costs[leg], costs[added] = cost(network, tail, customer), cost(network, customer, head)
    summary[LENGTH] += np.float64(costs[leg]) + costs[added]
    summary[LOAD] += network.demands[customer]
    draft.routes[vehicle, SIZE] += 1
    if network.timed:
        if head:
            links[links[added, NEXT], PREVIOUS] = added
        detour = travel_time(network, tail, customer) + travel_time(network, customer, head)
        summary[WORK] += detour + network.service[customer] - travel_time(network, tail, head)
        draft.times[added, LATEST_ARRIVAL] = draft.times[leg, LATEST_ARRIVAL]
        draft.times[added, WARP_AFTER] = draft.times[leg, WARP_AFTER]
        _reschedule(network, draft, leg, added)


@inlined
def _reschedule(network: Network, draft: Draft, forward: int, backward: int) -> None:
    """Carries departures on from one leg, and latest arrivals back from another.

    Nothing here assumes that a route with fewer stops is a quicker one.
    """
    links, times = draft.links, draft.times
    clock, warp = times[forward, DEPARTURE], times[forward, WARP_BEFORE]
    while True:
        node = links[forward, HEAD]
        clock = max(clock + travel_time(network, links[forward, TAIL], node), network.opens[node])
        warp += max(clock - network.closes[node], 0.0)
        if not node:
            break
        clock = min(clock, network.closes[node]) + network.service[node]
        forward = links[forward, NEXT]
        times[forward, DEPARTURE], times[forward, WARP_BEFORE] = clock, warp
    summary = draft.summary[links[forward, VEHICLE]]
    summary[LATENESS] = warp + max(summary[WORK] - network.route_limit, 0.0)

    clock, warp = times[backward, LATEST_ARRIVAL], times[backward, WARP_AFTER]
    while links[backward, TAIL]:
        node = links[backward, TAIL]
        clock -= travel_time(network, node, links[backward, HEAD]) + network.service[node]
        warp += max(network.opens[node] - clock, 0.0)
        clock = min(max(clock, network.opens[node]), network.closes[node])
        backward = links[backward, PREVIOUS]
        times[backward, LATEST_ARRIVAL], times[backward, WARP_AFTER] = clock, warp


@inlined
def commit(network: Network, draft: Draft, plan: Plan, vehicle: int) -> None:
    """Writes a route of the draft into the plan."""
    size, leg = draft.routes[vehicle, SIZE], draft.routes[vehicle, FIRST_LEG]
    for position in range(size + 1):
        head = draft.links[leg, HEAD]
        plan.stops[vehicle, position + 1] = head
        plan.legs[vehicle, position] = draft.costs[leg]
        plan.places[head, 0], plan.places[head, 1] = vehicle, position + 1
        if network.timed:
            for column in range(4):
                plan.times[vehicle, position, column] = draft.times[leg, column]
        leg = draft.links[leg, NEXT]
    plan.size[vehicle] = size
    for column in range(4):
        plan.summary[vehicle, column] = draft.summary[vehicle, column]
