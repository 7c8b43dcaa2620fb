"""What a route costs, how far it breaks the rules, and the price that the search minimises.

Room on a vehicle is worth more the more its route costs, as the dual of its capacity would say.
Under one weight for all routes, overloads would drift to the far ones and stay there, until a new
and dear route took them. So in a *graded* search, the weight of an overload rises with the route's
cost. Overloads then drift towards the depot, where they are cheap to mend.

Early in a run, spare room has a price of that kind too. A rebate for it lets small orders pass
between full routes. A charge drives it towards the depot, where it adds up to a vehicle saved.
"""

import numpy as np

from cvrp_ray.jit import inlined, signed, unsigned
from cvrp_ray.routing.compiled import (
    distance_cost,
    excess_distance,
    excess_stops,
    excess_time,
    least_peak,
    out_of_order,
    time_cost,
)
from cvrp_ray.solvers.heuristic.kernels import working as w
from cvrp_ray.solvers.heuristic.kernels.network import (
    SUITABLE_BITS,
    Network,
    Rich,
    RichRules,
)
from cvrp_ray.solvers.heuristic.kernels.summaries import best_times, load_at, stop_load, weigh
from cvrp_ray.solvers.heuristic.kernels.working import RouteState, WorkingSolution


@inlined
def overload_weight(work: WorkingSolution, settled_cost: float) -> float:
    return work.weights[w.OVERLOAD].value * (work.state.flat + work.state.grade * settled_cost)


@inlined
def price(rich: Rich, work: WorkingSolution, route: RouteState) -> float:
    """The route's cost, with its violations at their weights."""
    weights = work.weights
    total = route.cost + overload_weight(work, route.settled_cost) * route.overload
    total += weights[w.LATENESS].value * route.lateness
    if rich is None:
        total -= work.state.rebate * route.settled_cost * route.room
    else:
        total += weights[w.OVERLENGTH].value * route.overlength
        total += weights[w.MISFIT].value * route.misfits
    return total


@inlined
def assess(
    network: Network, rich: RichRules, work: WorkingSolution, row: int, downgrade: bool
) -> None:
    """Follows any change to the route. With `downgrade` it first takes the cheapest type."""
    route = work.routes[unsigned(row)]
    if rich.amounts.shape[1]:
        weigh(rich, work, row)
    if downgrade:
        if rich.has_skills:
            _check_stops(network, rich, work, route)
        retype(work, route, cheapest_type(rich, work, row, 0, 0.0, 1.0)[1])
    if rich.has_skills or rich.pickups_last:
        _check_stops(network, rich, work, route)
    terms = rich.types[unsigned(route.vehicle_type)]
    route.cost = distance_cost(terms, route.length)
    route.overload = overload(rich, work, row, route.vehicle_type, 0, 0.0)
    route.overlength = excess_distance(terms, route.length)
    route.misfits = route.unskilled + route.disorder + excess_stops(terms, route.size)
    if rich.durations:
        excess = excess_time(terms, route.work, route.waiting)
        if rich.soft_windows:
            route.waiting, route.late_cost, overrun = best_times(
                network, rich.stops, work.links, work.corners, route, terms, signed(0), signed(-1)
            )
            excess = overrun + max(route.work - terms.route_limit, 0.0)
        route.cost += time_cost(terms, route.work, route.waiting) + route.late_cost
        route.lateness = route.warp + excess
    if route.size == 0:  # it stays at home
        route.cost = route.lateness = route.overlength = route.waiting = route.late_cost = 0.0


@inlined
def retype(work: WorkingSolution, route: RouteState, vehicle_type: int) -> None:
    work.lists[w.SPARE, route.vehicle_type] += 1
    work.lists[w.SPARE, vehicle_type] -= 1
    route.vehicle_type = vehicle_type


@inlined
def overload(
    rich: RichRules, work: WorkingSolution, row: int, vehicle_type: int, added: int, demand: float
) -> float:
    """With a customer of that demand added, or node 0. With mixed loads that gives a bound."""
    own, kind_of = unsigned(row), unsigned(vehicle_type)
    if not rich.amounts.shape[1]:
        return max(work.routes[own].load + demand - rich.types[kind_of].capacity, 0.0)
    excess = 0.0
    for kind in range(rich.amounts.shape[1]):
        heaviest = least_peak(load_at(work.loads, row, kind), stop_load(rich.amounts, added, kind))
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
    misfits = excess_stops(terms, route.size + (added > 0))
    if rich.has_skills:
        misfits += not rich.allowed[vehicle_type, added]
        misfits += route.unskilled if vehicle_type == route.vehicle_type else 0
    # Fixed costs are paid in steps, so counted in full they would keep a route from ever growing.
    paid = rich.types[unsigned(route.vehicle_type)].fixed_cost if route.size else 0.0
    total = paid + fixed_share * (terms.fixed_cost - paid) + terms.distance_cost * route.length
    excess = overload(rich, work, row, vehicle_type, added, demand)
    total += overload_weight(work, route.settled_cost) * excess
    return float(total + work.weights[w.MISFIT].value * misfits)


@inlined
def cheapest_type(
    rich: RichRules, work: WorkingSolution, row: int, added: int, demand: float, fixed_share: float
) -> tuple[float, int]:
    """Among the route's type, and its kin that are spare and have the skills for its stops."""
    route, lowest = work.routes[unsigned(row)], np.inf
    best = other = route.vehicle_type
    while True:
        skilled = not rich.has_skills or route.suitable >> other % SUITABLE_BITS & 1 != 0
        if other == route.vehicle_type or (work.lists[w.SPARE, other] > 0 and skilled):
            total = type_price(rich, work, row, other, added, demand, fixed_share)
            if total < lowest:
                lowest, best = total, other
        other = rich.types[unsigned(other)].next_kin
        if other == route.vehicle_type:
            return lowest, best


@inlined
def disorder_of(rich: RichRules, terminals: int, tail: int, head: int) -> int:
    collects = rich.stops[unsigned(tail)].collects, rich.stops[unsigned(head)].collects
    return signed(out_of_order(tail < terminals, collects[0], head < terminals, collects[1]))


@inlined
def _check_stops(
    network: Network, rich: RichRules, work: WorkingSolution, route: RouteState
) -> None:
    links, leg = work.links, unsigned(route.first)
    unskilled, disorder, suitable = 0, 0, -1
    for _ in range(route.size):
        tail, head = signed(links[w.TAIL, leg]), signed(links[w.HEAD, leg])
        if rich.has_skills:
            unskilled += not rich.allowed[route.vehicle_type, head]
            suitable &= rich.stops[head].suitable
        if rich.pickups_last:
            disorder += disorder_of(rich, network.terminals, tail, head)
        leg = unsigned(links[w.NEXT, leg])
    route.unskilled, route.disorder, route.suitable = unskilled, disorder, suitable
