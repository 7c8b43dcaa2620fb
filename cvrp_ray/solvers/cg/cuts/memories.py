"""Gives rank-1 cuts the least memory with which they are as violated as with a full one.

Labels differ in a cut's remainder only inside its memory, so a smaller one lets more of them
dominate. Nothing here bears on whether a cut is valid.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import helper, inlined, kernel, view
from cvrp_ray.problem import Ints
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.rows import ALL_CLASSES, Memory, Small, class_of, node_memory

MemoryKind = Literal["full", "nodes", "arcs"]
Stops = NDArray[np.uint16]


def memories(kind: MemoryKind, routes: Columns, weights: Small, denominators: Small) -> Memory:
    """The routes keep their coefficients. The first have most say in what is remembered."""
    if kind == "full":
        return node_memory(np.broadcast_to(np.arange(weights.shape[1]) > 0, weights.shape))
    memory, counted = np.zeros(weights.shape, np.uint16), np.zeros(routes.size, np.int64)
    _fill(routes, weights, denominators, kind == "arcs", counted, memory)
    return memory


@kernel
def _fill(
    routes: Columns, weights: Small, denominators: Small, by_arc: bool, full: Ints, memory: Memory
) -> None:
    for cut, denominator in enumerate(denominators):
        own, of_cut = memory[cut], weights[cut]
        for member in range(len(own)):
            for other in range(member + 1 if of_cut[member] else 0):
                if of_cut[other]:
                    _learn(own, member, other, by_arc)
        for k in range(len(full)):
            total = 0
            for node in _stops(routes, k):
                total += of_cut[node]
            full[k] = total // denominator
            if full[k]:
                _grow(own, of_cut, denominator, _stops(routes, k), total % denominator, by_arc)
        # What a later route has added can make what an earlier one did needless.
        for node in range(len(own)):
            if own[node] and not of_cut[node]:
                bits, own[node] = own[node], 0
                for k in range(len(full)):
                    if full[k] and _count(own, of_cut, denominator, _stops(routes, k)) < full[k]:
                        own[node] = bits
                        break


@helper
def _grow(
    memory: Memory, weights: Small, denominator: int, route: Stops, spare: int, by_arc: bool
) -> None:
    """A remainder may be forgotten as long as all that is forgotten fits in `spare`."""
    held = last = 0
    for position, node in enumerate(route):
        if not weights[node]:
            continue
        lacking = _lacking(memory, route, last, position) if held else 0
        if lacking and held <= spare and lacking >= _lacking_last(memory, weights, route, position):
            spare, held = spare - held, 0
        elif lacking:
            for k in range(last, position):
                _learn(memory, route[k], route[k + 1], by_arc)
        held, last = (held + weights[node]) % denominator, position


@helper
def _lacking_last(memory: Memory, weights: Small, route: Stops, position: int) -> int:
    """What the memory lacks of the route's last stretch between members, if that is yet to come."""
    first = last = position
    for k in range(position + 1, len(route)):
        if weights[route[k]]:
            first, last = last, k
    return _lacking(memory, route, first, last)


@helper
def _lacking(memory: Memory, route: Stops, first: int, last: int) -> int:
    edges = 0
    for k in range(first, last):
        edges += not _holds(memory, route[k], route[k + 1])
    return edges


@helper
def _count(memory: Memory, weights: Small, denominator: int, route: Stops) -> int:
    count, held = 0, weights[route[0]] + 0
    for k in range(1, len(route)):
        held = held * _holds(memory, route[k - 1], route[k]) + weights[route[k]]
        if held >= denominator:
            count, held = count + 1, held - denominator
    return count


@inlined
def _holds(memory: Memory, tail: int, head: int) -> bool:
    return bool((memory[tail] >> class_of(head)) & (memory[head] >> class_of(tail)) & 1)


@inlined
def _learn(memory: Memory, tail: int, head: int, by_arc: bool) -> None:
    memory[tail] |= 1 << class_of(head) if by_arc else ALL_CLASSES
    memory[head] |= 1 << class_of(tail) if by_arc else ALL_CLASSES


@view
def _stops(routes: Columns, k: int) -> Stops:
    return routes.nodes[routes.starts[k] + 1 : routes.starts[k + 1] - 1]
