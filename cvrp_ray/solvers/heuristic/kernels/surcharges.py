"""What inserting a customer costs under rich rules, beyond the distance of its detour.

A route's `fee` takes away its whole present price, and adds what is certain wherever the customer
goes. A leg's surcharge adds the rest, which is never negative. So most legs are ruled out by their
detour and fee alone.
"""

from cvrp_ray.jit import inlined, signed, unsigned
from cvrp_ray.routing.algebra import Span
from cvrp_ray.routing.compiled import (
    distance_cost,
    excess_distance,
    excess_time,
    join_loads,
    least_waiting,
    time_cost,
)
from cvrp_ray.solvers.heuristic.kernels import working as w
from cvrp_ray.solvers.heuristic.kernels.assessment import (
    cheapest_type,
    disorder_of,
    overload,
    overload_weight,
    price,
    type_price,
)
from cvrp_ray.solvers.heuristic.kernels.network import (
    Network,
    RichRules,
    travel_time,
)
from cvrp_ray.solvers.heuristic.kernels.summaries import best_times, load_at, span_at, stop_load
from cvrp_ray.solvers.heuristic.kernels.working import WorkingSolution


@inlined
def set_fee(rich: RichRules, work: WorkingSolution, row: int, customer: int, demand: float) -> None:
    """Where the customer does not fit, the route may offer a larger or abler type."""
    route, state = work.routes[unsigned(row)], work.state
    chosen = route.vehicle_type
    terms = rich.types[unsigned(chosen)]
    total = type_price(rich, work, row, chosen, customer, demand, state.fixed_share)
    if state.may_upgrade and route.size and total > distance_cost(terms, route.length):
        total, chosen = cheapest_type(rich, work, row, customer, demand, state.fixed_share)
    route.fee = total - price(rich, work, route)
    route.offered_type, route.rate = chosen, rich.types[unsigned(chosen)].distance_cost


@inlined
def surcharge(
    network: Network,
    rich: RichRules,
    work: WorkingSolution,
    row: int,
    customer: int,
    leg: int,
    detour: float,
    span: Span,
    limit: float,
) -> float:
    """For all but time warp, given the route's new `span`. It is exact if it is below the limit."""
    route, weights, slot = work.routes[unsigned(row)], work.weights, unsigned(leg)
    terms = rich.types[unsigned(route.offered_type)]
    tail, head = signed(work.links[w.TAIL, slot]), signed(work.links[w.HEAD, slot])
    total = weights[w.OVERLENGTH].value * float(excess_distance(terms, route.length + detour))
    if rich.pickups_last:
        disorder = route.disorder - disorder_of(rich, network.terminals, tail, head)
        disorder += disorder_of(rich, network.terminals, tail, customer)
        disorder += disorder_of(rich, network.terminals, customer, head)
        total += weights[w.MISFIT].value * disorder
    if rich.mixed_loads:
        excess = -overload(rich, work, row, route.offered_type, customer, 0.0)
        for kind in range(rich.amounts.shape[1]):
            load = load_at(work.leg_loads, leg, 2 * kind + w.BEFORE)
            load = join_loads(load, stop_load(rich.amounts, customer, kind))
            load = join_loads(load, load_at(work.leg_loads, leg, 2 * kind + w.AFTER))
            excess += max(load.peak - rich.capacities[route.offered_type, kind], 0.0)
        total += overload_weight(work, route.settled_cost) * excess
    if not rich.durations or total >= limit:
        return total

    stop, weight = rich.stops[customer], weights[w.LATENESS].value
    waiting, late_cost = least_waiting(span), 0.0
    if rich.soft_windows:  # at best the added work replaces waiting, and makes no other stop later
        waiting = max(route.waiting - (span.work - route.work), 0.0)
        clock = span_at(work.spans, leg, signed(w.BEFORE)).done + travel_time(
            network, tail, customer
        )
        late_cost = route.late_cost + stop.late_cost * max(clock - stop.due, 0.0)
    hoped: float = time_cost(terms, span.work, waiting) + late_cost
    hoped += weight * excess_time(terms, span.work, waiting)
    if not rich.soft_windows or total + hoped >= limit:
        return float(total + hoped)
    times = best_times(network, rich.stops, work.links, work.corners, route, terms, customer, leg)
    total += time_cost(terms, span.work, times.waiting) + times.late_cost
    return float(total + weight * (times.overrun + max(span.work - terms.route_limit, 0.0)))
