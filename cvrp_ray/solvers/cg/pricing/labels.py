"""Labels, which stand for paths from the depot, and the search for a path that completes one."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import inlined, signed, trailing_zeros, unsigned
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.cg.cuts.prices import Rank1Duals, charge, completed
from cvrp_ray.solvers.cg.model.resources import LEVEL_SLACK, Resources, joining_cost
from cvrp_ray.solvers.cg.pricing.graph import ArcLists
from cvrp_ray.solvers.cg.pricing.lanes import LANES, disjoint
from cvrp_ray.solvers.cg.pricing.neighbourhoods import Neighbourhoods
from cvrp_ray.solvers.cg.pricing.signatures import Signatures, least_charge, signature

# How a slice of work ended.
DONE, PAUSED, FULL = range(3)
# The columns of `Labels.blocks`.
START, END, EARLIER = range(3)
# The entries of `Labels.counts`.
LABELS, BLOCKS = range(2)


class Direction(NamedTuple):
    """The pricing problem as forward paths see it, or as backward paths do."""

    resources: Resources
    arcs: ArcLists
    sets: Neighbourhoods
    rank1_duals: Rank1Duals
    signatures: Signatures


class Labels(NamedTuple):
    """A node's labels lie in blocks, each sorted by cost and linked to the node's block before."""

    cost: Floats
    memory: Ints
    signature: NDArray[np.uint32]
    used: Floats
    """(labels, resources)."""
    state: Ints
    """(labels, words): the remainders of the rank-1 rows."""
    node: NDArray[np.uint16]
    parent: NDArray[np.int32]
    blocks: NDArray[np.int32]
    floor: Floats
    """By block: the least cost in it and in those before it. Block 0 is empty, and ends chains."""
    last_block: NDArray[np.int32]
    """(levels, nodes): the node's last block of that level or a lower one."""
    counts: Ints


class Arrival(NamedTuple):
    """A path that has taken an arc to `node`, but has not yet paid rank-1 rows for that node."""

    node: int
    cost: float
    memory: int
    used: Floats
    state: Ints
    """The remainders that have been recalled along the arc."""


class LabelStorage:
    """Room for one direction's labels. Pages that are never written take no memory."""

    def __init__(self, size_in_bytes: int) -> None:
        self._bytes = np.empty(size_in_bytes, np.uint8)

    def table(self, columns: int) -> Floats:
        """For labels of another kind, in place of the ones that were here."""
        size = len(self._bytes) // (8 * columns) * 8 * columns
        return self._bytes[:size].view(np.float64).reshape(-1, columns)

    def labels(self, direction: Direction) -> Labels:
        """Empty labels, in place of the ones that were here."""
        nodes, resources = direction.resources.lower.shape
        words = len(direction.rank1_duals.denominators)
        widths = [8, 8, 8 * resources, 8 * words, 8, 4, 4, 12, 2]  # in an order that aligns all
        room = max(len(self._bytes) // sum(widths), LANES)  # `disjoint` reads on into `used`
        if room * sum(widths) > len(self._bytes):
            self._bytes = np.empty(room * sum(widths), np.uint8)
        cost, memory, used, state, floor, bits, parent, blocks, node = (
            self._bytes[room * start : room * end]
            for start, end in pairwise(accumulate(widths, initial=0))
        )
        floor.view(np.float64)[0] = np.inf
        return Labels(
            cost=cost.view(np.float64),
            memory=memory.view(np.int64),
            signature=bits.view(np.uint32),
            used=used.view(np.float64).reshape(room, resources),
            state=state.view(np.int64).reshape(room, words),
            node=node.view(np.uint16),
            parent=parent.view(np.int32),
            blocks=blocks.view(np.int32).reshape(room, 3),
            floor=floor.view(np.float64),
            last_block=np.zeros((direction.resources.levels, nodes), np.int32),
            counts=np.array([0, 1]),
        )


@inlined
def first_resource_range(labels: Labels, start: int, end: int) -> tuple[float, float]:
    least, most = np.inf, 0.0
    for label in range(unsigned(start), unsigned(end)):
        least, most = min(least, labels.used[label, 0]), max(most, labels.used[label, 0])
    return least, most


@inlined
def fitting_block(resources: Resources, opposite: Labels, node: int, used: float) -> int:
    """The last block at the node that may hold labels that fit a path which has used this much."""
    level = int((resources.horizon[0] - used) * resources.levels_per_unit + LEVEL_SLACK)
    return int(opposite.last_block[unsigned(level), unsigned(node)])


@inlined
def remembering_none(labels: Labels, start: int, end: int, customers: int) -> int:
    """A bit for each of the next `LANES` labels before `end` that remembers none of those."""
    return disjoint(labels.memory, start, customers) & ((1 << min(signed(end - start), LANES)) - 1)


@inlined
def completion(
    direction: Direction, opposite: Labels, arrival: Arrival, limit: float, any_will_do: bool
) -> tuple[float, int]:
    """The cheapest whole route below `limit` and the opposite label that makes it, else -1.

    The halves of an elementary route remember no customer in common, and nor do labels that
    dominate them. The opposite label has paid for the node, so each rank-1 row is charged once more
    just if the two remainders add up to its denominator.
    """
    resources, best = direction.resources, -1
    block = unsigned(fitting_block(resources, opposite, arrival.node, arrival.used[0]))
    signatures, node, bits = direction.signatures, unsigned(arrival.node), 0
    if arrival.cost + opposite.floor[block] < limit:
        bits = signature(signatures, node, arrival.state)
    while arrival.cost + opposite.floor[block] < limit:
        start, end = unsigned(opposite.blocks[block, START]), unsigned(opposite.blocks[block, END])
        while start < end and arrival.cost + opposite.cost[start] < limit:
            hits = remembering_none(opposite, start, end, arrival.memory)
            while hits:
                label, hits = start + unsigned(trailing_zeros(hits)), hits & (hits - 1)
                total = arrival.cost + opposite.cost[label]
                if total >= limit:
                    break
                both = bits & opposite.signature[label]
                if bits and total + least_charge(signatures, node, both) >= limit:
                    continue
                total = _joined_cost(direction, opposite, arrival, label, limit)
                if total < limit:
                    limit, best = total, signed(label)
                    if any_will_do:
                        return limit, best
            start += unsigned(LANES)
        block = unsigned(opposite.blocks[block, EARLIER])
    return limit, best


@inlined
def _joined_cost(
    direction: Direction, opposite: Labels, arrival: Arrival, label: int, limit: float
) -> float:
    """That of the whole route, or enough of it to reach the limit."""
    resources, rank1_duals = direction.resources, direction.rank1_duals
    total, theirs = arrival.cost + opposite.cost[label], opposite.used[label]
    for r in range(len(arrival.used)):
        if arrival.used[r] + theirs[r] > resources.horizon[r]:
            total = np.inf
    total += joining_cost(resources.coupling, resources.horizon, arrival.used, theirs)
    word = 0
    while word < len(arrival.state) and total < limit:
        sums = arrival.state[word] + opposite.state[label, word]
        total += charge(rank1_duals, word, completed(rank1_duals, word, sums))
        word += 1
    return float(total)
