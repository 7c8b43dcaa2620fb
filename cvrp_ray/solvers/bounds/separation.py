"""Finds rounded capacity cuts in a sparse fractional solution, by growing sets greedily.

A set of customers needs as many vehicles as its required demand fills, and at least one if it
holds a required customer. Each of them enters the set and leaves it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cvrp_ray.jit import helper, kernel
from cvrp_ray.problem.arrays import Flags, Floats, Ints
from cvrp_ray.solvers.bounds.relaxation import Relaxation

LEAST_FLOW = 0.02
LEAST_VIOLATION = 0.1
SMALL_SET = 3
"""Every seed grows to the customers of this many routes."""
LARGEST_SMALL_SET = 100
LARGE_SETS = 2
"""Seed number k may grow to this many times the customers over k."""
MEMBERS_PER_NODE = 10
"""Limits the sets of one round, in all."""
COVER = 2
"""A customer in this many new small sets is no longer tried as a seed."""


class _Support(NamedTuple):
    """The edges between customers that carry flow, from both of their ends."""

    starts: Ints
    neighbours: Ints
    flows: Floats
    degrees: Floats
    """Depot edges included."""
    demands: Ints
    capacity: int
    required: Flags


class _Growth(NamedTuple):
    members: Ints
    frontier: Ints
    attachment: Floats
    """By node: its flow to the set, or -1 for a member."""
    covered: Ints
    """By node: how many of the small sets found so far hold it."""


class _Found(NamedTuple):
    starts: Ints
    members: Ints


def violated_sets(
    relaxation: Relaxation, tails: Ints, heads: Ints, flows: Floats, rng: np.random.Generator
) -> sparse.csr_array:
    """A row of members for each set whose cut is violated."""
    nodes = relaxation.nodes
    used = (flows > LEAST_FLOW) & (heads > 0)
    ends = np.append(tails[used], heads[used]), np.append(heads[used], tails[used])
    graph = sparse.csr_array((np.tile(flows[used], 2), ends), (nodes, nodes))
    support = _Support(
        graph.indptr.astype(np.int64),
        graph.indices.astype(np.int64),
        graph.data,
        np.bincount(np.append(tails, heads), np.tile(flows, 2), nodes).astype(np.float64),
        relaxation.demands,
        relaxation.capacity,
        relaxation.required,
    )
    route_length = nodes / max(1.0, relaxation.demands.sum() / relaxation.capacity)
    small = min(SMALL_SET * route_length, LARGEST_SMALL_SET)
    sizes = np.maximum(LARGE_SETS * nodes / np.arange(1, nodes), small)
    members, frontier, covered = np.zeros((3, nodes), np.int64)
    growth = _Growth(members, frontier, np.zeros(nodes), covered)
    found = _Found(np.zeros(nodes + 1, np.int64), np.zeros(MEMBERS_PER_NODE * nodes, np.int64))
    count = _search(support, 1 + rng.permutation(nodes - 1), sizes.astype(np.int64), growth, found)
    starts = found.starts[: count + 1]
    entries = np.ones(starts[-1], np.int8), found.members[: starts[-1]], starts
    return sparse.csr_array(entries, (count, nodes))


def vehicles_needed(relaxation: Relaxation, sets: sparse.csr_array) -> Ints:
    filled = -(-(sets @ relaxation.demands) // relaxation.capacity)
    needed: Ints = np.maximum(filled, sets @ relaxation.required.astype(np.int64) > 0)
    return needed


@kernel
def _search(support: _Support, seeds: Ints, sizes: Ints, growth: _Growth, found: _Found) -> int:
    count = 0
    for k, seed in enumerate(seeds):
        if growth.covered[seed] < COVER:
            count = _grow(support, seed, sizes[k], sizes[-1], growth, found, count)
    return count


@helper
def _grow(
    support: _Support,
    node: int,
    largest: int,
    small: int,
    growth: _Growth,
    found: _Found,
    count: int,
) -> int:
    """Keeps the most violated set each time that the size has tripled, and returns their count."""
    members, frontier, attachment = growth.members, growth.frontier, growth.attachment
    size = waiting = demand = at_least = best_size = 0
    crossing, best, next_report = 0.0, LEAST_VIOLATION, small // 2
    while node >= 0:
        crossing += support.degrees[node] - 2 * attachment[node]
        demand += support.demands[node]
        at_least |= support.required[node]
        members[size], attachment[node] = node, -1.0
        size += 1
        for entry in range(support.starts[node], support.starts[node + 1]):
            other = support.neighbours[entry]
            if attachment[other] == 0:
                frontier[waiting] = other
                waiting += 1
            if attachment[other] >= 0:
                attachment[other] += support.flows[entry]
        violation = 2 * max(-(-demand // support.capacity), at_least) - crossing
        if violation > best:
            best, best_size = violation, size
        node = -1
        if waiting and size < largest:
            position = _most_attached(support, growth, waiting)
            waiting -= 1
            node, frontier[position] = frontier[position], frontier[waiting]
        if node < 0 or size >= next_report:
            start = found.starts[count]
            if 0 < best_size <= len(found.members) - start and count + 1 < len(found.starts):
                for k in range(best_size):
                    found.members[start + k] = members[k]
                    growth.covered[members[k]] += best_size <= small // 2
                count += 1
                found.starts[count] = start + best_size
            best, best_size, next_report = LEAST_VIOLATION, 0, 3 * size
    for k in range(size):
        attachment[members[k]] = 0.0
    for k in range(waiting):
        attachment[frontier[k]] = 0.0
    return count


@helper
def _most_attached(support: _Support, growth: _Growth, waiting: int) -> int:
    position, most, per_unit = 0, -np.inf, 1 / support.capacity
    for k in range(waiting):
        node = growth.frontier[k]
        gain = growth.attachment[node] - support.degrees[node] / 2
        gain += per_unit * support.demands[node]
        if gain > most:
            position, most = k, gain
    return position
