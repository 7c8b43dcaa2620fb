"""Recreate: puts each removed customer back where it costs least."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.solvers.heuristic.draft import (
    BLINK_ODDS,
    HEAD,
    SIZE,
    TAIL,
    VEHICLE,
    Cut,
    Draft,
    insert,
    take_up,
)
from cvrp_ray.solvers.heuristic.network import Costs, Indices, Network, cost
from cvrp_ray.solvers.heuristic.plan import (
    LATENESS,
    LOAD,
    WORK,
    Plan,
    Prices,
    lateness_with,
    members,
)
from cvrp_ray.solvers.jit import inlined
from cvrp_ray.solvers.rng import RandomState, below, uniform
from cvrp_ray.solvers.words import signed, unsigned, unsigned32

NEARBY, NEARBY_IF_TIMED = 4, 20
"""Beyond the ruined routes, a customer tries those of this many neighbours."""


class Scratch(NamedTuple):
    keys: Floats
    """By removed customer."""
    shuffled: Indices
    fees: Costs
    """By vehicle: what taking the customer costs, wherever in the route."""
    candidates: Indices
    seen: Ints
    """By vehicle: the last search that listed it. The last entry counts the searches."""


def new_scratch(nodes: int, vehicles: int) -> Scratch:
    return Scratch(
        keys=np.zeros(nodes),
        shuffled=np.zeros(nodes, np.uint32),
        fees=np.zeros(vehicles, np.float32),
        candidates=np.zeros(vehicles + 1, np.uint32),
        seen=np.zeros(vehicles + 1, np.int64),
    )


@inlined
def recreate(
    network: Network,
    plan: Plan,
    draft: Draft,
    count: int,
    prices: Prices,
    allowance: float,
    scratch: Scratch,
    rng: RandomState,
) -> bool:
    """Inserts the first `count` removed customers. Gives up once they cost over `allowance`."""
    _order(network, draft.removed[:count], scratch, rng)
    forced = allowance == np.inf
    for customer in scratch.shuffled[:count]:
        blink = unsigned(below(rng, max(signed(draft.used[0]), BLINK_ODDS)))
        hidden, draft.costs[blink] = draft.costs[blink], -np.inf
        price, leg = _best_in_draft(network, plan, draft, customer, prices, allowance, scratch.fees)
        draft.costs[blink] = hidden

        chosen = position = -1
        others = _other_vehicles(network, plan, draft, customer, prices, price, forced, scratch)
        for vehicle in scratch.candidates[:others]:
            offer, at = _best_in_route(network, plan, customer, vehicle, prices, price)
            if at >= 0:
                price, chosen, position = offer, signed(vehicle), at
        if chosen >= 0:
            leg = draft.used[0] + position
            size = signed(plan.size[chosen])
            take_up(network, draft, unsigned32(chosen), plan.stops[chosen], size, Cut(0, 0, 0, 0))
        if leg < 0:
            return False
        insert(network, draft, customer, unsigned32(leg))
        allowance -= price
    return True


@inlined
def _order(network: Network, removed: Indices, scratch: Scratch, rng: RandomState) -> None:
    """Sorts the customers into `scratch.shuffled`, by a rule drawn at random and with noise.

    The rules: at random, heaviest, farthest (which does best) or nearest first, or by window.
    """
    keys, rule = scratch.keys[: len(removed)], uniform(rng)
    by_time = network.timed and uniform(rng) < 0.3
    for k, customer in enumerate(removed):
        if by_time:
            opens, closes = network.opens[customer], min(network.closes[customer], 1e15)
            key = closes - opens if rule < 0.6 else opens if rule < 0.8 else -closes
        elif rule < 0.15:
            key = 1.0
        elif rule < 0.25:
            key = -network.demands[customer]
        else:
            key = cost(network, 0, customer) * (-1.0 if rule < 0.93 else 1.0)
        keys[k] = key * (1 + 0.4 * uniform(rng))
    # Counting the smaller keys has no branch, which beats a real sort at this size.
    for k, customer in enumerate(removed):
        rank = 0
        for j in range(len(keys)):
            rank += (keys[j] < keys[k]) | ((keys[j] == keys[k]) & (j < k))
        scratch.shuffled[unsigned(rank)] = customer


@inlined
def _fee(network: Network, summary: Floats, customer: int, prices: Prices) -> float:
    """The price of the overload that the customer adds, less that of the route's lateness."""
    demand = network.demands[customer]
    overload = min(demand, max(summary[LOAD] + demand - network.capacity, 0.0))
    return float(prices.overload * overload - prices.lateness * summary[LATENESS])


