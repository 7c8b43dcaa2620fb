"""The master's columns. Each is a sequence of nodes: a route from depot to depot, or an edge.

Inside the search, customers are numbered from 1, and node 0 is the depot of whichever vehicle type
drives the route: its start at the front, and its end at the back. A reload is a way of taking the
arc between two customers, so no row sees it, and a column is one vehicle's whole day.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import kernel, signed
from cvrp_ray.problem.arrays import Flags, Floats, Ints, RoutesLike


class Columns(NamedTuple):
    """Column k visits `nodes[starts[k]:starts[k + 1]]`, at least two of them."""

    starts: Ints
    nodes: NDArray[np.uint16]
    reloads: NDArray[np.uint8]
    """Beside `nodes`: which of its type's depots it reloads at on the way there, from 1, or 0."""
    types: NDArray[np.int32]
    surcharges: Floats
    """The part of the cost that is no sum over arcs: waiting, overtime, lateness and so on."""
    doubtful: Flags
    """Marks a listed route that may cost more than stated, or break a rule."""

    @staticmethod
    def of_sizes(
        sizes: Sequence[int] | Ints,
        nodes: Sequence[int] | NDArray[np.integer],
        types: int | Sequence[int] = 0,
    ) -> "Columns":
        count = len(sizes)
        starts = np.zeros(count + 1, np.int64)
        starts[1:] = np.cumsum(sizes)
        return Columns(
            starts=starts,
            nodes=np.ascontiguousarray(nodes, np.uint16),
            reloads=np.zeros(len(nodes), np.uint8),
            types=np.full(count, types, np.int32),
            surcharges=np.zeros(count),
            doubtful=np.zeros(count, bool),
        )

    @staticmethod
    def of_routes(routes: RoutesLike, types: int | Sequence[int] = 0) -> "Columns":
        nodes = [node for route in routes for node in (0, *route, 0)]
        return Columns.of_sizes([len(route) + 2 for route in routes], nodes, types)

    @staticmethod
    def of_edges(edges: Flags) -> "Columns":
        """One column for each entry of a node-by-node matrix that is set."""
        ends = np.argwhere(edges)
        return Columns.of_sizes(np.full(len(ends), 2), ends.ravel())

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def bytes(self) -> int:
        return sum(array.nbytes for array in self)

    @property
    def limits(self) -> Floats:
        """How often a solution can use each. A route needs no limit beyond its customers' rows."""
        from_depot = self.nodes[self.starts[:-1]] == 0
        return np.where(np.diff(self.starts) > 2, np.inf, 1.0 + from_depot)

    def routes(self) -> Iterator[list[int]]:
        nodes = self.nodes.tolist()
        return (nodes[start + 1 : end - 1] for start, end in pairwise(self.starts.tolist()))

    def take(self, chosen: Ints | Flags) -> "Columns":
        sizes = np.diff(self.starts)[chosen]
        starts = np.append(0, sizes.cumsum())
        positions = np.repeat(self.starts[:-1][chosen] - starts[:-1], sizes) + np.arange(starts[-1])
        return Columns(
            starts,
            self.nodes[positions],
            self.reloads[positions],
            self.types[chosen],
            self.surcharges[chosen],
            self.doubtful[chosen],
        )

    def followed_by(self, other: "Columns") -> "Columns":
        pairs: Iterable[Any] = zip(self[1:], other[1:], strict=True)
        starts = np.append(self.starts, self.starts[-1] + other.starts[1:])
        return Columns(starts, *map(np.concatenate, pairs))

    def totals(self, by_arc: Floats | Flags) -> Floats:
        """The sum along each column of a (types, nodes, nodes) array."""
        if not self.size:
            return np.zeros(0)
        types = np.repeat(self.types, np.diff(self.starts))[:-1] if len(by_arc) > 1 else 0
        steps = by_arc[types, self.nodes[:-1], self.nodes[1:]].astype(np.float64)
        steps[self.starts[1:-1] - 1] = 0
        return np.add.reduceat(steps, self.starts[:-1])

    def costs(self, arc_costs: Floats) -> Floats:
        return self.totals(arc_costs) + self.surcharges

    def visiting(self, customers: Flags) -> Flags:
        """Which columns visit any of the marked nodes."""
        return np.logical_or.reduceat(customers[self.nodes], self.starts[:-1])

    def keys(self, reversible: Flags) -> NDArray[np.uint64]:
        """A hash of each column. It is that of its reverse for the types that are marked."""
        keys = np.empty(self.size, np.uint64)
        _hash(self, reversible, keys)
        return keys

    def degrees(self, nodes: int) -> NDArray[np.int16]:
        """(columns, nodes): how many of a column's arcs end at each node, in either direction."""
        degrees = np.zeros((self.size, nodes), np.int16)
        _count_ends(self, degrees)
        return degrees

    def flows(self, values: Floats, nodes: int) -> Floats:
        """How much the columns use each edge in either direction, as a symmetric matrix."""
        weights = np.repeat(values, np.diff(self.starts))
        weights[self.starts[1:] - 1] = 0
        arcs = self.nodes[:-1].astype(np.int64) * nodes + self.nodes[1:]
        directed = np.bincount(arcs, weights[:-1], nodes * nodes).reshape(nodes, nodes)
        return np.asarray(directed + directed.T, np.float64)

    def assignments(self, values: Floats, nodes: int, types: int) -> Floats:
        """(nodes, types): how often each type visits each customer. Row 0 counts its routes."""
        sizes = np.diff(self.starts)
        pairs = self.nodes.astype(np.int64) * types + np.repeat(self.types, sizes)
        weights = np.repeat(values, sizes) / (1 + (self.nodes == 0))
        return np.bincount(pairs, weights, nodes * types).reshape(nodes, types).astype(np.float64)


@kernel
def _count_ends(columns: Columns, degrees: NDArray[np.int16]) -> None:
    for column in range(len(degrees)):
        for position in range(columns.starts[column] + 1, columns.starts[column + 1]):
            degrees[column, columns.nodes[position - 1]] += 1
            degrees[column, columns.nodes[position]] += 1


@kernel
def _hash(columns: Columns, reversible: Flags, keys: NDArray[np.uint64]) -> None:
    factor, shift = np.uint64(0x9E3779B97F4A7C15), np.uint64(29)
    for column, vehicle_type in enumerate(columns.types):
        nodes = columns.nodes[columns.starts[column] : columns.starts[column + 1]]
        forward = backward = factor * np.uint64(1 + vehicle_type)
        for k in range(len(nodes)):
            step = np.uint64(nodes[k] + (signed(columns.reloads[columns.starts[column] + k]) << 16))
            forward = (forward ^ forward >> shift ^ step) * factor
            backward = (backward ^ backward >> shift ^ np.uint64(nodes[-1 - k])) * factor
        keys[column] = min(forward, backward) if reversible[vehicle_type] else forward
