"""The master's columns. A route is a walk from the depot to the depot; an edge is a short walk."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.problem.arrays import Flags, Floats, Ints, RoutesLike
from cvrp_ray.solvers.jit import kernel


class Walks(NamedTuple):
    """Walk k visits `nodes[starts[k]:starts[k + 1]]`, at least two of them."""

    starts: Ints
    nodes: NDArray[np.uint16]

    @staticmethod
    def of_sizes(
        sizes: Sequence[int] | Ints, nodes: Sequence[int] | NDArray[np.integer]
    ) -> "Walks":
        starts = np.zeros(len(sizes) + 1, np.int64)
        starts[1:] = np.cumsum(sizes)
        return Walks(starts, np.ascontiguousarray(nodes, np.uint16))

    @staticmethod
    def of_routes(routes: RoutesLike) -> "Walks":
        nodes = [node for route in routes for node in (0, *route, 0)]
        return Walks.of_sizes([len(route) + 2 for route in routes], nodes)

    @staticmethod
    def of_edges(edges: Flags) -> "Walks":
        """One walk for each entry of a node-by-node matrix that is set."""
        ends = np.argwhere(edges)
        return Walks.of_sizes(np.full(len(ends), 2), ends.ravel())

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def bytes(self) -> int:
        return self.starts.nbytes + self.nodes.nbytes

    @property
    def limits(self) -> Floats:
        """How often a solution can use each. A route needs no limit beyond its customers' rows."""
        from_depot = self.nodes[self.starts[:-1]] == 0
        return np.where(np.diff(self.starts) > 2, np.inf, 1.0 + from_depot)

    def routes(self) -> Iterator[list[int]]:
        nodes = self.nodes.tolist()
        return (nodes[start + 1 : end - 1] for start, end in pairwise(self.starts.tolist()))

    def take(self, chosen: Ints | Flags) -> "Walks":
        sizes = np.diff(self.starts)[chosen]
        shifts = self.starts[:-1][chosen] - (sizes.cumsum() - sizes)
        return Walks.of_sizes(sizes, self.nodes[np.repeat(shifts, sizes) + np.arange(sizes.sum())])

    def followed_by(self, other: "Walks") -> "Walks":
        starts = np.append(self.starts, self.starts[-1] + other.starts[1:])
        return Walks(starts, np.append(self.nodes, other.nodes))

    def totals(self, by_arc: Floats | Flags) -> Floats:
        """The sum of a node-by-node matrix along each walk."""
        if not self.size:
            return np.zeros(0)
        steps = by_arc[self.nodes[:-1], self.nodes[1:]].astype(np.float64)
        steps[self.starts[1:-1] - 1] = 0
        return np.add.reduceat(steps, self.starts[:-1])

    def keys(self, reversible: bool) -> NDArray[np.uint64]:
        """A hash of each walk, which is the same for its reverse if that counts as the same."""
        keys = np.empty(self.size, np.uint64)
        _hash(self, reversible, keys)
        return keys

    def degrees(self, nodes: int) -> NDArray[np.int16]:
        """(walks, nodes): how many of a walk's arcs end at each node, in either direction."""
        degrees = np.zeros((self.size, nodes), np.int16)
        _count_ends(self, degrees)
        return degrees

    def flows(self, values: Floats, nodes: int) -> Floats:
        """How much the walks use each edge in either direction, as a symmetric matrix."""
        weights = np.repeat(values, np.diff(self.starts))
        weights[self.starts[1:] - 1] = 0
        arcs = self.nodes[:-1].astype(np.int64) * nodes + self.nodes[1:]
        directed = np.bincount(arcs, weights[:-1], nodes * nodes).reshape(nodes, nodes)
        return np.asarray(directed + directed.T, np.float64)


@kernel
def _count_ends(walks: Walks, degrees: NDArray[np.int16]) -> None:
    for walk in range(len(degrees)):
        for position in range(walks.starts[walk] + 1, walks.starts[walk + 1]):
            degrees[walk, walks.nodes[position - 1]] += 1
            degrees[walk, walks.nodes[position]] += 1


@kernel
def _hash(walks: Walks, reversible: bool, keys: NDArray[np.uint64]) -> None:
    factor, shift = np.uint64(0x9E3779B97F4A7C15), np.uint64(29)
    for walk in range(len(keys)):
        nodes = walks.nodes[walks.starts[walk] : walks.starts[walk + 1]]
        forward = backward = factor
        for k in range(len(nodes)):
            forward = (forward ^ forward >> shift ^ np.uint64(nodes[k])) * factor
            backward = (backward ^ backward >> shift ^ np.uint64(nodes[-1 - k])) * factor
        keys[walk] = min(forward, backward) if reversible else forward