@inlined
def _is_full(plan: Plan, size: int) -> bool:
    return size + 3 >= signed(plan.stops.shape[1])


@inlined
def _best_in_draft(
    network: Network,
    plan: Plan,
    draft: Draft,
    customer: int,
    prices: Prices,
    limit: float,
    fees: Costs,
) -> tuple[float, int]:
    """The price and leg of the best insertion below `limit`, or `limit` and -1."""
    for vehicle in members(draft.vehicles):
        fee = _fee(network, draft.summary[vehicle], customer, prices)
        fees[vehicle] = np.inf if _is_full(plan, draft.routes[vehicle, SIZE]) else fee
    links, best = draft.links, -1
    if len(network.outward) and not network.timed:
        inward, outward = network.inward[customer], network.outward[customer]
        cheapest = np.float32(limit)
        for leg in range(signed(draft.used[0])):
            detour = inward[links[leg, TAIL]] + outward[links[leg, HEAD]] - draft.costs[leg]
            detour += fees[links[leg, VEHICLE]]
            best = leg if detour < cheapest else best
            cheapest = detour if detour < cheapest else cheapest
        return np.float64(cheapest), best
    for leg in range(signed(draft.used[0])):
        tail, head, vehicle = links[leg, TAIL], links[leg, HEAD], links[leg, VEHICLE]
        if fees[vehicle] >= limit:
            continue
        detour = cost(network, tail, customer) + cost(network, customer, head) - draft.costs[leg]
        price = np.float64(detour) + fees[vehicle]
        if network.timed and price < limit:
            times, work = draft.times[leg], draft.summary[vehicle, WORK]
            price += prices.lateness * lateness_with(network, customer, tail, head, times, work)
        if price < limit:
            limit, best = price, leg
    return limit, best


@inlined
def _best_in_route(
    network: Network, plan: Plan, customer: int, vehicle: int, prices: Prices, limit: float
) -> tuple[float, int]:
    """The same for a route of the plan, whose legs are in order."""
    fee, best = _fee(network, plan.summary[vehicle], customer, prices), -1
    if fee >= limit or _is_full(plan, plan.size[vehicle]):
        return limit, best
    stops, legs = plan.stops[vehicle], plan.legs[vehicle]
    arriving = cost(network, 0, customer)
    for leg in range(plan.size[vehicle] + 1):
        head = stops[leg + 1]
        leaving = cost(network, customer, head)
        price = np.float64(arriving + leaving - legs[leg]) + fee
        arriving = network.inward[customer, head] if len(network.inward) else leaving
        if price < limit:
            if network.timed:
                times, work = plan.times[vehicle, leg], plan.summary[vehicle, WORK]
                lateness = lateness_with(network, customer, stops[leg], head, times, work)
                price += prices.lateness * lateness
            if price < limit:
                limit, best = price, leg
    return limit, best


@inlined
def _other_vehicles(
    network: Network,
    plan: Plan,
    draft: Draft,
    customer: int,
    prices: Prices,
    limit: float,
    everywhere: bool,
    scratch: Scratch,
) -> int:
    """Lists the vehicles outside the draft that could beat `limit`: nearby ones and an idle one."""
    found, seen, listed = scratch.candidates, scratch.seen, draft.vehicles.listed
    demand, count = network.demands[customer], unsigned(0)
    room = limit / prices.overload
    heaviest = network.capacity - demand + room if room < demand else np.inf
    if everywhere:
        for vehicle in range(plan.fleet[0]):
            found[count] = vehicle
            light = plan.summary[vehicle, LOAD] <= heaviest
            count += unsigned(light & ~listed[vehicle])
    else:
        search = seen[-1] = seen[-1] + 1
        nearby = NEARBY_IF_TIMED if network.timed else NEARBY
        for neighbour in network.neighbours[customer, 1 : 1 + nearby]:
            vehicle = found[count] = plan.places[neighbour, 0]
            light = plan.summary[vehicle, LOAD] <= heaviest
            count += unsigned(light & (seen[vehicle] != search) & ~listed[vehicle])
            seen[vehicle] = search
    if not everywhere and cost(network, 0, customer) + cost(network, customer, 0) < limit:
        for vehicle in range(plan.fleet[0]):
            if plan.size[vehicle] == 0 and not listed[vehicle]:
                found[count] = vehicle
                return signed(count) + 1
    return signed(count)
