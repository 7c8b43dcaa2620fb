"""The master's rows beyond the one per customer, and their coefficients.

Every row gives each node a weight. A *crossing* row counts half of each edge whose ends differ in
weight by exactly one. With weight 1 inside a set of customers and 0 outside, that is how often
routes enter the set. The fleet limits, capacity cuts and branching decisions are all of this kind.
With weights that rise along a path, it counts the path's edges. A crossing row may count each
vehicle type by a factor of its own, and its dual only changes the prices of arcs.

In a *rank-1* row, a route's coefficient is its total weight over a denominator, rounded down. It
rests on the customers' rows alone, so it holds for any fleet. With limited memory (Pecin et al.
2017), the remainder is forgotten on every edge that is not in the row's memory. Forgetting only
lowers coefficients, so any memory is valid.

A memory has a bit for each node and each *class* of nodes, and holds an edge if both ends have the
bit of the other's class. A *node memory* gives its nodes all bits. An *arc memory* sets only those
of its own edges, which now and then lets in another.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import inlined, kernel, signed
from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.cg.columns import Columns

Small = NDArray[np.int16]
Memory = NDArray[np.uint16]
CLASSES = 16
"""A node's class is its number modulo this."""
ALL_CLASSES = 2**CLASSES - 1
IGNORED = -2
"""The weight of a node none of whose edges a crossing row counts."""


class Rows(NamedTuple):
    weights: Small
    """(rows, nodes)."""
    memory: Memory
    """(rows, nodes). The depot has no bit."""
    denominators: Small
    """0 marks a crossing row."""
    lower: Floats
    upper: Floats
    permanent: Flags
    """The fleet rows and branching decisions. The others are cuts, which may be dropped."""
    factors: Floats
    """(rows, types), or (rows, 1) if all types count alike."""

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def rank1(self) -> Flags:
        return self.denominators > 0

    @property
    def sides(self) -> Floats:
        """Each row has one finite side."""
        return np.where(np.isfinite(self.upper), self.upper, self.lower)

    def take(self, chosen: Ints | Flags) -> "Rows":
        return Rows._make(array[chosen] for array in self)

    def followed_by(self, other: "Rows") -> "Rows":
        types = max(self.factors.shape[1], other.factors.shape[1])
        pairs: Iterable[Any] = zip(self._widened(types), other._widened(types), strict=True)
        return Rows._make(np.concatenate(pair) for pair in pairs)

    def _widened(self, types: int) -> "Rows":
        return self._replace(factors=self.factors * np.ones(types))


def crossing_rows(
    weights: Flags | Small,
    lower: Floats | float,
    upper: Floats | float,
    *,
    permanent: bool,
    factors: Floats | Flags | None = None,
) -> Rows:
    count = len(weights)
    return Rows(
        weights=weights.astype(np.int16),
        memory=np.zeros(weights.shape, np.uint16),
        denominators=np.zeros(count, np.int16),
        lower=np.full(count, lower, np.float64),
        upper=np.full(count, upper, np.float64),
        permanent=np.full(count, permanent),
        factors=np.ones((count, 1)) if factors is None else factors.astype(np.float64),
    )


def node_memory(nodes: Flags) -> Memory:
    return np.where(nodes, ALL_CLASSES, 0).astype(np.uint16)


@inlined
def class_of(node: int) -> int:
    return signed(node) & (CLASSES - 1)


def rank1_rows(weights: Small, denominators: Small, memory: Memory) -> Rows:
    upper = (weights.sum(axis=1) // denominators).astype(np.float64)
    rows = crossing_rows(weights, -np.inf, upper, permanent=False)
    return rows._replace(memory=memory, denominators=denominators)


def coefficients(rows: Rows, columns: Columns) -> Floats:
    """(columns, rows)."""
    doubled = np.zeros((columns.size, rows.size), np.int16)
    weights, memory = np.ascontiguousarray(rows.weights.T), np.ascontiguousarray(rows.memory.T)
    _count(columns, weights, memory, rows.denominators, np.zeros(rows.size, np.int16), doubled)
    halves = rows.factors.T / 2
    return np.asarray(doubled * (halves[columns.types] if len(halves) > 1 else halves))


@kernel
def _count(
    columns: Columns,
    weights: Small,
    memory: Memory,
    denominators: Small,
    held: Small,
    doubled: Small,
) -> None:
    for column in range(len(doubled)):
        counts = doubled[column]
        for position in range(columns.starts[column] + 1, columns.starts[column + 1]):
            tail, head = columns.nodes[position - 1], columns.nodes[position]
            before, here, at_tail, at_head = (
                weights[tail],
                weights[head],
                memory[tail],
                memory[head],
            )
            of_tail, of_head = np.uint16(1 << class_of(tail)), np.uint16(1 << class_of(head))
            for row in range(len(counts)):
                # The depot is in no memory, so each route leaves `held` empty for the next.
                recalled = (at_tail[row] & of_head != 0) & (at_head[row] & of_tail != 0)
                total = np.int16(held[row] * recalled + here[row])
                whole = total >= denominators[row]
                held[row] = total - denominators[row] if whole else total
                crossed = abs(before[row] - here[row]) == 1
                counts[row] += 2 * whole if denominators[row] else crossed
