"""Each leg's summaries of the route before and after it, by which an insertion is priced in O(1).

Nothing here assumes that a route with fewer stops is a quicker one.
"""

from typing import NamedTuple

from cvrp_ray.jit import helper, inlined, signed, unsigned
from cvrp_ray.jit.records import Indices, Records
from cvrp_ray.problem import Floats
from cvrp_ray.routing.algebra import Load, Span
from cvrp_ray.routing.compiled import join, join_loads, least_waiting, leaving, load_of, span_of
from cvrp_ray.solvers.heuristic.kernels import working as w
from cvrp_ray.solvers.heuristic.kernels.network import (
    DELIVERY,
    PICKUP,
    Network,
    Rich,
    RichRules,
    StopTerms,
    TypeTerms,
    travel_time,
)
from cvrp_ray.solvers.heuristic.kernels.working import RouteState, WorkingSolution


@inlined
def stop_span(network: Network, node: int) -> Span:
    stop = network.nodes[unsigned(node)]
    return span_of(stop.opens, stop.closes, stop.service)


@inlined
def span_at(spans: Floats, leg: int, side: int) -> Span:
    slot, k = unsigned(leg), 4 * side
    return Span(spans[slot, k], spans[slot, k + 1], spans[slot, k + 2], spans[slot, k + 3])


@inlined
def keep_span(spans: Floats, leg: int, side: int, span: Span) -> None:
    slot, k = unsigned(leg), 4 * side
    spans[slot, k], spans[slot, k + 1], spans[slot, k + 2], spans[slot, k + 3] = span


@inlined
def load_at(loads: Floats, row: int, column: int) -> Load:
    i, k = unsigned(row), unsigned(column)
    return Load(loads[i, k, 0], loads[i, k, 1], loads[i, k, 2])


@inlined
def keep_load(loads: Floats, row: int, column: int, load: Load) -> None:
    i, k = unsigned(row), unsigned(column)
    loads[i, k, 0], loads[i, k, 1], loads[i, k, 2] = load


@inlined
def stop_load(amounts: Floats, node: int, kind: int) -> Load:
    return load_of(amounts[unsigned(node), kind, DELIVERY], amounts[unsigned(node), kind, PICKUP])


@inlined
def reschedule(
    network: Network, rich: Rich, work: WorkingSolution, route: RouteState, onward: int, back: int
) -> None:
    """Carries the spans on from one leg of the draft, and back from another."""
    links, spans, before, after = work.links, work.spans, signed(w.BEFORE), signed(w.AFTER)
    keep_span(spans, route.first, before, leaving(network.nodes[links[w.TAIL, route.first]].opens))
    keep_span(spans, route.last, after, stop_span(network, signed(links[w.HEAD, route.last])))

    leg, span = onward, span_at(spans, onward, before)
    while True:
        tail, head = signed(links[w.TAIL, unsigned(leg)]), signed(links[w.HEAD, unsigned(leg)])
        work.legs[w.LEAVES, unsigned(leg)] = span.done
        span = join(span, travel_time(network, tail, head), stop_span(network, head))
        if leg == route.last:
            break
        if rich is None:  # only waiting needs the last field, so its sums can be dropped
            span = Span(span.work, span.warp, span.done, 0.0)
        leg = signed(links[w.NEXT, unsigned(leg)])
        keep_span(spans, leg, before, span)
    route.work, route.warp = span.work, span.warp
    route.lateness = span.warp + max(span.work - network.route_limit, 0.0)
    if rich is not None:
        route.waiting = least_waiting(span)

    leg, span = back, span_at(spans, back, after)
    while True:
        work.legs[w.DUE, unsigned(leg)] = span.due
        if leg == route.first:
            break
        tail, head = signed(links[w.TAIL, unsigned(leg)]), signed(links[w.HEAD, unsigned(leg)])
        span = join(stop_span(network, tail), travel_time(network, tail, head), span)
        if rich is None:
            span = Span(span.work, span.warp, 0.0, span.due)
        leg = signed(links[w.PREVIOUS, unsigned(leg)])
        keep_span(spans, leg, after, span)


