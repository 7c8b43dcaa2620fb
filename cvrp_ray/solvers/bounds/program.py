"""The linear program behind the quick bound, as a matrix that is never written out.

Cut a route at an edge, and its load falls into two parts. Seen from either end, the edge's *level*
is the part that lies beyond it, as a share of the capacity; unused capacity counts as lying beyond
a depot edge. So the two levels of an edge add up to 1, and so do the levels of a customer's two
edges together with its own share. With a level for every possible load, this is the q-route
relaxation. Here there is a coarse grid of levels, and a load between two of them counts partly for
each, so that no demand is rounded down. A *layer* is one level of one side (see `relaxation.py`).

| Columns | Meaning |
|---|---|
| `flows[e, l]` | Edge e is driven, in layer l as seen from its tail |
| `visits[j, l]` | Customer j has one edge in layer l, and the other at the level that follows |
| `skips[j]` | Customer j is not served |

| Rows | Meaning |
|---|---|
| `balances[j, l]` | The edges that j has in layer l are those that its visits ask for |
| `served[j]` | Its visits and its skip add up to 1 |
| `once[e]` | An edge between customers is driven at most once, and one to the depot twice |
| `fleet[c]` | A class has at most two depot edges for each of its vehicles |
| `cuts[s]` | The edges that leave set s are at least twice the vehicles that it needs |

Rows of the last three kinds are written as "at least", so their duals are not negative. Under a
mix (`mixes.py`), the fleet's rows are equations.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import kernel
from cvrp_ray.problem import Ints

Singles = NDArray[np.float32]
Indices = NDArray[np.uint32]


class Program(NamedTuple):
    levels: int
    opposite: Ints
    """By side: the side that the same edge has at its other end."""
    classes: Ints
    """By side."""
    highest: Ints
    """By node and side: the highest level that leaves room for the node's share, or -1."""
    room: Singles
    """By node and side: the fraction of a step that is left above that level."""
    penalties: Singles
    tails: Indices
    heads: Indices
    """The depot, node 0, is always a head."""
    costs: Singles
    """By edge and side."""
    cut_starts: Indices
    cut_edges: Indices
    mirrored: Singles
    """Workspace by node and layer, with the layers as the other end of an edge sees them."""
    by_edge: Singles
    """Workspace."""


class ByColumn(NamedTuple):
    """A number for each column: `whole` holds them all, and the others are views of it."""

    whole: Singles
    flows: Singles
    visits: Singles
    skips: Singles

    @staticmethod
    def of(*parts: NDArray[np.floating]) -> "ByColumn":
        return ByColumn(*_joined(*parts))

    def copy(self) -> "ByColumn":
        return ByColumn.of(*self[1:])


class ByRow(NamedTuple):
    """A number for each row, in the manner of `ByColumn`."""

    whole: Singles
    balances: Singles
    served: Singles
    once: Singles
    fleet: Singles
    cuts: Singles

    @staticmethod
    def of(*parts: NDArray[np.floating]) -> "ByRow":
        return ByRow(*_joined(*parts))

    def copy(self) -> "ByRow":
        return ByRow.of(*self[1:])


def _joined(*parts: NDArray[np.floating]) -> list[Singles]:
    whole = np.concatenate(parts, axis=None, dtype=np.float32)
    views = np.split(whole, np.cumsum([part.size for part in parts[:-1]]))
    return [whole, *(view.reshape(part.shape) for view, part in zip(views, parts, strict=True))]


@kernel
def price_columns(program: Program, duals: ByRow, reduced: ByColumn) -> None:
    """Each column's reduced cost."""
    levels, sides = program.levels, len(program.opposite)
    potentials, mirrored, rebates = duals.balances, program.mirrored, program.by_edge
    for side in range(sides):
        for level in range(levels):
            mirrored[0, side * levels + level] = -duals.fleet[program.classes[side]]
    for node in range(1, len(potentials)):
        reduced.skips[node] = program.penalties[node] - duals.served[node]
        for side in range(sides):
            first, other = side * levels, program.opposite[side] * levels
            highest, room = program.highest[node, side], program.room[node, side]
            for level in range(levels):
                layer = np.uint64(first + level)
                mirrored[node, layer] = potentials[node, np.uint64(other + levels - 1 - level)]
            for level in range(highest + 1):
                layer = np.uint64(first + level)
                below = potentials[node, np.uint64(other + highest - level)]
                above = potentials[node, np.uint64(other + min(highest - level + 1, levels - 1))]
                both = potentials[node, layer] + below + room * (above - below)
                reduced.visits[node, layer] = both - duals.served[node]
            for level in range(highest + 1, levels):
                reduced.visits[node, np.uint64(first + level)] = np.inf
    for edge in range(len(rebates)):
        rebates[edge] = -duals.once[edge]
    for cut in range(len(duals.cuts)):
        dual = duals.cuts[cut]
        for entry in range(program.cut_starts[cut], program.cut_starts[cut + 1]):
            rebates[program.cut_edges[entry]] += dual
    for edge in range(len(rebates)):
        tail, head = program.tails[edge], program.heads[edge]
        for side in range(sides):
            cost = program.costs[edge, side] - rebates[edge]
            for level in range(levels):
                layer = np.uint64(side * levels + level)
                reduced.flows[edge, layer] = cost - potentials[tail, layer] - mirrored[head, layer]


@kernel
def fill_rows(program: Program, values: ByColumn, minus: np.float32, rows: ByRow) -> None:
    """Each row's value. With 1 for `minus` in place of -1, all coefficients count as positive."""
    levels, sides = program.levels, len(program.opposite)
    balances, mirrored, totals = rows.balances, program.mirrored, program.by_edge
    for node in range(len(balances)):
        for k in range(sides * levels):
            balances[node, k] = mirrored[node, k] = 0
    for edge in range(len(totals)):
        tail, head, total = program.tails[edge], program.heads[edge], np.float32(0)
        for k in range(sides * levels):
            flow = values.flows[edge, k]
            balances[tail, k] += flow
            mirrored[head, k] += flow
            total += flow
        totals[edge], rows.once[edge] = total, minus * total
    for cut in range(len(rows.cuts)):
        total = np.float32(0)
        for entry in range(program.cut_starts[cut], program.cut_starts[cut + 1]):
            total += totals[program.cut_edges[entry]]
        rows.cuts[cut] = total
    for group in range(len(rows.fleet)):
        rows.fleet[group] = 0
    for side in range(sides):
        for level in range(levels):
            rows.fleet[program.classes[side]] += minus * mirrored[0, side * levels + level]
    rows.served[0] = 1
    for node in range(1, len(balances)):
        served = values.skips[node]
        for side in range(sides):
            first, other = side * levels, program.opposite[side] * levels
            highest, room = program.highest[node, side], program.room[node, side]
            for level in range(levels):
                arriving = mirrored[node, np.uint64(first + level)]
                balances[node, np.uint64(other + levels - 1 - level)] += arriving
            for level in range(highest + 1):
                layer = np.uint64(first + level)
                served += values.visits[node, layer]
                visit = minus * values.visits[node, layer]
                below = np.uint64(other + highest - level)
                above = np.uint64(other + min(highest - level + 1, levels - 1))
                balances[node, layer] += visit
                balances[node, below] += visit - room * visit
                balances[node, above] += room * visit
        rows.served[node] = served
