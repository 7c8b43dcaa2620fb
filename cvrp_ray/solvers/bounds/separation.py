"""Finds violated rounded capacity cuts, for the quick bound and for the exact search.

A set of customers needs as many vehicles as its required demand fills, and at least one if it holds
a required customer. Routes must enter it that often. From each seed a set grows greedily. With a
tabu search, whenever its demand is about to need one more vehicle, a violated set is also sought
nearby, as in Augerat et al. (1998).
"""

from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import helper, kernel
from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.bounds import parameters as tuned

ATTACHED = 1e-9


class Support(NamedTuple):
    """The edges between customers that carry flow, listed from both of their ends."""

    starts: Ints
    neighbours: Ints
    flows: Floats
    entries: Floats
    """By node: how often routes enter it, from the depot too."""
    demands: Ints
    capacity: int
    required: Flags


class Effort(NamedTuple):
    least_violation: float
    pull: float
    """How much a customer's share of the capacity draws it into a set, beside its flow to it."""
    tabu_steps: int
    cover: int
    """A customer in this many small sets is no longer tried as a seed."""


class FoundSets(NamedTuple):
    starts: Ints
    members: Ints
    violations: Floats


class _Growth(NamedTuple):
    members: Ints
    frontier: Ints
    """The nodes that have flow to the members."""
    moves: Ints
    """Those of the tabu search, in their order."""
    free_at: Ints
    """By node: the step from which the tabu search may move it again."""
    covered: Ints
    """By node: how many of the small sets found so far hold it."""
    attachment: Floats
    """By node: the flow between it and the set."""
    inside: Flags
    listed: Flags
    """By node: whether it is among the members or in the frontier."""


def violated_sets(
    support: Support, seeds: Ints, sizes: Ints, effort: Effort, room: int
) -> FoundSets:
    """Each seed's set grows to at most its size. All sets together have up to `room` members."""
    nodes = len(support.demands)
    growth = _Growth._make(
        [
            *np.zeros((5, nodes + effort.tabu_steps), np.int64),
            np.zeros(nodes),
            *np.zeros((2, nodes), bool),
        ]
    )
    found = FoundSets(np.empty(room + 1, np.int64), np.empty(room, np.int64), np.empty(room))
    found.starts[0] = 0
    count = _search(support, seeds, sizes, effort, growth, found)
    starts = found.starts[: count + 1]
    return FoundSets(starts, found.members[: starts[-1]], found.violations[:count])


