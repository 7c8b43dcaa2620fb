"""What a route of the draft costs under rich rules, and how far it breaks them."""

import numpy as np

from cvrp_ray.jit import inlined, signed, unsigned
from cvrp_ray.solvers.heuristic.kernels.durations import best_times, duration_cost
from cvrp_ray.solvers.heuristic.kernels.network import Network
from cvrp_ray.solvers.heuristic.kernels.prices import overload_weight
from cvrp_ray.solvers.heuristic.kernels.rich import (
    DELIVERY,
    PEAK,
    PICKUP,
    SUITABLE_BITS,
    RichRules,
)
from cvrp_ray.solvers.heuristic.kernels.working import (
    HEAD,
    MISFIT,
    NEXT,
    PEAKS,
    PREVIOUS,
    SPARE,
    TAIL,
    RouteState,
    WorkingSolution,
)


@inlined
def assess(
    network: Network, rich: RichRules, work: WorkingSolution, row: int, downgrade: bool
) -> None:
    """Follows any change to the route. With `downgrade` it first takes the cheapest type."""
    route = work.routes[unsigned(row)]
    if rich.amounts.shape[1]:
        _weigh(rich, work, row)
    if downgrade:
        if rich.has_skills:
            _check_stops(network, rich, work, route)
        retype(work, route, cheapest_type(rich, work, row, 0, 0.0, 1.0)[1])
    if rich.has_skills or rich.pickups_last:
        _check_stops(network, rich, work, route)
    terms = rich.types[unsigned(route.vehicle_type)]
    route.cost = terms.fixed_cost + terms.distance_cost * route.length
    route.overload = overload(rich, work, row, route.vehicle_type, 0, 0.0)
    route.overlength = max(route.length - terms.max_distance, 0.0)
    route.misfits = route.unskilled + route.disorder + max(route.size - terms.max_stops, 0)
    if rich.durations:
        overrun = max(route.work + route.waiting - terms.max_duration, 0.0)
        if rich.soft_windows:
            route.waiting, route.late_cost, overrun = best_times(
                network, rich.stops, work.links, work.numbers, route, terms, signed(0), signed(-1)
            )
        route.cost += duration_cost(terms, route.work, route.waiting) + route.late_cost
        route.lateness = route.warp + overrun + max(route.work - terms.route_limit, 0.0)
    if route.size == 0:  # it stays at home
        route.cost = route.lateness = route.overlength = route.waiting = route.late_cost = 0.0


@inlined
def retype(work: WorkingSolution, route: RouteState, vehicle_type: int) -> None:
    work.lists[SPARE, route.vehicle_type] += 1
    work.lists[SPARE, vehicle_type] -= 1
    route.vehicle_type = vehicle_type


@inlined
def overload(
    rich: RichRules, work: WorkingSolution, row: int, vehicle_type: int, added: int, demand: float
) -> float:
    """With a customer of that demand added, or node 0. With mixed loads that gives a bound."""
    own, node, kind_of = unsigned(row), unsigned(added), unsigned(vehicle_type)
    if not rich.amounts.shape[1]:
        return max(work.routes[own].load + demand - rich.types[kind_of].capacity, 0.0)
    excess = 0.0
    for kind in range(rich.amounts.shape[1]):
        leaving = work.loads[own, kind, DELIVERY] + rich.amounts[node, kind, DELIVERY]
        returning = work.loads[own, kind, PICKUP] + rich.amounts[node, kind, PICKUP]
        heaviest = max(leaving, returning, work.loads[own, kind, PEAK])
        excess += max(heaviest - rich.capacities[kind_of, kind], 0.0)
    return excess


