"""The cheapest place for one customer, in the draft or in one other route."""

import numpy as np

from cvrp_ray.jit import inlined, signed, trailing_zeros, unsigned
from cvrp_ray.jit.records import Singles
from cvrp_ray.routing.algebra import Span
from cvrp_ray.solvers.heuristic.kernels import working as w
from cvrp_ray.solvers.heuristic.kernels.assessment import overload_weight
from cvrp_ray.solvers.heuristic.kernels.network import Geometry, Network, Rich, distance
from cvrp_ray.solvers.heuristic.kernels.simd import (
    WIDTH,
    Vector,
    count_from,
    floor,
    if_less,
    if_same,
    label_of,
    least,
    load,
    spread,
    spread_whole,
    sqrt,
    store,
    where_less,
)
from cvrp_ray.solvers.heuristic.kernels.summaries import span_with
from cvrp_ray.solvers.heuristic.kernels.surcharges import set_fee, surcharge
from cvrp_ray.solvers.heuristic.kernels.working import WorkingSolution

WHOLE_DRAFT = 0
"""In place of a route's row."""
NEAR_LEGS = 2 * WIDTH


@inlined
def best_insertion(
    network: Network,
    rich: Rich,
    work: WorkingSolution,
    customer: int,
    source: int,
    beside: int,
    blink: int,
    limit: float,
) -> tuple[float, int]:
    """The price and leg of the best insertion below `limit`, or `limit` and -1.

    A long route without rules on time is tried only near the position `beside`, unless that is 0.
    The leg `blink` is overlooked.
    """
    first, end = work.draft_slots, work.state.legs_end
    rows, rows_end = work.first_draft, work.state.drafts_end
    if source != WHOLE_DRAFT:
        first, end = work.routes[unsigned(source)].first, work.routes[unsigned(source)].last + 1
        rows, rows_end = source, source + 1
        if end - first > NEAR_LEGS and beside and not network.timed:
            first = min(max(first + beside - NEAR_LEGS // 2, first), end - NEAR_LEGS)
            end = first + NEAR_LEGS
    if rich is None:  # noqa: SIM102 - Numba drops this branch only if it stands alone
        if work.vectorised:
            if not network.geometry.planar:
                _list_detours(network, work, customer, first, end)
            price, leg = _best_by_load(network, work, customer, source, first, end, blink, limit)
            row = source if source != WHOLE_DRAFT else signed(work.links[w.ROUTE, max(leg, 0)])
            if work.routes[unsigned(row)].size < work.most_stops:
                return price, leg

    # Most routes and legs are ruled out by their detours and a rough lateness, eight at a time.
    best, rate = signed(-1), 1.0
    if rich is not None:
        own = rich.types[unsigned(work.routes[unsigned(rows)].vehicle_type)]
        rate = rich.least_rate if source == WHOLE_DRAFT else own.distance_cost
    lowest = _list_bounds(network, work, customer, first, end, rate)
    if source != WHOLE_DRAFT and lowest - _most_gain(rich, work, source) >= limit:
        return limit, best
    lowest_fee, demand = np.inf, network.nodes[unsigned(customer)].demand
    for row in range(rows, rows_end):
        route = work.routes[unsigned(row)]
        if rich is None:
            added = min(demand, max(route.load + demand - network.capacity, 0.0))
            route.fee = overload_weight(work, route.settled_cost) * added
            route.fee -= work.weights[w.LATENESS].value * route.lateness
            if work.state.rebate and route.settled_cost:
                dearer = route.settled_cost - work.state.base_cost
                route.fee += work.state.rebate * demand * dearer
        else:
            set_fee(rich, work, row, customer, demand)
        route.fee = route.fee if route.size < work.most_stops else np.inf
        lowest_fee = min(lowest_fee, route.fee)
    for start in range(0, end - first, WIDTH):
        places = where_less(load(work.legs, w.BOUND, start), spread(limit - lowest_fee))
        while places:
            place, places = start + trailing_zeros(places), places & (places - 1)
            leg, detour = first + place, np.float64(work.legs[w.DETOUR, unsigned(place)])
            row = source if source != WHOLE_DRAFT else signed(work.links[w.ROUTE, unsigned(leg)])
            route = work.routes[unsigned(row)]
            if route.fee + work.legs[w.BOUND, unsigned(place)] >= limit or leg == blink:
                continue
            price = route.fee + (detour if rich is None else route.rate * detour)
            span = Span(0.0, 0.0, 0.0, 0.0)
            if network.timed:
                span = span_with(network, work.links, work.spans, customer, leg)
                late = span.warp + max(span.work - network.route_limit, 0.0)
                price += work.weights[w.LATENESS].value * late
            if rich is not None:  # noqa: SIM102
                if price < limit:
                    spare = limit - price
                    price += surcharge(network, rich, work, row, customer, leg, detour, span, spare)
            if price < limit:
                limit, best = price, leg
    return limit, best


@inlined
def _most_gain(rich: Rich, work: WorkingSolution, row: int) -> float:
    """The part of a route's price that one more customer could take away, on the same type."""
    route = work.routes[unsigned(row)]
    gain = work.weights[w.LATENESS].value * route.lateness
    if rich is not None:
        gain += overload_weight(work, route.settled_cost) * route.overload  # on a larger one
        gain += work.weights[w.MISFIT].value * route.misfits
        gain += rich.types[unsigned(route.vehicle_type)].waiting_cost * route.waiting
    return gain


@inlined
def _rounded(geometry: Geometry, east: Vector, north: Vector) -> Vector:
    """The distance, in the steps that it is rounded to."""
    length: Vector = sqrt(east * east + north * north)
    if geometry.steps != 0:
        length = floor(length * spread(geometry.steps) + spread(geometry.offset))
    return length


@inlined
def _planar_legs(
    geometry: Geometry, legs: Singles, leg: int, x: Vector, y: Vector
) -> tuple[Vector, Vector]:
    """The distances from the tails of eight legs to a point, and from there to their heads."""
    there = _rounded(geometry, load(legs, w.TAIL_X, leg) - x, load(legs, w.TAIL_Y, leg) - y)
    onward = _rounded(geometry, load(legs, w.HEAD_X, leg) - x, load(legs, w.HEAD_Y, leg) - y)
    return there * spread(geometry.step), onward * spread(geometry.step)


@inlined
def _list_bounds(
    network: Network, work: WorkingSolution, customer: int, first: int, end: int, rate: float
) -> float:
    """Fills the first slots of `DETOUR` and `BOUND`, and returns the least bound.

    A bound is the detour at that rate, plus the price of the time warp that is certain.
    """
    geometry, legs, node = network.geometry, work.legs, network.nodes[unsigned(customer)]
    if not geometry.planar:
        _list_detours(network, work, customer, first, end)
    x, y = spread(node.x - geometry.centre_x), spread(node.y - geometry.centre_y)
    opens, closes, service = spread(node.opens), spread(node.closes), spread(node.service)
    pace, weight = spread(network.least_pace), spread(work.weights[w.LATENESS].value)
    lowest, nothing, error = spread(np.inf), spread(0.0), spread(network.time_error)
    for leg in range(first, end, WIDTH):
        there = onward = nothing
        if geometry.planar:
            there, onward = _planar_legs(geometry, legs, leg, x, y)
            store(legs, w.DETOUR, leg - first, there + onward - load(legs, w.LENGTH, leg))
        bound = spread(rate) * load(legs, w.DETOUR, leg - first)
        if network.timed:
            begins = load(legs, w.LEAVES, leg) + there * pace
            begins = if_less(begins, opens, opens, begins)
            latest = load(legs, w.DUE, leg) - onward * pace - service
            warp = begins - if_less(closes, latest, closes, latest) - error
            bound = bound + weight * if_less(nothing, warp, warp, nothing)
        store(legs, w.BOUND, leg - first, bound)
        lowest = if_less(bound, lowest, bound, lowest)
    return float(least(lowest))


@inlined
def _list_detours(
    network: Network, work: WorkingSolution, customer: int, first: int, end: int
) -> None:
    """Into the first slots of the row `DETOUR`, where distances are not those of the plane."""
    links, legs = work.links, work.legs
    if len(network.outward):
        inward, outward = network.inward[unsigned(customer)], network.outward[unsigned(customer)]
        for k in range(end - first):
            slot = unsigned(first + k)
            both = inward[links[w.TAIL, slot]] + outward[links[w.HEAD, slot]]
            legs[w.DETOUR, k] = both - legs[w.LENGTH, slot]
    else:
        for k in range(end - first):
            slot = unsigned(first + k)
            there = distance(network, signed(links[w.TAIL, slot]), customer)
            onward = distance(network, customer, signed(links[w.HEAD, slot]))
            legs[w.DETOUR, k] = there + onward - legs[w.LENGTH, slot]
    store(legs, w.DETOUR, end - first, spread(np.inf))


@inlined
def _updated(work: WorkingSolution, field: int, leg: int, row: Vector, value: Vector) -> Vector:
    """A field of eight legs, after those of the route in that row have been given a new value."""
    values: Vector = if_same(
        load(work.links, w.ROUTE, leg), row, value, load(work.legs, field, leg)
    )
    store(work.legs, field, leg, values)
    return values


@inlined
def _best_by_load(
    network: Network,
    work: WorkingSolution,
    customer: int,
    source: int,
    first: int,
    end: int,
    blink: int,
    limit: float,
) -> tuple[float, int]:
    """Eight legs at a time, where a detour and an overload are all that there is to pay."""
    geometry, legs, node = network.geometry, work.legs, network.nodes[unsigned(customer)]
    x, y = spread(node.x - geometry.centre_x), spread(node.y - geometry.centre_y)
    state, demand, weight = work.state, spread(node.demand), work.weights[w.OVERLOAD].value
    flat, grade, graded = spread(weight * state.flat), spread(weight * state.grade), state.grade > 0
    forfeit, base = spread(state.rebate * node.demand), spread(state.base_cost)
    row = state.latest if source == WHOLE_DRAFT else source
    route, changed = work.routes[unsigned(row)], spread_whole(row)
    known_room, known_cost = spread(network.capacity - route.load), spread(route.settled_cost)
    nothing, never, hidden = spread(0.0), spread(np.inf), spread_whole(blink)
    lowest, chosen = never, nothing
    for leg in range(first, end, WIDTH):
        room, settled = known_room, known_cost
        if source == WHOLE_DRAFT:
            room = _updated(work, w.ROOM, leg, changed, room)
        room = if_less(nothing, room, room, nothing)
        excess = if_less(room, demand, demand - room, nothing)
        prices = excess * flat
        if graded:
            if source == WHOLE_DRAFT:
                settled = _updated(work, w.SETTLED, leg, changed, settled)
            prices = prices + excess * grade * settled
            prices = prices + forfeit * if_less(nothing, settled, settled - base, nothing)
        if geometry.planar:
            there, onward = _planar_legs(geometry, legs, leg, x, y)
            prices = prices + (there + onward - load(legs, w.LENGTH, leg))
        else:
            prices = prices + load(legs, w.DETOUR, leg - first)
        slots = count_from(leg)
        prices = if_same(slots, hidden, never, prices)
        chosen = if_less(prices, lowest, slots, chosen)
        lowest = if_less(prices, lowest, prices, lowest)
    price = least(lowest)
    if price < limit:
        return np.float64(price), signed(label_of(lowest, price, chosen))
    return limit, signed(-1)
