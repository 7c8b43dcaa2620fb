"""What a route's time costs. `problem.timing` explains the search for its best departure."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import helper, inlined, signed, unsigned
from cvrp_ray.problem.arrays import Floats
from cvrp_ray.solvers.heuristic.kernels.network import Network, travel_time
from cvrp_ray.solvers.heuristic.kernels.records import Indices, Records
from cvrp_ray.solvers.heuristic.kernels.rich import StopTerms, TypeTerms
from cvrp_ray.solvers.heuristic.kernels.working import CORNERS, HEAD, NEXT, RATES, RouteState


class Times(NamedTuple):
    waiting: float
    late_cost: float
    overrun: float
    """Beyond the longest duration."""


@inlined
def duration_cost(terms: TypeTerms, work: float, waiting: float) -> float:
    overtime = max(work + waiting - terms.regular_duration, 0.0)
    wages = terms.time_cost * (work + waiting) + terms.overtime_cost * overtime
    return wages + terms.waiting_cost * waiting


@helper
def best_times(
    network: Network,
    stops: Records[StopTerms],
    links: Indices,
    numbers: Floats,
    route: RouteState,
    terms: TypeTerms,
    customer: int,
    into: int,
) -> Times:
    """Under soft windows, with the customer inserted into a leg unless that is -1."""
    tail, leg = terms.start, route.first
    earliest = ready = network.nodes[unsigned(tail)].opens
    busy = work = late_cost = 0.0
    last, corners = np.inf, 0
    while True:
        head = customer if leg == into else signed(links[HEAD, unsigned(leg)])
        node, stop = network.nodes[unsigned(head)], stops[unsigned(head)]
        drive = travel_time(network, tail, head)
        ready = max(ready, node.opens - busy - drive)
        busy = min(busy + drive, node.closes - ready)
        last = min(last, node.closes - busy)
        if stop.late_cost:
            corner = max(ready, stop.due - busy)
            late_cost += stop.late_cost * (corner - (stop.due - busy))
            numbers[CORNERS, corners], numbers[RATES, corners] = corner, stop.late_cost
            corners += 1
        busy += node.service
        work += drive + node.service
        tail = head
        if leg == into:
            into = -1
        elif leg == route.last:
            break
        else:
            leg = signed(links[NEXT, unsigned(leg)])

    last = min(last, ready)
    first = max(earliest, work + ready - terms.max_duration)
    departure = last
    if corners:
        fall = terms.time_cost + terms.waiting_cost + terms.overtime_cost
        numbers[CORNERS, corners] = work + ready - terms.regular_duration
        numbers[RATES, corners] = terms.overtime_cost
        departure = _lowest_point(numbers, corners + 1, fall, min(first, last), last)
        for k in range(corners):
            late_cost += numbers[RATES, k] * max(departure - numbers[CORNERS, k], 0.0)
    return Times(ready - departure, late_cost, max(first - max(last, earliest), 0.0))


@inlined
def _lowest_point(numbers: Floats, corners: int, fall: float, point: float, last: float) -> float:
    """Goes from corner to corner while the cost falls. Mostly the first one ends that."""
    while point < last:
        rise, following = 0.0, last
        for k in range(corners):
            corner = numbers[CORNERS, k]
            rise += numbers[RATES, k] if corner <= point else 0.0
            following = min(following, corner if corner > point else last)
        if rise >= fall:
            break
        point = following
    return point