@kernel
def _search(
    support: Support, seeds: Ints, sizes: Ints, effort: Effort, growth: _Growth, found: FoundSets
) -> int:
    """Keeps the most violated set of each stage of a growth, and returns the number of sets.

    With a tabu search a stage is one number of vehicles. Without, it ends as the size triples.
    """
    members, frontier, count, small = growth.members, growth.frontier, 0, sizes[-1] // 2
    for k, node in enumerate(seeds):
        if growth.covered[node] >= effort.cover:
            continue
        size = waiting = demand = at_least = best_size = 0
        entries, best, next_report = 0.0, effort.least_violation, small
        growth.listed[node] = True
        while node >= 0:
            entries += support.entries[node] - growth.attachment[node]
            waiting, members[size], size = _toggle(support, growth, node, waiting), node, size + 1
            full_before = max((demand - 1) // support.capacity, 0)
            demand, at_least = demand + support.demands[node], at_least | support.required[node]
            needed = max(-(-demand // support.capacity), at_least)
            stage_ends = needed > full_before + 1 if effort.tabu_steps else size >= next_report
            if needed - entries > best and not (stage_ends and effort.tabu_steps):
                best, best_size = needed - entries, size
            position = (
                _most_attached(support, growth, waiting, effort.pull) if size < sizes[k] else -1
            )
            if stage_ends or position < 0:
                first = found.starts[count]
                if 0 < best_size <= len(found.members) - first:
                    for j in range(best_size):
                        found.members[first + j] = members[j]
                        growth.covered[members[j]] += best_size <= small
                    found.violations[count], found.starts[count + 1] = best, first + best_size
                    count += 1
                best, best_size, next_report = effort.least_violation, 0, 3 * size
            if stage_ends and effort.tabu_steps and entries < needed + 1:
                count = _tabu(support, effort, growth, size, waiting, entries, demand, found, count)
            node = -1
            if position >= 0:
                waiting -= 1
                node, frontier[position] = frontier[position], frontier[waiting]
        for j in range(size + waiting):
            node = members[j] if j < size else frontier[j - size]
            growth.attachment[node], growth.inside[node], growth.listed[node] = 0.0, False, False
    return count


@helper
def _toggle(support: Support, growth: _Growth, node: int, waiting: int) -> int:
    """Moves a node into or out of the set. Returns the new length of the frontier."""
    sign, growth.inside[node] = -1.0 if growth.inside[node] else 1.0, not growth.inside[node]
    for entry in range(support.starts[node], support.starts[node + 1]):
        other = support.neighbours[entry]
        growth.attachment[other] += sign * support.flows[entry]
        if not growth.listed[other]:
            growth.listed[other], growth.frontier[waiting] = True, other
            waiting += 1
    return waiting


@helper
def _most_attached(support: Support, growth: _Growth, waiting: int, pull: float) -> int:
    position, most, per_unit = -1, -np.inf, pull / support.capacity
    for k in range(waiting):
        node = growth.frontier[k]
        gain = growth.attachment[node] - support.entries[node] + per_unit * support.demands[node]
        if gain > most:
            position, most = k, gain
    return position


@helper
def _tabu(
    support: Support,
    effort: Effort,
    growth: _Growth,
    size: int,
    waiting: int,
    entries: float,
    demand: int,
    found: FoundSets,
    count: int,
) -> int:
    """Seeks the fewest entries among sets that need as many vehicles, and then undoes its moves."""
    capacity, best, reach, steps, kept = support.capacity, effort.least_violation, waiting, 0, count
    wanted, first = (demand - 1) // capacity * capacity + 1, found.starts[count]
    while True:
        violation = -(-demand // capacity) - entries
        if demand and violation > best + ATTACHED and size + reach <= len(found.members) - first:
            best, end, kept = violation, first, count + 1
            for j in range(size + reach):
                found.members[end] = node = (
                    growth.members[j] if j < size else growth.frontier[j - size]
                )
                end += growth.inside[node]
            found.violations[count], found.starts[kept] = violation, end
        chosen, least = -1, np.inf
        for j in range(size + reach if steps < effort.tabu_steps else 0):
            node = growth.members[j] if j < size else growth.frontier[j - size]
            sign = -1 if growth.inside[node] else 1
            lacking = wanted - demand - sign * support.demands[node]
            score = sign * (support.entries[node] - growth.attachment[node])
            score += 0.1 + 2 * lacking / capacity if lacking > 0 else 0.0
            movable = growth.free_at[node] <= steps and (
                sign < 0 or growth.attachment[node] > ATTACHED
            )
            if movable and score < least:
                chosen, least = node, score
        if chosen < 0:
            break
        sign = -1 if growth.inside[chosen] else 1
        entries += sign * (support.entries[chosen] - growth.attachment[chosen])
        demand += sign * support.demands[chosen]
        reach, growth.moves[steps] = _toggle(support, growth, chosen, reach), chosen
        steps += 1
        growth.free_at[chosen] = steps + tuned.TABU_TENURE
    for j in range(steps):
        _toggle(support, growth, growth.moves[j], reach)
        growth.free_at[growth.moves[j]] = 0
    for j in range(waiting, reach):
        growth.listed[growth.frontier[j]], growth.attachment[growth.frontier[j]] = False, 0.0
    return kept
