"""The routes that one step is rebuilding, held apart from the vehicles' own.

Their legs lie unordered in one flat list. Finding the best insertion is then a single loop with
no branch to mispredict, an insertion moves nothing, and a rejected step has nothing to undo.
"""

import numpy as np

from cvrp_ray.jit import inlined, signed, unsigned
from cvrp_ray.jit.records import Singles
from cvrp_ray.solvers.heuristic.kernels import working as w
from cvrp_ray.solvers.heuristic.kernels.assessment import assess
from cvrp_ray.solvers.heuristic.kernels.network import Network, Rich, distance
from cvrp_ray.solvers.heuristic.kernels.simd import (
    WIDTH,
    count_from,
    load,
    spread,
    spread_whole,
    store,
)
from cvrp_ray.solvers.heuristic.kernels.summaries import (
    keep_load,
    load_at,
    reschedule,
)
from cvrp_ray.solvers.heuristic.kernels.working import RouteState, WorkingSolution


@inlined
def _enlist(rich: Rich, work: WorkingSolution, source: int, vehicle_type: int, size: int) -> int:
    """A row of the draft, with linked slots, for a vehicle or an empty route. Returns the row."""
    state, vehicle = work.state, source
    if source < work.first_vehicle:
        state.idle -= 1
        vehicle = work.lists[w.IDLE, unsigned(state.idle)]
    row, first = state.drafts_end, state.legs_end
    state.drafts_end, state.legs_end = row + 1, first + size + 1
    work.vehicles[unsigned(vehicle)].draft = row
    work.routes[unsigned(row)] = work.routes[unsigned(source)]
    route = work.routes[unsigned(row)]
    if rich is not None:
        work.lists[w.SPARE, route.vehicle_type] += route.size > 0
        work.lists[w.SPARE, vehicle_type] -= 1
    route.first, route.last, route.size = first, first + size, size
    route.vehicle, route.vehicle_type = vehicle, vehicle_type
    for leg in range(first, first + size + 1, WIDTH):
        store(work.links, w.ROUTE, leg, spread_whole(row))
        store(work.links, w.NEXT, leg, count_from(leg + 1))
        store(work.links, w.PREVIOUS, leg, count_from(leg - 1))
    return row


@inlined
def take_up(rich: Rich, work: WorkingSolution, source: int) -> int:
    """Copies a vehicle's route into the draft, or gives an idle vehicle an empty route."""
    origin, links, legs = work.routes[unsigned(source)], work.links, work.legs
    first = work.state.legs_end
    row = _enlist(rich, work, source, origin.vehicle_type, origin.size)
    for k in range(0, origin.size + 1, WIDTH):
        for field in range(w.TAIL, w.HEAD + 1):
            store(links, field, first + k, load(links, field, origin.first + k))
        for field in range(w.TAIL_X, w.LENGTH + 1):
            store(legs, field, first + k, load(legs, field, origin.first + k))
    store(legs, w.LENGTH, work.state.legs_end, spread(-np.inf))
    return row


@inlined
def take_up_reshaped(network: Network, rich: Rich, work: WorkingSolution, number: int) -> int:
    """Puts one of the reshaped routes into the draft."""
    reshaped, links, legs = work.reshaped[number], work.links, work.legs
    row = _enlist(rich, work, reshaped.vehicle, reshaped.vehicle_type, reshaped.size)
    route, tail, end = work.routes[unsigned(row)], signed(0), signed(0)
    if rich is not None:
        tail, end = rich.types[route.vehicle_type].start, rich.types[route.vehicle_type].end
    work.lists[w.RESHAPED + number, route.size + 1] = end
    x, y = _plane(network, tail)
    length = demand = 0.0
    for k in range(route.size + 1):
        leg, head = unsigned(route.first + k), work.lists[unsigned(w.RESHAPED + number), k + 1]
        links[w.TAIL, leg], links[w.HEAD, leg] = tail, head
        legs[w.TAIL_X, leg], legs[w.TAIL_Y, leg] = x, y
        x, y = _plane(network, head)
        legs[w.HEAD_X, leg], legs[w.HEAD_Y, leg] = x, y
        legs[w.LENGTH, leg] = step = float(distance(network, tail, head))
        length, demand, tail = length + step, demand + network.nodes[unsigned(head)].demand, head
    route.length, route.load, route.settled_cost = length, demand, 0.0
    store(legs, w.LENGTH, work.state.legs_end, spread(-np.inf))
    return row


