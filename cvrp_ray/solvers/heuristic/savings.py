"""The first routes, by Clarke and Wright's savings over each customer's neighbours."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.solvers.heuristic.network import Costs, Indices, Network, cost, travel_time
from cvrp_ray.solvers.jit import helper, kernel
from cvrp_ray.solvers.words import signed


class Paths(NamedTuple):
    """Routes as linked lists, by customer. 0 is the depot."""

    following: Indices
    preceding: Indices
    other_end: Indices
    """Kept only for the first and last customer of a route, as is the load."""
    load: Floats


def savings_tour(network: Network) -> Indices:
    """Routes one after another, each followed by a 0. They may outnumber the fleet."""
    nodes = len(network.demands)
    losses = np.empty(network.neighbours.shape, np.float32)
    _negated_savings(network, losses)
    pairs = np.flatnonzero(losses <= 0)
    ends = np.arange(nodes, dtype=np.uint32)
    paths = Paths(np.zeros_like(ends), np.zeros_like(ends), ends, network.demands.copy())
    tour = np.zeros(2 * nodes, np.uint32)
    return tour[: _merge(network, pairs[np.argsort(losses.ravel()[pairs])], paths, tour)]


@kernel
def _negated_savings(network: Network, losses: Costs) -> None:
    for i in range(len(losses)):
        for k, j in enumerate(network.neighbours[i]):
            loss = cost(network, i, j) - cost(network, i, 0) - cost(network, 0, j)
            losses[i, k] = loss if i and i != j else np.inf


@kernel
def _merge(network: Network, pairs: Ints, paths: Paths, tour: Indices) -> int:
    following, preceding, other_end, load = paths
    for pair in pairs:
        i, k = divmod(pair, network.neighbours.shape[1])
        j = signed(network.neighbours[i, k])
        if (following[i] and preceding[i]) or (following[j] and preceding[j]):
            continue
        if other_end[i] == j or load[i] + load[j] > network.capacity:
            continue
        if network.symmetric:
            if following[i]:
                _reverse(paths, i)
            if preceding[j]:
                _reverse(paths, signed(other_end[j]))
        if following[i] or preceding[j]:
            continue
        first, last = other_end[i], other_end[j]
        following[i] = j
        if network.timed and not _on_time(network, following, first):
            following[i] = 0
            continue
        preceding[j] = i
        other_end[first], other_end[last] = last, first
        load[first] = load[last] = load[i] + load[j]
    written = 0
    for first in range(1, len(following)):
        if not preceding[first]:
            node = first
            while node:
                tour[written] = node
                written += 1
                node = following[node]
            written += 1
    return written


@helper
def _reverse(paths: Paths, node: int) -> None:
    """Reverses the route that starts at the node."""
    while node:
        after = paths.following[node]
        paths.following[node], paths.preceding[node] = paths.preceding[node], after
        node = after


@helper
def _on_time(network: Network, following: Indices, first: int) -> bool:
    clock, work, previous, node = network.opens[0], 0.0, 0, signed(first)
    while True:
        drive = travel_time(network, previous, node)
        clock = max(clock + drive, network.opens[node])
        work += drive + network.service[node]
        if clock > network.closes[node] or work > network.route_limit:
            return False
        if node == 0:
            return True
        clock += network.service[node]
        previous, node = node, signed(following[node])
