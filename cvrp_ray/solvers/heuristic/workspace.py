"""Allocates the working solution, since kernels allocate nothing, and reads tours from it."""

from typing import cast

import numpy as np

from cvrp_ray.jit.records import records
from cvrp_ray.jit.rng import random_state
from cvrp_ray.problem import Ints
from cvrp_ray.problem.numeric.loads import most_stops
from cvrp_ray.routing.algebra import Load, Span, leaving, span_of
from cvrp_ray.solvers.heuristic.encoding import Encoding
from cvrp_ray.solvers.heuristic.kernels import working as w
from cvrp_ray.solvers.heuristic.kernels.simd import WIDTH
from cvrp_ray.solvers.heuristic.kernels.working import FIRST_EMPTY, WorkingSolution
from cvrp_ray.solvers.heuristic.tours import Tour

PLENTY_OF_SLOTS = 2_000_000
"""Beyond this many, a route gets room only for a few times the longest one so far."""
EXACT_IN_SINGLE = 2**24


def new_working_solution(encoding: Encoding, vehicles: int, longest: int) -> WorkingSolution:
    """For that many vehicles, and for routes of at least `longest` stops."""
    network, rich, types = encoding.network, encoding.rich, len(encoding.types)
    nodes, customers = len(network.nodes), encoding.instance.customers
    stops = most_stops(network.nodes["demand"], network.capacity, network.terminals) + 3
    stops = min(stops, int(encoding.fleet.max_stops.max()) + 3)
    stops = min(stops, max(PLENTY_OF_SLOTS // vehicles, 4 * longest + 64))
    stops = min(max(stops, longest, customers // vehicles + 2), customers)
    first_vehicle = FIRST_EMPTY + types
    first_draft = first_vehicle + vehicles
    room = np.repeat([WIDTH, 1 + WIDTH, stops + 1 + WIDTH], [FIRST_EMPTY, types, vehicles])
    slots = int(room.sum()) + nodes + vehicles + 3 * WIDTH
    kinds = 0 if rich is None else rich.amounts.shape[1]
    work = WorkingSolution(
        state=records(w.SearchState, 1)[0],
        weights=records(w.Weight, w.MISFIT + 1),
        routes=records(w.RouteState, first_draft + vehicles + 1),
        vehicles=records(w.Vehicle, first_draft),
        places=np.zeros((nodes, 2), np.uint32),
        links=np.zeros((w.BEST + 1, slots), np.uint32),
        legs=np.zeros((w.KEYS + 1, slots), np.float32),
        spans=np.zeros((slots * network.timed, 2 * len(Span._fields))),
        leg_loads=np.zeros((slots, 2 * kinds * encoding.mixed_loads, len(Load._fields))),
        loads=np.zeros((first_draft + vehicles, kinds, len(Load._fields))),
        lists=np.zeros((w.RESHAPED + 2, nodes + first_draft + 2), np.int64),
        corners=np.zeros((w.RATES + 1, nodes + 3)),
        reshaped=records(w.Reshaped, 2),
        rng=random_state(0),
        first_vehicle=first_vehicle,
        first_draft=first_draft,
        draft_slots=int(room.sum()),
        most_stops=stops,
        vectorised=rich is None and not network.timed and network.capacity < EXACT_IN_SINGLE,
    )
    work.vehicles["slots"] = room.cumsum() - room
    work.vehicles["draft"][:FIRST_EMPTY] = 1  # so that no search takes them up
    _add_empty_routes(encoding, work)
    return work


def _add_empty_routes(encoding: Encoding, work: WorkingSolution) -> None:
    nodes, geometry = encoding.network.nodes, encoding.network.geometry
    rows, terminals = np.arange(FIRST_EMPTY, work.first_vehicle), encoding.terminals
    starts, ends = terminals.starts, terminals.ends
    slots, returns = work.vehicles["slots"][rows], ~encoding.fleet.open_route
    lengths = (encoding.distances(starts, ends) * returns).astype(np.float32)
    drives = encoding.instance.travel_times(terminals.depots[starts], terminals.depots[ends])
    for field, values in {
        "first": slots,
        "last": slots,
        "vehicle": rows,
        "vehicle_type": rows - FIRST_EMPTY,
        "length": lengths,
        "work": drives * returns,
    }.items():
        work.routes[field][rows] = values
    work.links[w.TAIL, slots], work.links[w.HEAD, slots] = starts, ends
    x, y = nodes["x"] - geometry.centre_x, nodes["y"] - geometry.centre_y
    work.legs[w.LENGTH, : work.vehicles["slots"][work.first_vehicle]] = -np.inf
    work.legs[: w.LENGTH + 1, slots] = x[starts], y[starts], x[ends], y[ends], lengths
    if encoding.network.timed:
        before = leaving(terminals.opens[starts])
        after = span_of(terminals.opens[ends], terminals.closes[ends], 0.0)
        work.legs[w.LEAVES, slots], work.legs[w.DUE, slots] = before.done, after.due
        work.spans[slots] = np.column_stack(np.broadcast_arrays(*before, *after))


def read_tour(work: WorkingSolution, vehicles: int, *, best: bool) -> Tour:
    """The best routes of the first vehicles, or their current ones."""
    rows = slice(work.first_vehicle, work.first_vehicle + vehicles)
    sizes = (work.vehicles["best_size"] if best else work.routes["size"])[rows]
    types = (work.vehicles["best_type"] if best else work.routes["vehicle_type"])[rows]
    used = sizes > 0
    entries = sizes[used] + 1
    ends = entries.cumsum()
    slots = (work.vehicles["slots"][rows][used] - ends + entries).repeat(entries)
    nodes = work.links[w.BEST if best else w.HEAD, slots + np.arange(len(slots))]
    nodes[ends - 1] = 0
    return Tour(nodes, cast(Ints, types[used]))
