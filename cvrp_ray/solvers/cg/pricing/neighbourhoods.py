"""The ng-sets of Baldacci, Mingozzi and Roberti (2011).

A path remembers a customer, and may not return to it, as long as every later stop has that
customer in its set. Elementary routes obey any sets, so any sets give a valid relaxation.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import inlined, kernel, trailing_zeros, unsigned
from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.cg.columns import Columns

MAX_SIZE = 62


class Neighbourhoods(NamedTuple):
    """A memory is a bit set over the members of the last stop's own set."""

    members: Ints
    """(nodes, MAX_SIZE), padded with 0."""
    bits: Ints
    """`bits[i, j]` is j's bit in a memory at i, or 0 if j is not in i's set."""

    @property
    def size(self) -> int:
        """That of the largest set."""
        return int(np.count_nonzero(self.members, axis=1).max())


def nearest_neighbourhoods(costs: Floats, size: int) -> Neighbourhoods:
    nodes = len(costs)
    apart = costs + costs.T
    apart[:, 0] = np.inf
    np.fill_diagonal(apart, np.inf)
    size = min(size, nodes - 2)
    members = np.zeros((nodes, MAX_SIZE), np.int64)
    members[1:, :size] = np.argsort(apart[1:], axis=1)[:, :size]
    return _indexed(members)


def grown(sets: Neighbourhoods, columns: Columns, max_size: int) -> Neighbourhoods | None:
    """Sets that forbid the columns' cycles where there is room. None if there is none to forbid."""
    members = sets.members.copy()
    for customer, between in sorted(_cycles(columns), key=lambda cycle: len(cycle[1])):
        lacking = [node for node in set(between) if customer not in members[node]]
        sizes = np.count_nonzero(members[lacking], axis=1)
        if (sizes < max_size).all():
            members[lacking, sizes] = customer
    return None if np.array_equal(members, sets.members) else _indexed(members)


def obeying(sets: Neighbourhoods, columns: Columns) -> Flags:
    obeys = np.ones(columns.size, bool)
    _check(sets, columns, obeys)
    return obeys


def _indexed(members: Ints) -> Neighbourhoods:
    bits = np.zeros((len(members), len(members)), np.int64)
    bits[np.arange(len(members))[:, None], members] = 1 << np.arange(MAX_SIZE)
    bits[:, 0] = 0
    return Neighbourhoods(members, bits)


def _cycles(columns: Columns) -> Iterator[tuple[int, list[int]]]:
    for route in columns.routes():
        last_seen: dict[int, int] = {}
        for position, customer in enumerate(route):
            if customer in last_seen:
                yield customer, route[last_seen[customer] + 1 : position]
            last_seen[customer] = position


@inlined
def carried(sets: Neighbourhoods, memory: int, tail: int, head: int) -> int:
    """The memory of a path after it has moved from tail to head."""
    result = sets.bits[head, tail]
    while memory:
        result |= sets.bits[head, unsigned(sets.members[tail, unsigned(trailing_zeros(memory))])]
        memory &= memory - 1
    return int(result)


@kernel
def _check(sets: Neighbourhoods, columns: Columns, obeys: Flags) -> None:
    for column in range(len(obeys)):
        memory = 0
        for position in range(columns.starts[column] + 1, columns.starts[column + 1]):
            tail, head = columns.nodes[position - 1], columns.nodes[position]
            obeys[column] &= not memory & sets.bits[tail, head]
            memory = carried(sets, memory, tail, head)