@inlined
def _plane(network: Network, node: int) -> tuple[np.float32, np.float32]:
    place, geometry = network.nodes[unsigned(node)], network.geometry
    return np.float32(place.x - geometry.centre_x), np.float32(place.y - geometry.centre_y)


@inlined
def is_intact(legs: Singles, route: RouteState, position: int, count: int) -> bool:
    """Whether no earlier `cut` of this step has touched that string."""
    intact = True
    for leg in range(route.first + position - 1, route.first + position + count):
        intact &= legs[w.LENGTH, unsigned(leg)] > -np.inf
    return intact


@inlined
def cut(
    network: Network, work: WorkingSolution, route: RouteState, position: int, count: int
) -> None:
    """Removes a string of stops, by its position in the route as it was taken up."""
    state, links, legs = work.state, work.links, work.legs
    into, out = unsigned(route.first + position - 1), unsigned(route.first + position - 1 + count)
    length, demand = np.float64(legs[w.LENGTH, into]), 0.0
    for k in range(count):
        leg = unsigned(route.first + position + k)
        work.lists[w.REMOVED, unsigned(state.removed + k)] = customer = links[w.TAIL, leg]
        work.lists[w.HOLES, unsigned(state.holes + k)] = leg
        length, demand = length + legs[w.LENGTH, leg], demand + network.nodes[customer].demand
        legs[w.LENGTH, leg] = -np.inf
    state.removed, state.holes = state.removed + count, state.holes + count
    _take_over_head(work, route, signed(into), signed(out))
    legs[w.LENGTH, into] = distance(
        network, signed(links[w.TAIL, into]), signed(links[w.HEAD, into])
    )
    route.length += legs[w.LENGTH, into] - length
    route.load -= demand
    state.removed_load += demand
    route.size -= count


@inlined
def _take_over_head(work: WorkingSolution, route: RouteState, leg: int, other: int) -> None:
    """Makes a leg end where another does."""
    links, legs, own, source = work.links, work.legs, unsigned(leg), unsigned(other)
    links[w.HEAD, own], links[w.NEXT, own] = links[w.HEAD, source], links[w.NEXT, source]
    legs[w.HEAD_X, own], legs[w.HEAD_Y, own] = legs[w.HEAD_X, source], legs[w.HEAD_Y, source]
    # After a last leg comes the first of another route, whose predecessor nothing reads.
    links[w.PREVIOUS, links[w.NEXT, own] if other != route.last else unsigned(0)] = leg
    route.last = leg if other == route.last else route.last


@inlined
def insert(network: Network, work: WorkingSolution, customer: int, leg: int) -> int:
    """Splits a leg in two at the customer. Returns the second part."""
    state, links, legs, into = work.state, work.links, work.legs, unsigned(leg)
    if state.holes:
        state.holes -= 1
        added = signed(work.lists[w.HOLES, unsigned(state.holes)])
    else:
        added = state.legs_end
        state.legs_end += 1
        store(legs, w.LENGTH, added + 1, spread(-np.inf))
    route, out = work.routes[links[w.ROUTE, into]], unsigned(added)
    _take_over_head(work, route, added, leg)
    links[w.TAIL, out], links[w.ROUTE, out], links[w.PREVIOUS, out] = (
        customer,
        links[w.ROUTE, into],
        leg,
    )
    links[w.HEAD, into], links[w.NEXT, into] = customer, added
    x, y = _plane(network, customer)
    legs[w.HEAD_X, into], legs[w.HEAD_Y, into], legs[w.TAIL_X, out], legs[w.TAIL_Y, out] = (
        x,
        y,
        x,
        y,
    )
    there = distance(network, signed(links[w.TAIL, into]), customer)
    onward = distance(network, customer, signed(links[w.HEAD, out]))
    route.length += np.float64(there) + onward - legs[w.LENGTH, into]
    legs[w.LENGTH, into], legs[w.LENGTH, out] = there, onward
    route.load += network.nodes[unsigned(customer)].demand
    route.size += 1
    return added


