"""Hard time windows: each leg knows its departure and latest arrival, so an insertion is O(1)."""

import numpy as np

from cvrp_ray.jit import inlined, signed, unsigned
from cvrp_ray.problem.arrays import Floats
from cvrp_ray.solvers.heuristic.kernels.network import Network, Node, travel_time
from cvrp_ray.solvers.heuristic.kernels.records import Indices
from cvrp_ray.solvers.heuristic.kernels.rich import Rich
from cvrp_ray.solvers.heuristic.kernels.working import (
    DEPARTURE,
    DUE,
    HEAD,
    LAST_START,
    LATEST_ARRIVAL,
    LEAVES,
    NEXT,
    NO_WAIT_ARRIVAL,
    PREVIOUS,
    TAIL,
    WARP_AFTER,
    WARP_BEFORE,
    WORK_BEFORE,
    RouteState,
    WorkingSolution,
)


@inlined
def reschedule(
    network: Network, rich: Rich, work: WorkingSolution, route: RouteState, onward: int, back: int
) -> None:
    """Carries departures on from one leg of the draft, and latest arrivals back from another.

    Nothing here assumes that a route with fewer stops is a quicker one.
    """
    links, shape, times = work.links, work.shape, work.times
    nodes, first, last = network.nodes, unsigned(route.first), unsigned(route.last)
    times[first, DEPARTURE] = shape[LEAVES, first] = nodes[links[TAIL, first]].opens
    times[first, WARP_BEFORE] = times[first, WORK_BEFORE] = times[last, WARP_AFTER] = 0.0
    times[last, LATEST_ARRIVAL] = shape[DUE, last] = nodes[links[HEAD, last]].closes
    if rich is not None:
        times[first, LAST_START] = np.inf
        times[last, NO_WAIT_ARRIVAL] = nodes[links[HEAD, last]].opens

    leg = unsigned(onward)
    start = np.inf if rich is None else times[leg, LAST_START]
    clock, warp, busy = times[leg, DEPARTURE], times[leg, WARP_BEFORE], times[leg, WORK_BEFORE]
    while True:
        node = nodes[links[HEAD, leg]]
        drive = travel_time(network, signed(links[TAIL, leg]), signed(links[HEAD, leg]))
        clock = max(clock + drive, node.opens)
        warp += max(clock - node.closes, 0.0)
        busy += drive + node.service
        if rich is not None:
            start = min(start, node.closes + node.service - busy + warp)
        if leg == last:
            break
        clock = min(clock, node.closes) + node.service
        leg = unsigned(links[NEXT, leg])
        times[leg, DEPARTURE], times[leg, WARP_BEFORE], times[leg, WORK_BEFORE] = clock, warp, busy
        shape[LEAVES, leg] = clock
        if rich is not None:
            times[leg, LAST_START] = start
    if rich is not None:
        route.waiting = max(min(clock, node.closes) - busy + warp - start, 0.0)
    route.work, route.warp = busy, warp
    route.lateness = warp + max(busy - network.route_limit, 0.0)

    leg = unsigned(back)
    clock, warp = times[leg, LATEST_ARRIVAL], times[leg, WARP_AFTER]
    while leg != first:
        node = nodes[links[TAIL, leg]]
        busy = node.service + travel_time(
            network, signed(links[TAIL, leg]), signed(links[HEAD, leg])
        )
        if rich is not None:
            unhurried = max(times[leg, NO_WAIT_ARRIVAL] - busy, node.opens)
            times[links[PREVIOUS, leg], NO_WAIT_ARRIVAL] = unhurried
        clock -= busy
        warp += max(node.opens - clock, 0.0)
        clock = min(max(clock, node.opens), node.closes)
        leg = unsigned(links[PREVIOUS, leg])
        times[leg, LATEST_ARRIVAL], times[leg, WARP_AFTER], shape[DUE, leg] = clock, warp, clock


@inlined
def lateness_with(
    network: Network, links: Indices, times: Floats, route: RouteState, customer: int, leg: int
) -> float:
    """A route's lateness with the customer inserted in one of its legs."""
    slot, node = unsigned(leg), network.nodes[unsigned(customer)]
    tail, head = signed(links[TAIL, slot]), signed(links[HEAD, slot])
    there = travel_time(network, tail, customer)
    onward = node.service + travel_time(network, customer, head)
    clock = max(times[slot, DEPARTURE] + there, node.opens)
    warp = times[slot, WARP_BEFORE] + max(clock - node.closes, 0.0)
    clock = min(clock, node.closes) + onward
    warp += max(clock - times[slot, LATEST_ARRIVAL], 0.0) + times[slot, WARP_AFTER]
    if network.route_limit < np.inf:
        work = route.work + there + onward - travel_time(network, tail, head)
        warp += max(work - network.route_limit, 0.0)
    return float(warp)


@inlined
def waiting_with(node: Node, times: Floats, leg: int, there: float, onward: float) -> float:
    """A route's least waiting with a customer inserted. It is exact if there is no time warp.

    `there` is the drive to the customer, and `onward` the service and the drive from it.
    """
    slot = unsigned(leg)
    busy = times[slot, WORK_BEFORE] - times[slot, WARP_BEFORE] + there
    ready = max(times[slot, DEPARTURE] + there, node.opens, times[slot, NO_WAIT_ARRIVAL] - onward)
    last = min(times[slot, LAST_START] + busy, node.closes, times[slot, LATEST_ARRIVAL] - onward)
    return float(max(ready - last, 0.0))
