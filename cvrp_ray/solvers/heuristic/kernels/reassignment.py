"""Moves on whole routes, for fleets: another type or depot, a split, a merger, or no route."""

import numpy as np

from cvrp_ray.jit import helper, inlined, signed
from cvrp_ray.jit.rng import below, uniform
from cvrp_ray.solvers.heuristic import parameters as tuned
from cvrp_ray.solvers.heuristic.kernels.network import Network, RichRules, distance
from cvrp_ray.solvers.heuristic.kernels.reshaping import append, begin, exchange_tails
from cvrp_ray.solvers.heuristic.kernels.working import (
    FIRST_EMPTY,
    SPARE,
    TAIL,
    RouteState,
    WorkingSolution,
)


@helper
def reassign(network: Network, rich: RichRules, work: WorkingSolution, customer: int) -> int:
    """Draws a move for the customer's route. Returns how many routes it has reshaped."""
    state, rng, places = work.state, work.rng, work.places
    own, position = work.routes[places[customer, 0]], signed(places[customer, 1])
    move = uniform(rng) * (1.0 if len(rich.types) > 1 else tuned.MERGE_BELOW)
    if move >= tuned.MERGE_BELOW:
        return _change_type(network, rich, work, own, customer)
    if move < tuned.DISSOLVE_BELOW:  # its customers go to other routes, to new ones, or nowhere
        if own.size > tuned.MOST_REMOVED:
            return 0
        _keep_stops(network, rich, work, signed(0), own, own.vehicle_type, position)
        work.reshaped[0].shortest = own.size
        return 1
    state.may_upgrade = state.may_downgrade = True
    if move < tuned.SPLIT_BELOW:  # a split
        vehicle_type = _draw_type(network, rich, work, customer)
        if not state.idle or work.lists[SPARE, vehicle_type] <= 0:
            return 0
        other, joint, step = work.routes[FIRST_EMPTY + vehicle_type], signed(1), signed(1)
    else:  # a merger
        rank = below(rng, min(network.neighbours.shape[1], tuned.REASSIGN_NEIGHBOURS))
        row = signed(places[network.neighbours[customer, rank], 0])
        other = work.routes[row]
        if (
            row < FIRST_EMPTY
            or row == own.vehicle
            or own.load + other.load > tuned.MOST_LOAD_MERGED * network.capacity
        ):
            return 0
        backwards = network.reversible and uniform(rng) < 0.5
        position, joint, step = own.size, other.size if backwards else 1, -1 if backwards else 1
    return exchange_tails(work, own, position, other, joint, step)


@inlined
def _draw_type(network: Network, rich: RichRules, work: WorkingSolution, customer: int) -> int:
    """At random, but more often one from a depot nearby."""
    best, nearest = 0, np.inf
    for _ in range(1 + below(work.rng, 3)):
        vehicle_type = below(work.rng, len(rich.types))
        away = np.float64(distance(network, rich.types[vehicle_type].start, customer))
        if away < nearest:
            best, nearest = vehicle_type, away
    return best


@inlined
def _change_type(
    network: Network, rich: RichRules, work: WorkingSolution, own: RouteState, customer: int
) -> int:
    """If no vehicle of the new type is spare, two routes swap their types."""
    rng, state = work.rng, work.state
    wanted, partner = _draw_type(network, rich, work, customer), signed(0)
    if wanted == own.vehicle_type:
        return 0
    if work.lists[SPARE, wanted] <= 0 or uniform(rng) < tuned.SWAP_TYPES_ODDS:
        for attempt in range(2 * tuned.REASSIGN_NEIGHBOURS):
            row = work.first_vehicle + below(rng, state.vehicles_end - work.first_vehicle)
            if attempt < tuned.REASSIGN_NEIGHBOURS // 4:
                rank = below(rng, network.neighbours.shape[1])
                row = signed(work.places[network.neighbours[customer, rank], 0])
            if work.routes[row].size and work.routes[row].vehicle_type == wanted:
                partner = row
                break
        if not partner:
            return 0
    state.may_downgrade, count = False, 2 if partner else 1
    for number in range(count):
        route = work.routes[partner] if number else own
        joint = 1 + below(rng, route.size) if number else signed(work.places[customer, 1])
        _keep_stops(
            network, rich, work, number, route, own.vehicle_type if number else wanted, joint
        )
        if work.reshaped[number].shortest > tuned.MOST_REMOVED:
            return 0
    return count


@inlined
def _keep_stops(
    network: Network,
    rich: RichRules,
    work: WorkingSolution,
    number: int,
    route: RouteState,
    vehicle_type: int,
    joint: int,
) -> None:
    """Gives a route's stops to a type, and asks for enough of them to be removed that they fit."""
    terms, size, turn = rich.types[vehicle_type], route.size, signed(0)
    moves_house = terms.start != rich.types[route.vehicle_type].start
    if moves_house and (network.reversible or uniform(work.rng) < tuned.TURN_ODDS):
        # Seen as a cycle, the stops are opened where the new depot fits in best.
        lowest, tail = np.inf, signed(work.links[TAIL, route.last])
        for k in range(size):
            head = signed(work.links[TAIL, route.first + 1 + k])
            detour = distance(network, terms.start, head) + distance(network, tail, terms.end)
            detour -= distance(network, tail, head)
            if detour < lowest:
                lowest, turn = np.float64(detour), k
            tail = head
    begin(work, number, route.vehicle, vehicle_type, 1 + (joint - 1 - turn) % size)
    append(work, number, route, turn + 1, size - turn, signed(1))
    append(work, number, route, signed(1), turn, signed(1))
    if route.load > terms.capacity:
        work.reshaped[number].shortest = int(size * (1 - terms.capacity / route.load)) + 1
