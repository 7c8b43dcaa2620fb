"""Joins labels of the two directions across arcs: to find routes, and to rule arcs out."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import helper, kernel, signed, unsigned
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.cg.cuts.prices import recall
from cvrp_ray.solvers.cg.model.resources import advance, arrival_cost, first_is_a_sum
from cvrp_ray.solvers.cg.pricing.labels import (
    BLOCKS,
    DONE,
    END,
    LABELS,
    PAUSED,
    START,
    Arrival,
    Direction,
    Labels,
    completion,
    first_resource_range,
    fitting_block,
)
from cvrp_ray.solvers.cg.pricing.neighbourhoods import carried

SLICE = 20_000


class Joins(NamedTuple):
    """By arc: the best pair of labels that it joins."""

    value: Floats
    pairs: Ints
    """(arcs, 2), or -1."""
    cursor: Ints
    """One number: the next block to try."""


def new_joins(arcs: int, value: float) -> Joins:
    return Joins(np.full(arcs, value), np.full((arcs, 2), -1), np.ones(1, np.int64))


@kernel
def join(
    direction: Direction,
    labels: Labels,
    opposite: Labels,
    middle: float,
    limit: float,
    joins: Joins,
) -> int:
    """Does a slice of one of two searches. Call it again while it returns `PAUSED`.

    With an infinite `limit`, finds each arc's cheapest route among those that cross the middle
    there, or end there before it. Every route does one or the other exactly once.

    With a finite one, finds the least first resource with which a route below it takes each arc.
    """
    resources, arcs, cheapest = direction.resources, direction.arcs, limit == np.inf
    onward, recalled = labels.used[labels.counts[LABELS]], labels.state[labels.counts[LABELS]]
    work = 0
    for block in range(joins.cursor[0], labels.counts[BLOCKS]):
        if work > SLICE:
            joins.cursor[0] = block
            return PAUSED
        start, end = labels.blocks[block, START], labels.blocks[block, END]
        tail, (leanest, fullest) = labels.node[start], first_resource_range(labels, start, end)
        for arc in range(unsigned(arcs.starts[tail]), unsigned(arcs.starts[tail + 1])):
            head = unsigned(arcs.heads[arc])
            use, lower = resources.use[tail, head, 0], resources.lower[head, 0]
            soonest = max(leanest + use, lower)
            short = first_is_a_sum(resources.coupling) and max(fullest + use, lower) <= middle
            if (head and short) or leanest > arcs.reach[arc]:
                continue
            if soonest > resources.upper[head, 0] or (not cheapest and leanest >= joins.value[arc]):
                continue
            floor = opposite.floor[fitting_block(resources, opposite, head, soonest)]
            for label in range(unsigned(start), unsigned(end)):
                cost, used = labels.cost[label] + arcs.prices[arc], labels.used[label]
                to_beat = joins.value[arc] if cheapest else limit
                if cost + floor >= to_beat:
                    break
                if used[0] > arcs.reach[arc] or (not cheapest and used[0] >= joins.value[arc]):
                    continue
                if labels.memory[label] & direction.sets.bits[tail, head]:
                    continue
                if not advance(resources, tail, head, used, onward) or (
                    head and onward[0] <= middle
                ):
                    continue
                work += 1
                by_arc = resources.use[tail, head]
                cost += arrival_cost(resources.coupling, by_arc, head, used, onward)
                remembered = carried(direction.sets, labels.memory[label], tail, head)
                recall(direction.rank1_duals, tail, head, labels.state[label], recalled)
                arrival = Arrival(signed(head), cost, remembered, onward, recalled)
                total, other = completion(direction, opposite, arrival, to_beat, not cheapest)
                if other >= 0:
                    joins.value[arc] = total if cheapest else used[0]
                    joins.pairs[arc, 0], joins.pairs[arc, 1] = label, other
    return DONE


@kernel
def trace(
    labels: Labels,
    opposite: Labels,
    pairs: Ints,
    quota: Ints,
    sizes: Ints,
    nodes: NDArray[np.uint16],
) -> int:
    """Writes out the routes of the pairs, skipping those that mostly visit used-up customers.

    Routes that differ move the master further than many variants of one. Returns their number.
    """
    count = written = 0
    for pair in pairs:
        before, after = _depth(labels.parent, pair[0]), _depth(opposite.parent, pair[1])
        if count == len(sizes) or written + before + after > len(nodes):
            break
        route, label = nodes[written : written + before + after], pair[0]
        for k in range(before):
            route[before - 1 - k], label = labels.node[label], labels.parent[label]
        label = pair[1]
        for k in range(after):
            route[before + k], label = opposite.node[label], opposite.parent[label]
        used_up = 0
        for customer in route[1:-1]:
            used_up += quota[customer] <= 0
        if 2 * used_up <= len(route) - 2:
            for customer in route[1:-1]:
                quota[customer] -= 1
            sizes[count] = len(route)
            count, written = count + 1, written + len(route)
    return count


@helper
def _depth(parent: NDArray[np.int32], label: int) -> int:
    depth = 0
    while label >= 0:
        depth, label = depth + 1, parent[label]
    return depth
