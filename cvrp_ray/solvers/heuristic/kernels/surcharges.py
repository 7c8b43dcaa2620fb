"""What inserting a customer costs under rich rules, beyond the distance of its detour.

A route's `fee` takes away its whole present price, and adds what is certain wherever the customer
goes. A leg's surcharge adds the rest, which is never negative. So most legs are ruled out by their
detour and fee alone.
"""

from cvrp_ray.jit import inlined, signed, unsigned
from cvrp_ray.solvers.heuristic.kernels.assessment import (
    cheapest_type,
    out_of_order,
    overload,
    type_price,
)
from cvrp_ray.solvers.heuristic.kernels.durations import best_times, duration_cost
from cvrp_ray.solvers.heuristic.kernels.network import Network, travel_time
from cvrp_ray.solvers.heuristic.kernels.prices import overload_weight, price
from cvrp_ray.solvers.heuristic.kernels.rich import DELIVERY, PICKUP, RichRules
from cvrp_ray.solvers.heuristic.kernels.time_warp import waiting_with
from cvrp_ray.solvers.heuristic.kernels.working import (
    DEPARTURE,
    HEAD,
    LATENESS,
    MISFIT,
    OVERLENGTH,
    PEAKS,
    TAIL,
    WorkingSolution,
)


@inlined
def set_fee(rich: RichRules, work: WorkingSolution, row: int, customer: int, demand: float) -> None:
    """Where the customer does not fit, the route may offer a larger or abler type."""
    route, state = work.routes[unsigned(row)], work.state
    chosen = route.vehicle_type
    terms = rich.types[unsigned(chosen)]
    total = type_price(rich, work, row, chosen, customer, demand, state.fixed_share)
    fitting = terms.fixed_cost + terms.distance_cost * route.length
    if state.may_upgrade and route.size and total > fitting:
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
    limit: float,
) -> float:
    """For all but time warp. It is exact if it is below the limit."""
    route, weights, slot = work.routes[unsigned(row)], work.weights, unsigned(leg)
    terms = rich.types[unsigned(route.offered_type)]
    tail, head = signed(work.links[TAIL, slot]), signed(work.links[HEAD, slot])
    total = weights[OVERLENGTH].value * max(route.length + detour - terms.max_distance, 0.0)
    if rich.pickups_last:
        disorder = route.disorder - out_of_order(rich, network.terminals, tail, head)
        disorder += out_of_order(rich, network.terminals, tail, customer)
        disorder += out_of_order(rich, network.terminals, customer, head)
        total += weights[MISFIT].value * disorder
    if rich.mixed_loads:
        excess = -overload(rich, work, row, route.offered_type, customer, 0.0)
        for kind in range(rich.amounts.shape[1]):
            before = work.times[slot, PEAKS + 2 * kind] + rich.amounts[customer, kind, DELIVERY]
            after = work.times[slot, PEAKS + 2 * kind + 1] + rich.amounts[customer, kind, PICKUP]
            excess += max(max(before, after) - rich.capacities[route.offered_type, kind], 0.0)
        total += overload_weight(work, route.settled_cost) * excess
    if not rich.durations or total >= limit:
        return total

    node, stop, weight = network.nodes[customer], rich.stops[customer], weights[LATENESS].value
    there = travel_time(network, tail, customer)
    onward = node.service + travel_time(network, customer, head)
    added = there + onward - travel_time(network, tail, head)
    busy = route.work + added
    total += weight * max(busy - terms.route_limit, 0.0)
    waiting, late_cost = waiting_with(node, work.times, leg, there, onward), 0.0
    if rich.soft_windows:  # at best the added work replaces waiting, and makes no other stop later
        waiting = max(route.waiting - added, 0.0)
        lateness = max(work.times[slot, DEPARTURE] + there - stop.due, 0.0)
        late_cost = route.late_cost + stop.late_cost * lateness
    hoped = duration_cost(terms, busy, waiting) + late_cost
    hoped += weight * max(busy + waiting - terms.max_duration, 0.0)
    if not rich.soft_windows or total + hoped >= limit:
        return total + hoped
    times = best_times(network, rich.stops, work.links, work.numbers, route, terms, customer, leg)
    total += duration_cost(terms, busy, times.waiting) + times.late_cost
    return total + weight * times.overrun