@inlined
def type_price(
    rich: RichRules,
    work: WorkingSolution,
    row: int,
    vehicle_type: int,
    added: int,
    demand: float,
    fixed_share: float,
) -> float:
    """The part of a route's price on that type which does not depend on where a customer goes."""
    route, terms = work.routes[unsigned(row)], rich.types[unsigned(vehicle_type)]
    misfits = max(route.size + (added > 0) - terms.max_stops, 0)
    if rich.has_skills:
        misfits += not rich.allowed[vehicle_type, added]
        misfits += route.unskilled if vehicle_type == route.vehicle_type else 0
    # Fixed costs are paid in steps, so counted in full they would keep a route from ever growing.
    paid = rich.types[unsigned(route.vehicle_type)].fixed_cost if route.size else 0.0
    total = paid + fixed_share * (terms.fixed_cost - paid) + terms.distance_cost * route.length
    excess = overload(rich, work, row, vehicle_type, added, demand)
    total += overload_weight(work, route.settled_cost) * excess
    return total + work.weights[MISFIT].value * misfits


@inlined
def cheapest_type(
    rich: RichRules, work: WorkingSolution, row: int, added: int, demand: float, fixed_share: float
) -> tuple[float, int]:
    """Among the route's type, and its kin that are spare and have the skills for its stops."""
    route, lowest = work.routes[unsigned(row)], np.inf
    best = other = route.vehicle_type
    while True:
        skilled = not rich.has_skills or route.suitable >> other % SUITABLE_BITS & 1 != 0
        if other == route.vehicle_type or (work.lists[SPARE, other] > 0 and skilled):
            total = type_price(rich, work, row, other, added, demand, fixed_share)
            if total < lowest:
                lowest, best = total, other
        other = rich.types[unsigned(other)].next_kin
        if other == route.vehicle_type:
            return lowest, best


@inlined
def out_of_order(rich: RichRules, terminals: int, tail: int, head: int) -> int:
    """Whether a leg leads from the depot to a pickup, or from a pickup to a delivery."""
    if rich.stops[unsigned(head)].collects:
        return signed(tail < terminals)
    return signed(rich.stops[unsigned(tail)].collects & (head >= terminals))


@inlined
def _check_stops(
    network: Network, rich: RichRules, work: WorkingSolution, route: RouteState
) -> None:
    links, leg = work.links, unsigned(route.first)
    unskilled, disorder, suitable = 0, 0, -1
    for _ in range(route.size):
        tail, head = signed(links[TAIL, leg]), signed(links[HEAD, leg])
        if rich.has_skills:
            unskilled += not rich.allowed[route.vehicle_type, head]
            suitable &= rich.stops[head].suitable
        if rich.pickups_last:
            disorder += out_of_order(rich, network.terminals, tail, head)
        leg = unsigned(links[NEXT, leg])
    route.unskilled, route.disorder, route.suitable = unskilled, disorder, suitable


@inlined
def _weigh(rich: RichRules, work: WorkingSolution, row: int) -> None:
    route, links, times = work.routes[unsigned(row)], work.links, work.times
    for kind in range(rich.amounts.shape[1]):
        leg, delivered, collected = unsigned(route.first), 0.0, 0.0
        for _ in range(route.size):
            delivered += rich.amounts[links[HEAD, leg], kind, DELIVERY]
            collected += rich.amounts[links[HEAD, leg], kind, PICKUP]
            leg = unsigned(links[NEXT, leg])
        peak = 0.0
        if rich.mixed_loads:
            before, after = unsigned(PEAKS + 2 * kind), unsigned(PEAKS + 2 * kind + 1)
            onward, back = unsigned(route.first), unsigned(route.last)
            load, last_load, last_peak = delivered, collected, 0.0
            for _ in range(route.size + 1):
                peak, last_peak = max(peak, load), max(last_peak, last_load)
                times[onward, before], times[back, after] = peak, last_peak
                head, tail = links[HEAD, onward], links[TAIL, back]
                load += rich.amounts[head, kind, PICKUP] - rich.amounts[head, kind, DELIVERY]
                last_load += rich.amounts[tail, kind, DELIVERY] - rich.amounts[tail, kind, PICKUP]
                onward, back = unsigned(links[NEXT, onward]), unsigned(links[PREVIOUS, back])
        work.loads[row, kind, DELIVERY], work.loads[row, kind, PICKUP] = delivered, collected
        work.loads[row, kind, PEAK] = peak
