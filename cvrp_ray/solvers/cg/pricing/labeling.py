"""Extends labels in one direction, level by level of the first resource."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import inlined, kernel, signed, trailing_zeros, unsigned
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.cg.cuts.prices import CARRIES, charge, recall, visit
from cvrp_ray.solvers.cg.model.resources import Resources, advance, arrival_cost, waiting_to_come
from cvrp_ray.solvers.cg.pricing.labels import (
    BLOCKS,
    DONE,
    EARLIER,
    END,
    FULL,
    LABELS,
    PAUSED,
    START,
    Arrival,
    Direction,
    Labels,
    completion,
    first_resource_range,
    fitting_block,
    remembering_none,
)
from cvrp_ray.solvers.cg.pricing.lanes import LANES
from cvrp_ray.solvers.cg.pricing.neighbourhoods import carried
from cvrp_ray.solvers.cg.pricing.signatures import least_charge, signature

TIE = 1e-10
"""Costs this close count as equal. Bounds allow for the error that this adds up to."""
SLICE = 2_000_000
# The entries of `Queue.counts`, and the columns of `Queue.links`.
LEVEL, ENTRIES, FREED = range(3)
PARENT, NEXT = range(2)


class Sweep(NamedTuple):
    """Which labels to make."""

    middle: float
    """Past this much of the first resource, a label must have a completion below `limit`."""
    limit: float
    beam: int
    """The most labels in a block. Anything finite is a heuristic."""
    slack: float
    """How much dearer a label may be than the cheapest up to its level. Also a heuristic."""
    caution: float
    """The share of the rank-1 charges that dominance allows for. Below 1 it is a heuristic."""


class Queue(NamedTuple):
    """Extensions that wait for their level, in a linked list for each level and node."""

    first: NDArray[np.int32]
    """(levels, nodes). Entry 0 ends a list, and entry 1 is the path that is still at the depot."""
    links: NDArray[np.int32]
    cost: Floats
    counts: Ints
    ceiling: Floats
    """(nodes, levels), falling with the level: a label that costs this much is not needed."""
    sorted_costs: Floats
    sorted_parents: NDArray[np.int32]


def new_queue(size_in_bytes: int) -> Queue:
    """Without lists: `resized` adds them."""
    room = max(size_in_bytes // 28, 4)
    return Queue(
        first=np.zeros((0, 0), np.int32),
        links=np.empty((room, 2), np.int32),
        cost=np.empty(room),
        counts=np.zeros(3, np.int64),
        ceiling=np.empty((0, 0)),
        sorted_costs=np.empty(room),
        sorted_parents=np.empty(room, np.int32),
    )


def resized(queue: Queue, levels: int, nodes: int) -> Queue:
    """A queue for another graph, in the same memory."""
    first = np.zeros((levels, nodes), np.int32)
    return queue._replace(first=first, ceiling=np.empty((nodes, levels)))


def reset(queue: Queue) -> None:
    queue.first[:] = 0
    queue.first[0, 0], queue.links[1], queue.cost[1] = 1, (-1, 0), 0.0
    queue.counts[:] = 0, 2, 0
    queue.ceiling[:] = np.inf


@kernel
def extend(
    direction: Direction, sweep: Sweep, queue: Queue, labels: Labels, opposite: Labels
) -> int:
    """Does a slice of the work. Call it again while it returns `PAUSED`."""
    levels, nodes = queue.first.shape
    work = 0
    while queue.counts[LEVEL] < levels:
        level, idle = queue.counts[LEVEL], True
        for node in range(nodes):
            if not queue.first[level, node]:
                continue
            idle, start = False, labels.counts[LABELS]
            waiting = _collect(queue, level, node)
            if start + waiting + 2 > len(labels.cost):
                return FULL
            work += _settle(direction, sweep, queue, labels, opposite, node, waiting)
            if labels.counts[LABELS] > start:
                if not _branch_out(direction, sweep, queue, labels, opposite, start):
                    return FULL
                work += 20 * (labels.counts[LABELS] - start) + nodes
            if work > SLICE:
                return PAUSED
        if idle:
            queue.counts[LEVEL] = level + 1
            for node in range(nodes if level + 1 < levels else 0):
                labels.last_block[level + 1, node] = labels.last_block[level, node]
    return DONE


@inlined
def _collect(queue: Queue, level: int, node: int) -> int:
    """Empties a list into the sorted arrays, cheapest first (by Shell's method)."""
    costs, parents, count = queue.sorted_costs, queue.sorted_parents, 0
    entry, queue.first[level, node] = queue.first[level, node], 0
    while entry:
        costs[count], parents[count] = queue.cost[entry], queue.links[entry, PARENT]
        count += costs[count] < queue.ceiling[node, level]
        following, queue.links[entry, NEXT] = queue.links[entry, NEXT], queue.counts[FREED]
        queue.counts[FREED], entry = entry, following
    gap = count
    while gap > 1:
        gap = gap * 4 // 11 | 1
        for k in range(gap, count):
            cost, parent = costs[k], parents[k]
            while k >= gap and costs[unsigned(k - gap)] > cost:
                here, before = unsigned(k), unsigned(k - gap)
                costs[here], parents[here] = costs[before], parents[before]
                k -= gap
            costs[k], parents[k] = cost, parent
    return count


@inlined
def _settle(
    direction: Direction,
    sweep: Sweep,
    queue: Queue,
    labels: Labels,
    opposite: Labels,
    node: int,
    waiting: int,
) -> int:
    """Makes a block of the waiting extensions that are not dominated. Returns the work done."""
    level, start, block = queue.counts[LEVEL], labels.counts[LABELS], labels.counts[BLOCKS]
    earlier, label, work = labels.last_block[level, node], unsigned(start), waiting
    labels.blocks[block, START] = labels.blocks[block, END] = start
    labels.blocks[block, EARLIER], labels.floor[block] = earlier, labels.floor[earlier]
    for k in range(waiting):
        cost, parent = queue.sorted_costs[k], queue.sorted_parents[k]
        if signed(label) - start >= sweep.beam:
            break
        labels.cost[label], labels.node[label], labels.parent[label] = cost, node, parent
        used, state = labels.used[label], labels.state[label]
        if parent < 0:
            labels.memory[label] = labels.signature[label] = 0
            used[:], state[:] = 0.0, 0
        else:
            tail = labels.node[parent]
            labels.memory[label] = carried(direction.sets, labels.memory[parent], tail, node)
            advance(direction.resources, tail, node, labels.used[parent], used)
            paid = visit(direction.rank1_duals, tail, node, labels.state[parent], state)
            labels.signature[label] = signature(direction.signatures, node, state)
            dominated, compared = _is_dominated(direction, sweep, labels, label, unsigned(block))
            work += compared
            if dominated:
                continue
            if used[0] > sweep.middle:
                recalled = labels.state[signed(label) + 1]
                recall(direction.rank1_duals, tail, node, labels.state[parent], recalled)
                arrival = Arrival(node, cost - paid, labels.memory[label], used, recalled)
                work += 100
                if completion(direction, opposite, arrival, sweep.limit, True)[1] < 0:
                    continue
        label += unsigned(1)
        labels.blocks[block, END], labels.floor[block] = label, min(labels.floor[block], cost)
    if signed(label) > start:
        labels.counts[LABELS], labels.counts[BLOCKS] = label, block + 1
        labels.last_block[level, node] = block
    return work


@inlined
def _is_dominated(
    direction: Direction, sweep: Sweep, labels: Labels, label: int, block: int
) -> tuple[bool, int]:
    """Whether another label at the node is at least as good however the path goes on.

    It must have used no more of any resource and remember no other customer, so that it can go
    wherever this one can. A rank-1 row in which its remainder is larger may charge it once more
    than this one, never twice, so it must be cheaper by the amounts of all those rows, and by the
    waiting that it may have ahead of it.
    """
    budget, forgotten, compared = labels.cost[label] + TIE, ~labels.memory[label], 0
    node, lacking = labels.node[label], ~signed(labels.signature[label])
    while labels.floor[block] <= budget:
        start, end = unsigned(labels.blocks[block, START]), unsigned(labels.blocks[block, END])
        while start < end and labels.cost[start] <= budget:
            compared += 4
            hits = remembering_none(labels, start, end, forgotten)
            while hits:
                other, hits = start + unsigned(trailing_zeros(hits)), hits & (hits - 1)
                cost = labels.cost[other]
                if cost > budget:
                    break
                if labels.state.shape[1]:
                    larger = labels.signature[other] & lacking
                    least = least_charge(direction.signatures, node, larger)
                    if cost + sweep.caution * least > budget:
                        continue
                if _cost_beside(direction, sweep, labels, other, label) <= budget:
                    return True, compared
            start += unsigned(LANES)
        block = unsigned(labels.blocks[block, EARLIER])
    return False, compared


@inlined
def _cost_beside(
    direction: Direction, sweep: Sweep, labels: Labels, other: int, label: int
) -> float:
    """The other's cost with all that it may yet pay beyond the label, or enough of that to lose."""
    cost, budget = labels.cost[other], labels.cost[label] + TIE
    for r in range(labels.used.shape[1]):
        if labels.used[other, r] > labels.used[label, r]:
            cost = np.inf
    cost += waiting_to_come(direction.resources.coupling, labels.used[other], labels.used[label])
    word = 0
    while word < labels.state.shape[1] and cost <= budget:
        larger = ~((labels.state[label, word] | CARRIES) - labels.state[other, word])
        cost += sweep.caution * charge(direction.rank1_duals, word, larger & CARRIES)
        word += 1
    return float(cost)


@inlined
def _branch_out(
    direction: Direction, sweep: Sweep, queue: Queue, labels: Labels, opposite: Labels, start: int
) -> bool:
    """Queues the extensions of the newest block. Returns False if there is no room for them."""
    resources, arcs, end = direction.resources, direction.arcs, labels.counts[LABELS]
    tail, onward, state = labels.node[start], labels.used[end], labels.state[end]
    leanest, _ = first_resource_range(labels, start, end)
    for arc in range(unsigned(arcs.starts[tail]), unsigned(arcs.starts[tail + 1])):
        head, price = unsigned(arcs.heads[arc]), arcs.prices[arc]
        # The leanest label meets the highest ceiling and the lowest floor of them all.
        soonest = max(leanest + resources.use[tail, head, 0], resources.lower[head, 0])
        if not head or leanest > arcs.reach[arc] or soonest > resources.upper[head, 0]:
            continue
        dearest = _worth(resources, sweep, queue, opposite, head, soonest) - price
        for label in range(unsigned(start), unsigned(end)):
            if labels.cost[label] >= dearest:
                break
            used, memory = labels.used[label], labels.memory[label]
            if used[0] > arcs.reach[arc] or memory & direction.sets.bits[tail, head]:
                continue
            if not advance(resources, tail, head, used, onward):
                continue
            cost = labels.cost[label] + price
            cost += arrival_cost(resources.coupling, resources.use[tail, head], head, used, onward)
            if cost >= _worth(resources, sweep, queue, opposite, head, onward[0]):
                continue
            cost += visit(direction.rank1_duals, tail, head, labels.state[label], state)
            level = signed(onward[0] * resources.levels_per_unit)
            if not _enqueue(queue, level, head, label, cost):
                return False
            if sweep.slack < np.inf:
                _lower_ceiling(queue.ceiling[head], level, cost + sweep.slack)
            # With one resource, a path that remembers nobody dominates on all later levels those
            # that cost more than it can be charged for its remainders.
            forgetful = len(onward) == 1 and not direction.sets.bits[head, tail]
            if forgetful and not carried(direction.sets, memory, tail, head):
                for word, held in enumerate(state):
                    cost += charge(direction.rank1_duals, word, ~(CARRIES - held) & CARRIES)
                _lower_ceiling(queue.ceiling[head], level + 1, cost)
    return True


@inlined
def _worth(
    resources: Resources, sweep: Sweep, queue: Queue, opposite: Labels, node: int, used: float
) -> float:
    """The cost from which an arrival is of no use. It does not rise with `used`."""
    worth = queue.ceiling[node, unsigned(used * resources.levels_per_unit)]
    if used <= sweep.middle:
        return float(worth)
    if sweep.limit == -np.inf:
        return -np.inf
    cheapest_rest = opposite.floor[fitting_block(resources, opposite, node, used)]
    return float(min(worth, sweep.limit - cheapest_rest))


@inlined
def _enqueue(queue: Queue, level: int, node: int, parent: int, cost: float) -> bool:
    entry = queue.counts[FREED]
    if entry:
        queue.counts[FREED] = queue.links[entry, NEXT]
    else:
        entry = queue.counts[ENTRIES]
        if entry == len(queue.cost):
            return False
        queue.counts[ENTRIES] += 1
    queue.cost[entry] = cost
    queue.links[entry, PARENT], queue.links[entry, NEXT] = parent, queue.first[level, node]
    queue.first[level, node] = entry
    return True


@inlined
def _lower_ceiling(ceiling: Floats, level: int, cost: float) -> None:
    while level < len(ceiling) and ceiling[unsigned(level)] > cost:
        ceiling[unsigned(level)] = cost
        level += 1
