"""Moves that string removals cannot make, since they carry many customers at once.

Each writes one or two routes in their new shape, and says where strings are then to be removed.
The step's recreate mends the joints, and the step is accepted or rejected as a whole.
"""

from cvrp_ray.jit import inlined, signed, unsigned
from cvrp_ray.jit.rng import below, uniform
from cvrp_ray.solvers.heuristic import parameters as tuned
from cvrp_ray.solvers.heuristic.kernels.network import Network
from cvrp_ray.solvers.heuristic.kernels.working import (
    FIRST_EMPTY,
    RESHAPED,
    TAIL,
    RouteState,
    WorkingSolution,
)


@inlined
def begin(work: WorkingSolution, number: int, vehicle: int, vehicle_type: int, joint: int) -> None:
    """Starts a reshaped route, for a vehicle or for the row of an empty route."""
    reshaped = work.reshaped[number]
    reshaped.vehicle, reshaped.vehicle_type, reshaped.joint = vehicle, vehicle_type, joint
    reshaped.size = reshaped.shortest = 0


@inlined
def append(
    work: WorkingSolution, number: int, source: RouteState, position: int, count: int, step: int
) -> None:
    """Adds stops of a route from a position on, forwards or backwards."""
    size = work.reshaped[number].size
    for k in range(count):
        stop = work.links[TAIL, unsigned(source.first + position + step * k)]
        work.lists[unsigned(RESHAPED + number), unsigned(size + 1 + k)] = stop
    work.reshaped[number].size = size + count


@inlined
def exchange_tails(
    work: WorkingSolution, own: RouteState, cut: int, other: RouteState, joint: int, step: int
) -> int:
    """2-opt*: after `cut` stops one route goes on through the other from `joint`, and back."""
    taken = other.size + 1 - joint if step == 1 else joint
    left = other.size - taken
    if max(cut + taken, left + own.size - cut) > work.most_stops:
        return 0
    first, second, forwards = signed(0), signed(1), signed(1)
    begin(work, first, own.vehicle, own.vehicle_type, cut)
    append(work, first, own, forwards, cut, forwards)
    append(work, first, other, joint, taken, step)
    begin(work, second, other.vehicle, other.vehicle_type, min(max(left, 1), left + own.size - cut))
    append(work, second, other, joint - step * left, left, step)
    append(work, second, own, cut + 1, own.size - cut, forwards)
    return 2


@inlined
def _reverse(work: WorkingSolution, route: RouteState, before: int, last: int) -> int:
    """2-opt: drives the stops after `before` and up to `last` backwards."""
    first, second, forwards = signed(0), signed(1), signed(1)
    begin(work, first, route.vehicle, route.vehicle_type, max(before, 1))
    append(work, first, route, forwards, before, forwards)
    append(work, first, route, last, last - before, -forwards)
    append(work, first, route, last + 1, route.size - last, forwards)
    begin(work, second, route.vehicle, route.vehicle_type, last)
    work.reshaped[second].size = -1
    return 2


@inlined
def _load_of(network: Network, work: WorkingSolution, route: RouteState, stops: int) -> float:
    """Of the route's first stops."""
    load = 0.0
    for leg in range(route.first + 1, route.first + 1 + stops):
        load += network.nodes[work.links[TAIL, unsigned(leg)]].demand
    return load


@inlined
def link_to_neighbour(network: Network, work: WorkingSolution, customer: int) -> int:
    """Makes the customer adjacent to a neighbour. Returns how many routes it has reshaped."""
    rng, places = work.rng, work.places
    own, cut = work.routes[places[customer, 0]], signed(places[customer, 1])
    own_load = _load_of(network, work, own, cut)
    for _ in range(tuned.EXCHANGE_TRIES):
        rank = below(rng, min(network.neighbours.shape[1], tuned.EXCHANGE_NEIGHBOURS))
        neighbour = network.neighbours[unsigned(customer), rank]
        row, joint = signed(places[neighbour, 0]), signed(places[neighbour, 1])
        backwards = network.reversible & (uniform(rng) < 0.5)
        if row == own.vehicle:
            if network.reversible and abs(joint - cut) > tuned.SHORTEST_REVERSAL:
                return _reverse(work, own, min(cut, joint) - backwards, max(cut, joint) - backwards)
        elif row >= FIRST_EMPTY:
            other = work.routes[unsigned(row)]
            load = _load_of(network, work, other, joint - 1 + backwards)
            load = own_load + (load if backwards else other.load - load)
            if (
                max(load, own.load + other.load - load)
                <= tuned.MOST_LOAD_EXCHANGED * network.capacity
            ):
                return exchange_tails(work, own, cut, other, joint, 1 - 2 * signed(backwards))
    return 0