@inlined
def span_with(network: Network, links: Indices, spans: Floats, customer: int, leg: int) -> Span:
    """Of a whole route, with the customer inserted in one of its legs."""
    there = travel_time(network, signed(links[w.TAIL, unsigned(leg)]), customer)
    onward = travel_time(network, customer, signed(links[w.HEAD, unsigned(leg)]))
    served = join(span_at(spans, leg, signed(w.BEFORE)), there, stop_span(network, customer))
    return join(served, onward, span_at(spans, leg, signed(w.AFTER)))


@inlined
def weigh(rich: RichRules, work: WorkingSolution, row: int) -> None:
    """Works out the loads of a route of the draft, and where they are needed those of its legs."""
    route, links, nothing = work.routes[unsigned(row)], work.links, Load(0.0, 0.0, 0.0)
    for kind in range(rich.amounts.shape[1]):
        onward, back, before, after = route.first, route.last, nothing, nothing
        for _ in range(route.size + 1):
            if rich.mixed_loads:
                keep_load(work.leg_loads, onward, 2 * kind + w.BEFORE, before)
                keep_load(work.leg_loads, back, 2 * kind + w.AFTER, after)
                tail = signed(links[w.TAIL, unsigned(back)])
                after = join_loads(stop_load(rich.amounts, tail, kind), after)
                back = signed(links[w.PREVIOUS, unsigned(back)])
            head = signed(links[w.HEAD, unsigned(onward)])
            before = join_loads(before, stop_load(rich.amounts, head, kind))
            onward = signed(links[w.NEXT, unsigned(onward)])
        # Otherwise only stops that are out of order could put the peak between the ends.
        peak = before.peak if rich.mixed_loads else 0.0
        keep_load(work.loads, row, kind, Load(before.delivered, before.collected, peak))


class SoftTimes(NamedTuple):
    waiting: float
    late_cost: float
    overrun: float
    """Beyond the longest duration."""


@helper
def best_times(
    network: Network,
    stops: Records[StopTerms],
    links: Indices,
    corners: Floats,
    route: RouteState,
    terms: TypeTerms,
    customer: int,
    into: int,
) -> SoftTimes:
    """Under soft windows, with the customer inserted into a leg unless that is -1.

    No summary holds lateness, so this walks the route. `problem.timing` explains the search for
    its best departure.
    """
    tail, leg, count, late_cost = terms.start, route.first, 0, 0.0
    earliest = ready = network.nodes[unsigned(tail)].opens
    span = leaving(earliest)
    while True:
        head = customer if leg == into else signed(links[w.HEAD, unsigned(leg)])
        span = join(span, travel_time(network, tail, head), stop_span(network, head))
        stop, ready = stops[unsigned(head)], span.done - (span.work - span.warp)
        if stop.late_cost:
            on_time = stop.due + network.nodes[unsigned(head)].service - (span.work - span.warp)
            late_cost += stop.late_cost * max(ready - on_time, 0.0)
            corners[w.CORNERS, count], corners[w.RATES, count] = max(ready, on_time), stop.late_cost
            count += 1
        tail = head
        if leg == into:
            into = -1
        elif leg == route.last:
            break
        else:
            leg = signed(links[w.NEXT, unsigned(leg)])

    departure = last = min(span.due, ready)
    first = max(earliest, span.work + ready - terms.max_duration)
    if count:
        fall = terms.time_cost + terms.waiting_cost + terms.overtime_cost
        corners[w.CORNERS, count] = span.work + ready - terms.regular_duration
        corners[w.RATES, count] = terms.overtime_cost
        departure = _lowest_point(corners, count + 1, fall, min(first, last), last)
        for k in range(count):
            late_cost += corners[w.RATES, k] * max(departure - corners[w.CORNERS, k], 0.0)
    return SoftTimes(ready - departure, late_cost, max(first - max(last, earliest), 0.0))


@inlined
def _lowest_point(corners: Floats, count: int, fall: float, point: float, last: float) -> float:
    """Goes from corner to corner while the cost falls. Mostly the first one ends that."""
    while point < last:
        rise, following = 0.0, last
        for k in range(count):
            corner = corners[w.CORNERS, k]
            rise += corners[w.RATES, k] if corner <= point else 0.0
            following = min(following, corner if corner > point else last)
        if rise >= fall:
            break
        point = following
    return point
