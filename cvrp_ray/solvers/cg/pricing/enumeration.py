"""Lists every elementary route that could be part of a better solution.

Of one vehicle type's paths through the same customers to the same last one, only those are kept
that no other beats in cost and in every resource. Swapping in the better path gives a solution that
is no worse, although it may lie in another branch of the tree. So that branches cannot each leave a
tie to the other, ties in cost are broken by a fixed random code on the arcs: the optimal solution
with the least code is then never dropped anywhere.

A *doubtful* path beats no other. It has come within the tolerance of a limit, so that the verifier
may reject it, or its labels understate its cost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import inlined, kernel, signed, unsigned
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.prices import recall, visit
from cvrp_ray.solvers.cg.model.resources import (
    Coupling,
    advance,
    arrival_cost,
    joining_cost,
    waiting_to_come,
)
from cvrp_ray.solvers.cg.pricing.labels import (
    DONE,
    FULL,
    PAUSED,
    Arrival,
    Direction,
    Labels,
    completion,
    fitting_block,
)

SLICE = 5_000
SAME_COST = 1e-12
"""Relative. Sums of the same costs in another order differ by less."""
# The columns of `Paths.sums`, those of `Paths.links`, and the entries of `Paths.counts`.
PRICE, COST, CODE, LOAD = range(4)
NODE, PARENT, SAME_SLOT, DROPPED, DOUBTFUL = range(5)
CURSOR, PATHS = range(2)


class Measures(NamedTuple):
    costs: Floats
    codes: Floats
    """By arc: whole numbers, the same in both directions."""
    demands: Floats
    capacity: float
    certain: Floats
    """(nodes, resources): a path that uses more is doubtful."""


class Paths(NamedTuple):
    """In order of their number of stops. A path that is back at node 0 is a route."""

    sums: Floats
    links: NDArray[np.int32]
    visited: Ints
    """(paths, words): a bit for each customer."""
    used: Floats
    state: Ints
    slots: NDArray[np.int32]
    """A hash table by customers and last node, of a power of two."""
    counts: Ints


def bytes_per_path(direction: Direction) -> int:
    nodes, resources = direction.resources.lower.shape
    return 8 * int(9 + nodes // 64 + resources + len(direction.rank1_duals.denominators))


def new_paths(direction: Direction, room: int) -> Paths:
    """Holds only the path that is still at the depot."""
    nodes, resources = direction.resources.lower.shape
    return Paths(
        sums=np.zeros((room, 4)),
        links=np.zeros((room, 5), np.int32),
        visited=np.zeros((room, nodes // 64 + 1), np.int64),
        used=np.zeros((room, resources)),
        state=np.zeros((room, len(direction.rank1_duals.denominators)), np.int64),
        slots=np.zeros(1 << room.bit_length(), np.int32),
        counts=np.array([0, 1]),
    )


def routes_of(paths: Paths, vehicle_type: int) -> Columns:
    links = paths.links[: paths.counts[PATHS]]
    ends = np.flatnonzero((links[:, NODE] == 0) & (links[:, DROPPED] == 0))[1:]
    sizes = np.bitwise_count(paths.visited[ends].view(np.uint64)).sum(axis=1, dtype=np.int64) + 2
    routes = Columns.of_sizes(sizes, np.zeros(sizes.sum(), np.uint16), vehicle_type)
    routes.doubtful[:] = links[ends, DOUBTFUL]
    positions = routes.starts[1:] - 1
    while len(ends):
        routes.nodes[positions] = links[ends, NODE]
        parents = links[ends, PARENT]
        ends, positions = parents[parents > 0], positions[parents > 0] - 1
    return routes


@kernel
def enumerate_routes(
    direction: Direction, measures: Measures, opposite: Labels, limit: float, paths: Paths
) -> int:
    """Does a slice of the work. Call it again while it returns `PAUSED`."""
    arcs, counts, coupling = direction.arcs, paths.counts, direction.resources.coupling
    for _ in range(SLICE):
        path = counts[CURSOR]
        if path == counts[PATHS]:
            return DONE
        counts[CURSOR] += 1
        tail = signed(paths.links[path, NODE])
        if paths.links[path, DROPPED] or (path and not tail):
            continue
        for arc in range(arcs.starts[tail], arcs.starts[tail + 1]):
            if counts[PATHS] == len(paths.sums):
                return FULL
            if _step(direction, measures, opposite, limit, paths, path, arc):
                counts[PATHS] += _admit(coupling, paths)
    return PAUSED


@inlined
def _has(visited: Ints, customer: int) -> int:
    return int((visited[unsigned(customer >> 6)] >> (customer & 63)) & 1)


@inlined
def _step(
    direction: Direction,
    measures: Measures,
    opposite: Labels,
    limit: float,
    paths: Paths,
    path: int,
    arc: int,
) -> bool:
    """Writes the extension after the last path, if it can become a route below the limit."""
    resources, arcs, new = direction.resources, direction.arcs, paths.counts[PATHS]
    tail, head, visited = paths.links[path, NODE], arcs.heads[arc], paths.visited[path]
    before, sums, used = paths.sums[path], paths.sums[new], paths.used[new]
    price, load = before[PRICE] + arcs.prices[arc], before[LOAD] + measures.demands[head]
    if _has(visited, head) or load > measures.capacity or paths.used[path, 0] > arcs.reach[arc]:
        return False
    if not advance(resources, tail, head, paths.used[path], used):
        return False
    coupling, by_arc = resources.coupling, resources.use[tail, head]
    surcharge = arrival_cost(coupling, by_arc, head, paths.used[path], used)
    price += surcharge
    if price + opposite.floor[fitting_block(resources, opposite, head, used[0])] >= limit:
        return False
    memory = 0
    for bit, neighbour in enumerate(direction.sets.members[head]):
        if not neighbour:
            break
        memory |= _has(visited, neighbour) << bit
    state = paths.state[new]
    recall(direction.rank1_duals, tail, head, paths.state[path], state)
    arrival = Arrival(head, price, memory, used, state)
    if completion(direction, opposite, arrival, limit, True)[1] < 0:
        return False
    sums[PRICE] = price + visit(direction.rank1_duals, tail, head, paths.state[path], state)
    if not head:
        surcharge += joining_cost(coupling, resources.horizon, used, paths.used[0])
    sums[COST] = before[COST] + measures.costs[tail, head] + surcharge
    paths.links[new, DOUBTFUL] = paths.links[path, DOUBTFUL]
    for r in range(len(used)):
        paths.links[new, DOUBTFUL] |= used[r] > measures.certain[head, r]
    sums[CODE], sums[LOAD] = before[CODE] + measures.codes[tail, head], load
    paths.links[new, NODE], paths.links[new, PARENT] = head, path
    for word, bits in enumerate(visited):
        paths.visited[new, word] = bits
    if head:
        paths.visited[new, head >> 6] |= 1 << (head & 63)
    return True


@inlined
def _admit(coupling: Coupling | None, paths: Paths) -> bool:
    """Enters the newest path in the table unless one there beats it, and drops those it beats."""
    new, links = paths.counts[PATHS], paths.links
    key = signed(links[new, NODE])
    for bits in paths.visited[new]:
        key = (key * 0x2545F4914F6CDD1D + bits + (bits >> 29)) * 0x5851F42D4C957F2D
    slot = (key >> 32) & (len(paths.slots) - 1)
    other = signed(paths.slots[slot])
    while other:
        same = links[other, NODE] == links[new, NODE] and not links[other, DROPPED]
        for word, bits in enumerate(paths.visited[new]):
            same &= paths.visited[other, word] == bits
        if same:
            if _beats(coupling, paths, other, new):
                return False
            links[other, DROPPED] = _beats(coupling, paths, new, other)
        other = links[other, SAME_SLOT]
    links[new, SAME_SLOT], paths.slots[slot] = paths.slots[slot], new
    return True


@inlined
def _beats(coupling: Coupling | None, paths: Paths, path: int, other: int) -> bool:
    cost, beats = paths.sums[path, COST], not paths.links[path, DOUBTFUL]
    if paths.links[path, NODE]:
        for r in range(paths.used.shape[1]):
            beats &= paths.used[path, r] <= paths.used[other, r]
        cost += waiting_to_come(coupling, paths.used[path], paths.used[other])
    if abs(cost - paths.sums[other, COST]) <= SAME_COST * cost:
        return bool(beats and paths.sums[path, CODE] <= paths.sums[other, CODE])
    return bool(beats and cost < paths.sums[other, COST])