@inlined
def refresh(
    network: Network,
    rich: Rich,
    work: WorkingSolution,
    row: int,
    onward: int,
    back: int,
    downgrade: bool,
) -> None:
    """Works out a changed route's price. Its times hold up to leg `onward`, and from `back` on."""
    route = work.routes[unsigned(row)]
    if network.timed:
        reschedule(network, rich, work, route, onward, back)
    if rich is None:
        route.cost, route.overload = route.length, max(route.load - network.capacity, 0.0)
        route.room, work.state.latest = network.capacity - route.load, row
    else:
        assess(network, rich, work, row, downgrade)
    route.settled_cost = route.settled_cost or route.cost  # for a new or reshaped route


@inlined
def refresh_all(network: Network, rich: Rich, work: WorkingSolution, downgrade: bool) -> None:
    """After the ruin, while the routes' slots still follow one another."""
    state = work.state
    for row in range(work.first_draft, state.drafts_end):
        route = work.routes[unsigned(row)]
        refresh(network, rich, work, row, route.first, route.last, downgrade)
        if work.vectorised:
            following = work.routes[unsigned(row + 1)].first
            end = following if row + 1 < state.drafts_end else state.legs_end
            for leg in range(route.first, end, WIDTH):
                store(work.legs, w.ROOM, leg, spread(route.room))
            if state.grade:
                for leg in range(route.first, end, WIDTH):
                    store(work.legs, w.SETTLED, leg, spread(route.settled_cost))
        if state.grade:
            lower = state.rebate * (route.settled_cost - state.base_cost) < 0
            if lower | (row == work.first_draft):
                state.base_cost = route.settled_cost


@inlined
def commit(network: Network, rich: Rich, work: WorkingSolution, row: int) -> None:
    """Makes a route of the draft its vehicle's own."""
    links, legs, draft = work.links, work.legs, work.routes[unsigned(row)]
    vehicle, leg, length = unsigned(draft.vehicle), unsigned(draft.first), 0.0
    first = work.vehicles[vehicle].slots
    for position in range(draft.size + 1):
        slot, head = unsigned(first + position), links[w.HEAD, leg]
        links[w.TAIL, slot], links[w.HEAD, slot] = links[w.TAIL, leg], head
        for field in range(w.TAIL_X, w.LENGTH + 1):
            legs[field, slot] = legs[field, leg]
        length += legs[w.LENGTH, leg]
        work.places[head, 0], work.places[head, 1] = vehicle, position + 1
        if rich is not None:
            links[w.NEXT, slot] = first + position + 1
            for column in range(work.leg_loads.shape[1]):
                summary = load_at(work.leg_loads, signed(leg), column)
                keep_load(work.leg_loads, signed(slot), column, summary)
        if network.timed:
            legs[w.LEAVES, slot], legs[w.DUE, slot] = legs[w.LEAVES, leg], legs[w.DUE, leg]
            for column in range(8):  # both spans
                work.spans[slot, column] = work.spans[leg, column]
        leg = unsigned(links[w.NEXT, leg])
    store(legs, w.LENGTH, first + draft.size + 1, spread(-np.inf))
    work.routes[vehicle] = draft
    route = work.routes[vehicle]
    route.first, route.last, work.vehicles[vehicle].load = first, first + draft.size, draft.load
    # Adding and taking away a closed road's length would otherwise leave its error for good.
    if rich is None:
        route.cost = length
    else:
        work.vehicles[vehicle].vehicle_type = route.vehicle_type
        route.cost += rich.types[route.vehicle_type].distance_cost * (length - route.length)
        for kind in range(work.loads.shape[1]):
            keep_load(work.loads, draft.vehicle, kind, load_at(work.loads, row, kind))
    route.length, route.settled_cost = length, route.cost


@inlined
def discard(rich: Rich, work: WorkingSolution) -> None:
    """Empties the draft."""
    state = work.state
    for row in range(work.first_draft, state.drafts_end):
        draft = work.routes[unsigned(row)]
        route = work.routes[unsigned(draft.vehicle)]
        work.vehicles[unsigned(draft.vehicle)].draft = 0
        work.lists[w.IDLE, unsigned(state.idle)] = draft.vehicle
        state.idle += route.size == 0
        if rich is not None:
            work.lists[w.SPARE, draft.vehicle_type] += 1
            work.lists[w.SPARE, route.vehicle_type] -= route.size > 0
    state.drafts_end, state.legs_end = work.first_draft, work.draft_slots
    state.removed = state.holes = 0
    state.unserved_change = state.removed_load = 0.0
