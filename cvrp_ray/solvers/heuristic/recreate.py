"""Recreate: puts each removed customer back where it costs least."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.solvers.heuristic.network import Network, cost, measure, travel_time
from cvrp_ray.solvers.heuristic.routes import (
    DEPARTURE,
    LATEST_ARRIVAL,
    WARP_AFTER,
    WARP_BEFORE,
    Draft,
    insert,
)
from cvrp_ray.solvers.jit import inlined
from cvrp_ray.solvers.rng import RandomState, below, uniform


class Prices(NamedTuple):
    """What a unit of overload and a unit of lateness cost."""

    overload: float
    lateness: float


class Scratch(NamedTuple):
    keys: Floats
    """By removed customer."""
    candidates: Ints
    """By vehicle, and one more."""
    seen: Ints
    """By vehicle: the last search that listed it. The last entry counts the searches."""


class Place(NamedTuple):
    price: float
    vehicle: int
    after: int


def new_scratch(nodes: int, vehicles: int) -> Scratch:
    return Scratch(np.zeros(nodes), np.zeros(vehicles + 1, np.int64), np.zeros(vehicles + 1, np.int64))


@inlined
def recreate(
    network: Network,
    draft: Draft,
    count: int,
    prices: Prices,
    allowance: float,
    scratch: Scratch,
    rng: RandomState,
    P,
) -> bool:
    """Inserts the first `count` removed customers. Gives up once they cost over `allowance`."""
    _order(network, draft, count, scratch.keys, rng, P)
    for k in range(count):
        customer = draft.removed[k]
        banned = place = Place(np.inf, -1, -1)
        for _ in range(2):
            place = _cheapest_place(network, draft, customer, prices, allowance, banned, scratch, P)
            # A blink overlooks the best place, so that the same ruin can end differently.
            if place.vehicle < 0 or uniform(rng) > P[8] or allowance == np.inf:
                break
            banned = place
        if place.vehicle < 0:
            return False
        insert(network, draft, customer, place.vehicle, place.after)
        allowance -= place.price
    return True


@inlined
def _order(network: Network, draft: Draft, count: int, keys: Floats, rng: RandomState, P) -> None:
    """Sorts the removed customers by a rule drawn at random."""
    removed, rule = draft.removed, below(rng, 14 if network.timed else 11)
    for k in range(count):
        other = below(rng, k + 1)
        removed[k], removed[other] = removed[other], removed[k]
    if rule < 4:
        return
    for k in range(count):
        customer = removed[k]
        if rule < 8:
            key = -network.demands[customer]
        elif rule < 11:
            key = cost(network, 0, customer) * (-1.0 if rule < 10 else 1.0)
        elif rule == 11:
            key = network.closes[customer] - network.opens[customer]
        else:
            key = network.opens[customer] if rule == 12 else -network.closes[customer]
        position = k
        while position and keys[position - 1] > key:
            keys[position], removed[position] = keys[position - 1], removed[position - 1]
            position -= 1
        keys[position], removed[position] = key, customer


@inlined
def _cheapest_place(
    network: Network,
    draft: Draft,
    customer: int,
    prices: Prices,
    allowance: float,
    banned: Place,
    scratch: Scratch,
    P,
) -> Place:
    """The best place under `allowance`. Routes being rebuilt come first, as they likely win."""
    plan, best = draft.plan, Place(allowance, -1, -1)
    demand = network.demands[customer]
    for stage in range(3):
        if stage == 0:
            vehicles, count = draft.touched.members, draft.touched.count_[0]
        else:
            vehicles = scratch.candidates
            if stage == 1:
                room = best.price / prices.overload
                heaviest = network.capacity - demand + room if room < demand else np.inf
                count = _other_routes(network, draft, customer, heaviest, allowance == np.inf and best.vehicle < 0, scratch, P)
            else:
                count = _idle_vehicle(network, draft, customer, best.price, vehicles)
        for k in range(count):
            vehicle = vehicles[k]
            overload = min(demand, max(plan.load[vehicle] + demand - network.capacity, 0.0))
            fee = prices.overload * overload
            if fee < best.price and plan.size[vehicle] + 2 < plan.stops.shape[1]:
                skip = banned.after if vehicle == banned.vehicle else -1
                price, after = _scan(network, draft, customer, vehicle, prices, best.price - fee, skip)
                if after >= 0:
                    best = Place(price + fee, vehicle, after)
    return best


@inlined
def _other_routes(
    network: Network, draft: Draft, customer: int, heaviest: float, everywhere: bool, scratch: Scratch, P
) -> int:
    """Lists the untouched routes that are light enough: all of few, or the nearby ones of many."""
    plan, listed, found = draft.plan, draft.touched.listed, scratch.candidates
    count = 0
    if draft.in_use[0] <= P[9] or everywhere:
        for vehicle in range(draft.in_use[0]):
            found[count] = vehicle
            count += (plan.load[vehicle] <= heaviest) & (plan.size[vehicle] > 0) & ~listed[vehicle]
        return count
    seen = scratch.seen
    seen[-1] += 1
    search = seen[-1]
    for k in range(1, min(int(P[10]), network.neighbours.shape[1])):
        vehicle = np.uint32(draft.vehicle_of[np.uint32(network.neighbours[customer, k])])
        found[count] = vehicle
        count += (plan.load[vehicle] <= heaviest) & (seen[vehicle] != search) & ~listed[vehicle]
        seen[vehicle] = search
    return count


@inlined
def _idle_vehicle(network: Network, draft: Draft, customer: int, price: float, found: Ints) -> int:
    """Lists one vehicle without a route, if there is one and a trip of its own could pay."""
    if cost(network, 0, customer) + cost(network, customer, 0) < price:
        for vehicle in range(len(draft.plan.size)):
            if draft.plan.size[vehicle] == 0:
                found[0] = vehicle
                return 1
    return 0


@inlined
def _scan(
    network: Network,
    draft: Draft,
    customer: int,
    vehicle: int,
    prices: Prices,
    limit: float,
    skip: int,
) -> tuple[float, int]:
    """The price and position of the best insertion in one route below `limit`, or position -1."""
    plan = draft.plan
    stops, legs, best = plan.stops[vehicle], plan.legs[vehicle], -1
    if len(network.outward) and not network.timed and skip < 0:
        inward, outward = network.inward[customer], network.outward[customer]
        cheapest = np.float32(limit)
        for after in range(plan.size[vehicle] + 1):
            detour = inward[np.uint32(stops[after])] + outward[np.uint32(stops[after + 1])] - legs[after]
            best = after if detour < cheapest else best
            cheapest = min(cheapest, detour)
        return np.float64(cheapest), best
    tabulated = len(network.outward) > 0
    relief = prices.lateness * plan.lateness[vehicle]
    arriving = cost(network, 0, customer)
    for after in range(plan.size[vehicle] + 1):
        following = np.uint32(stops[after + 1])
        leaving = cost(network, customer, following)
        price = np.float64(arriving + leaving - legs[after])
        arriving = network.inward[customer, following] if tabulated else leaving
        if price < limit and after != skip:
            if network.timed:
                price += prices.lateness * _lateness(network, draft, customer, vehicle, after) - relief
            if price < limit:
                limit, best = price, after
    return limit, best


@inlined
def _lateness(network: Network, draft: Draft, customer: int, vehicle: int, after: int) -> float:
    """The route's lateness with the customer inserted, in constant time."""
    plan, times = draft.plan, draft.times
    before, following = np.uint32(plan.stops[vehicle, after]), np.uint32(plan.stops[vehicle, after + 1])
    there = travel_time(network, before, customer)
    onward = network.service[customer] + travel_time(network, customer, following)
    clock = max(times[vehicle, after, DEPARTURE] + there, network.opens[customer])
    warp = times[vehicle, after, WARP_BEFORE] + max(clock - network.closes[customer], 0.0)
    clock = min(clock, network.closes[customer]) + onward
    warp += max(clock - times[vehicle, after + 1, LATEST_ARRIVAL], 0.0)
    warp += times[vehicle, after + 1, WARP_AFTER]
    if network.route_limit < np.inf:
        work = plan.work[vehicle] + there + onward - travel_time(network, before, following)
        warp += max(work - network.route_limit, 0.0)
    return float(warp)
