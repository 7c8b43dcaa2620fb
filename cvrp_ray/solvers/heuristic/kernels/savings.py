"""Clarke and Wright's savings, over each customer's neighbours."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import helper, kernel, signed
from cvrp_ray.jit.records import Indices, Records, Singles
from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.routing.compiled import (
    excess_distance,
    excess_time,
    join,
    least_waiting,
    leaving,
    span_of,
)
from cvrp_ray.solvers.heuristic.kernels.network import Network, TypeTerms, distance, travel_time


class Merging(NamedTuple):
    """Only customers that are meant for the same vehicle type are merged."""

    types: Records[TypeTerms]
    limits: Floats
    """(types, resources): capacities, and the most stops."""
    meant_for: Ints
    """By node. -1 leaves it out."""
    last: Flags
    """By node: whether it may be followed only by its like."""
    due: Floats
    """By node: its closing time, hard or soft."""
    checked: bool
    """Whether there are rules on time or distance."""


class LinkedRoutes(NamedTuple):
    """Routes as linked lists, by customer. 0 is the depot."""

    following: Indices
    preceding: Indices
    other_end: Indices
    """Kept only for the first and last customer of a route, as are the loads."""
    loads: Floats


def savings_tour(network: Network, merging: Merging, sizes: Floats) -> Indices:
    """Routes one after another, each followed by a 0. They may outnumber the fleet."""
    nodes = len(network.nodes)
    losses = np.empty(network.neighbours.shape, np.float32)
    _negated_savings(network, merging, losses)
    pairs = np.flatnonzero(losses <= 0)
    ends = np.arange(nodes, dtype=np.uint32)
    paths = LinkedRoutes(np.zeros_like(ends), np.zeros_like(ends), ends, sizes.copy())
    tour, by_saving = np.zeros(2 * nodes, np.uint32), pairs[np.argsort(losses.ravel()[pairs])]
    return tour[: _merge(network, merging, by_saving, paths, tour)]


@kernel
def _negated_savings(network: Network, merging: Merging, losses: Singles) -> None:
    meant_for = merging.meant_for
    for i in range(len(losses)):
        terms = merging.types[meant_for[i]]
        for k in range(losses.shape[1]):
            j, losses[i, k] = signed(network.neighbours[i, k]), np.inf
            if i != j and meant_for[i] == meant_for[j] >= 0 and merging.last[i] <= merging.last[j]:
                apart = distance(network, i, terms.end) + distance(network, terms.start, j)
                losses[i, k] = distance(network, i, j) - apart


@kernel
def _merge(
    network: Network, merging: Merging, pairs: Ints, paths: LinkedRoutes, tour: Indices
) -> int:
    following, preceding, other_end, loads = paths
    for pair in pairs:
        i, k = divmod(pair, network.neighbours.shape[1])
        j, vehicle_type = signed(network.neighbours[i, k]), merging.meant_for[i]
        if (following[i] and preceding[i]) or (following[j] and preceding[j]) or other_end[i] == j:
            continue
        fits = True
        for resource in range(loads.shape[1]):
            fits &= (
                loads[i, resource] + loads[j, resource] <= merging.limits[vehicle_type, resource]
            )
        if not fits:
            continue
        if network.reversible:
            if following[i]:
                _reverse(paths, i)
            if preceding[j]:
                _reverse(paths, signed(other_end[j]))
        if following[i] or preceding[j]:
            continue
        first, last = signed(other_end[i]), signed(other_end[j])
        following[i] = j
        if merging.checked and not _within_limits(network, merging, following, first):
            following[i] = 0
            continue
        preceding[j] = i
        other_end[first], other_end[last] = last, first
        for resource in range(loads.shape[1]):
            loads[first, resource] = loads[last, resource] = loads[i, resource] + loads[j, resource]
    written = 0
    for first in range(len(following)):
        if merging.meant_for[first] >= 0 and not preceding[first]:
            node = first
            while node:
                tour[written] = node
                written += 1
                node = following[node]
            written += 1
    return written


@helper
def _reverse(paths: LinkedRoutes, node: int) -> None:
    """Reverses the route that starts at the node."""
    while node:
        after = paths.following[node]
        paths.following[node], paths.preceding[node] = paths.preceding[node], after
        node = after


@helper
def _within_limits(network: Network, merging: Merging, following: Indices, first: int) -> bool:
    terms = merging.types[merging.meant_for[first]]
    tail, head, length, span = terms.start, first, 0.0, leaving(network.nodes[terms.start].opens)
    while not span.warp and max(tail, head) >= network.terminals:
        node, length = network.nodes[head], length + float(distance(network, tail, head))
        stop = span_of(node.opens, merging.due[head], node.service)
        span = join(span, travel_time(network, tail, head), stop)
        tail, head = head, signed(following[head]) or terms.end
    excess = excess_time(terms, span.work, least_waiting(span)) + excess_distance(terms, length)
    return not span.warp + excess
