"""Ruin: takes strings of customers out of routes that pass close to one another."""

from cvrp_ray.jit import inlined, signed, unsigned
from cvrp_ray.jit.rng import below, uniform
from cvrp_ray.solvers.heuristic import parameters as tuned
from cvrp_ray.solvers.heuristic.kernels.draft import cut, is_intact, take_up, take_up_reshaped
from cvrp_ray.solvers.heuristic.kernels.network import Network, Rich
from cvrp_ray.solvers.heuristic.kernels.reassignment import reassign
from cvrp_ray.solvers.heuristic.kernels.reshaping import link_to_neighbour
from cvrp_ray.solvers.heuristic.kernels.working import (
    FIRST_EMPTY,
    REMOVED,
    UNSERVED,
    RouteState,
    WorkingSolution,
)


@inlined
def ruin(network: Network, rich: Rich, work: WorkingSolution, centre: int) -> None:
    """Removes strings around a customer, and takes up the unserved customers among them."""
    state, rng, places = work.state, work.rng, work.places
    longest = min(
        state.longest_string, max(state.served / max(state.routes, 1), state.shortest_route)
    )
    strings = int(1 + uniform(rng) * (4 * state.mean_removed / (1 + longest) - 1))
    state.among_bulky = bulky = state.bulky_odds > 0 and uniform(rng) < state.bulky_odds
    reshaped, width = signed(0), network.neighbours.shape[1]
    if bulky:
        longest, strings, width = (
            tuned.BULKY_STRING,
            2 + below(rng, signed(2)),
            network.partners.shape[1],
        )
    elif places[centre, 0] >= FIRST_EMPTY:
        reshaped = _reshape(network, rich, work, centre)
    as_they_were = work.first_draft + reshaped
    row = unserved = signed(0)
    if rich is not None:
        # Routes that could not take one another's customers gain nothing by a common ruin.
        choosy = rich.has_skills and uniform(rng) < tuned.CHOOSY_ODDS
        if rich.optional:
            unserved = int(1 + uniform(rng) ** 2 * tuned.MOST_UNSERVED)
    for k in range(-reshaped, width):
        shortest, first_string = signed(0), True
        if k < 0:
            shape = work.reshaped[reshaped + k]
            first_string, position, shortest = shape.size >= 0, shape.joint, shape.shortest
            if first_string:
                row = take_up_reshaped(network, rich, work, reshaped + k)
            else:
                as_they_were -= 1
        elif strings <= 0 and unserved <= 0:
            break
        else:
            customer = network.neighbours[unsigned(centre), unsigned(k)]
            if bulky:
                customer = network.partners[unsigned(centre), unsigned(k)]
                if k and uniform(rng) > tuned.PARTNER_ODDS:
                    continue
            vehicle, position = signed(places[customer, 0]), signed(places[customer, 1])
            if rich is not None:
                if vehicle == UNSERVED and unserved > 0:
                    work.lists[REMOVED, state.removed] = customer
                    state.removed, unserved = state.removed + 1, unserved - 1
                    state.unserved_change -= network.nodes[customer].penalty
                if strings <= 0:
                    unserved -= k > tuned.UNSERVED_REACH
                    continue
                if choosy and k and not rich.allowed[work.vehicles[vehicle].vehicle_type, centre]:
                    continue
            row = work.vehicles[unsigned(vehicle)].draft
            if row == 0:
                row = take_up(rich, work, vehicle)
            elif row < as_they_were or work.routes[unsigned(vehicle)].size <= tuned.LONG_ROUTE:
                continue
            else:
                first_string, size = False, work.routes[unsigned(vehicle)].size
                near = max(position - tuned.STRINGS_APART, 1)
                count = min(position + tuned.STRINGS_APART, size) + 1 - near
                if not is_intact(work.legs, work.routes[unsigned(row)], near, count):
                    continue
        route = work.routes[unsigned(row)]
        size = route.size
        if not first_string:
            size = work.routes[unsigned(route.vehicle)].size
        if position:
            strings -= _cut_string(network, work, route, size, position, shortest, longest)


@inlined
def _reshape(network: Network, rich: Rich, work: WorkingSolution, centre: int) -> int:
    state, draw = work.state, uniform(work.rng)
    if draw < state.exchange_odds:
        return link_to_neighbour(network, work, centre)
    if rich is not None:  # noqa: SIM102
        if draw < state.exchange_odds + state.reassign_odds:
            return reassign(network, rich, work, centre)
    return 0


@inlined
def _cut_string(
    network: Network,
    work: WorkingSolution,
    route: RouteState,
    size: int,
    position: int,
    shortest: int,
    longest: float,
) -> bool:
    """Removes a string through the position. Half of the time, a piece inside it stays.

    It does nothing if an earlier string of this step is in the way.
    """
    rng = work.rng
    length = min(size, max(shortest, int(1 + uniform(rng) * min(size, longest))))
    split = (
        (length > 1) & (length < size) & (uniform(rng) < tuned.SPLIT_STRING_ODDS)
    )  # too random to branch on
    kept = split * (1 + int(min(size - length, work.state.longest_kept) * uniform(rng) ** 2))
    before = length - split * (1 + below(rng, length - 1))
    span = length + kept
    earliest, latest = max(1, position - span + 1), min(position, size - span + 1)
    start = earliest + below(rng, latest - earliest + 1)
    if size != route.size and not is_intact(work.legs, route, start, span):
        return False
    while length:
        cut(network, work, route, start, before)
        start, length, before = start + before + kept, length - before, length - before
    return True
