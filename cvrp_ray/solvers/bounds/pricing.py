"""Turns any duals into a valid bound, by pricing every edge of the complete graph.

Give each customer a *potential* for each layer, and read it between two levels by linear
interpolation. Give each cut a dual that is not negative, and each fleet row any. An edge's reduced
cost is its cost, less the potentials of its two ends at its levels, less the duals of the cuts that
it crosses, plus the fleet's dual if it is a depot edge. Then any solution costs at least

- the right-hand sides times their duals, plus, for each customer,
- its penalty if it is left out, and else its potentials at the levels of its two edges, and its
  part of those edges' reduced costs: half of an edge to a customer, all of one to the depot.

Each of these terms is replaced by the least that it can be. A piecewise linear function is least
at a corner, so it is enough to try the levels of the grid. A customer's two edges go to different
customers, or to the depot, which may take both.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cvrp_ray.jit import helper, inlined, kernel
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.bounds import parameters as tuned
from cvrp_ray.solvers.bounds.relaxation import Relaxation

PAIRS_AT_ONCE = 40_000
ROUNDING_ERROR = 1e-11
"""As a share of the size of all that is added up."""


class _Duals(NamedTuple):
    potentials: Floats
    """By side, level and node."""
    opposite: Ints
    cuts: Floats
    cut_totals: Floats
    """By node: the duals of all sets that hold it."""
    set_starts: Ints
    set_members: Ints
    node_starts: Ints
    node_sets: Ints


class _Scan(NamedTuple):
    cheapest: Floats
    """By node, ascending: the least reduced costs of its edges to other customers."""
    partners: Ints
    shared: Floats
    """By node: the duals of the sets that hold both it and the current tail."""
    held: Ints
    """By set: the last tail that it held."""
    best: Floats
    reduced: Floats


class Pricing:
    """One pass over all edges. Go through `run`, and then read `bound` and `cheap_edges`."""

    def __init__(
        self,
        relaxation: Relaxation,
        potentials: Floats,
        fleet_duals: Floats,
        sets: sparse.csr_array,
        cut_duals: Floats,
    ) -> None:
        """`potentials` is by side, level and node. A row of `sets` marks one cut's customers."""
        self._relaxation, self.fleet_duals = relaxation, fleet_duals
        sets, cut_duals = sets[cut_duals > 0], cut_duals[cut_duals > 0]
        self._needed, by_node, nodes = (
            relaxation.vehicles_needed(sets),
            sets.tocsc(),
            relaxation.nodes,
        )
        lists = sets.indptr, sets.indices, by_node.indptr, by_node.indices
        self._duals = _Duals(
            np.ascontiguousarray(potentials),
            relaxation.opposite,
            cut_duals,
            cut_duals @ sets,
            *(each.astype(np.int64) for each in lists),
        )
        self._scan = _Scan(
            np.full((nodes, tuned.KEPT_EDGES), np.inf),
            np.zeros((nodes, tuned.KEPT_EDGES), np.int64),
            np.zeros(nodes),
            np.full(len(cut_duals), -1),
            np.zeros(nodes),
            np.zeros(nodes),
        )

    @staticmethod
    def without_duals(relaxation: Relaxation) -> "Pricing":
        """A pass that finds each customer's nearest neighbours."""
        potentials = np.zeros((len(relaxation.opposite), 2, relaxation.nodes))
        sets = sparse.csr_array((0, relaxation.nodes), dtype=np.int8)
        return Pricing(relaxation, potentials, np.zeros_like(relaxation.counts), sets, np.zeros(0))

    def run(self) -> Iterator[None]:
        """Yields often, so that the caller can watch the clock."""
        nodes, first = np.arange(self._relaxation.nodes), 1
        while first < len(nodes):
            tails = nodes[first : first + 1 + PAIRS_AT_ONCE // (len(nodes) - first)]
            costs = self._relaxation.costs(tails[:, None], nodes[None, first:])
            _price_edges(self._duals, first, np.ascontiguousarray(costs), self._scan)
            first += len(tails)
            yield

    def bound(self, mix: Floats | None = None) -> float:
        """On all solutions, or those of a mix. Infinite if a required customer cannot be served."""
        counts = self._relaxation.counts * (self.fleet_duals > 0) if mix is None else mix
        fleet = 2 * counts * self.fleet_duals
        return float(self.bound_without_fleet - fleet.sum() - ROUNDING_ERROR * np.abs(fleet).sum())

    @cached_property
    def bound_without_fleet(self) -> float:
        """A solution costs at least this, less twice each class's dual for each of its vehicles."""
        relaxation, duals = self._relaxation, self._duals
        to_depot = relaxation.depot_costs - duals.potentials.max(axis=1) - duals.cut_totals
        to_depot = (to_depot + self.fleet_duals[relaxation.classes, None]).min(axis=0)
        halves = self._scan.cheapest[:, :2] / 2
        edges = np.minimum(halves, to_depot[:, None]).sum(axis=1)
        visits = least_visits(relaxation, duals.potentials)
        terms = np.minimum(visits + edges, relaxation.penalties)[1:]
        cuts = 2 * self._needed @ duals.cuts
        if np.isinf(terms).any():
            return np.inf
        size = np.abs(terms).sum() + np.abs(duals.potentials).max(axis=(0, 1)).sum()
        size += duals.cut_totals.sum() + cuts + np.abs(self.fleet_duals).sum() + relaxation.constant
        return float(relaxation.constant + terms.sum() + cuts - ROUNDING_ERROR * size)

    def cheap_edges(self, below: float = 0.0) -> tuple[Ints, Ints]:
        """Both ends of each customer's cheapest edges, where the reduced cost is below that."""
        tails, ranks = np.nonzero(self._scan.cheapest < below)
        return tails, self._scan.partners[tails, ranks]


def room_for_others(relaxation: Relaxation, levels: int) -> tuple[Ints, Floats]:
    """By side and node: the capacity that it leaves, in whole steps of the grid and a fraction."""
    steps = (1 - np.minimum(relaxation.shares, 2)) * (levels - 1)
    whole = np.floor(steps)
    return np.maximum(whole, -1).astype(np.int64), steps - whole


def least_visits(relaxation: Relaxation, potentials: Floats) -> Floats:
    """By node: the least sum of its potentials at two levels that its share fills up to 1.

    At a corner of that sum, one of the two levels is on the grid.
    """
    levels = potentials.shape[1]
    highest, room = room_for_others(relaxation, levels)
    below = highest[:, None] - np.arange(levels)[:, None]
    lower, upper = (
        np.take_along_axis(potentials[relaxation.opposite], np.clip(level, 0, levels - 1), 1)
        for level in (below, below + 1)
    )
    sums = potentials + lower + room[:, None] * (upper - lower)
    least: Floats = sums.min(axis=(0, 1), where=below >= 0, initial=np.inf)
    return least


@kernel
def _price_edges(duals: _Duals, first: int, costs: Floats, scan: _Scan) -> None:
    """`costs` is by side, tail and head, with both counted from node `first`."""
    sides, levels, nodes = duals.potentials.shape
    for tail in range(first, first + costs.shape[1]):
        _share_cuts(duals, tail, scan)
        count = nodes - tail - 1
        best, reduced = scan.best[:count], scan.reduced[:count]
        for k in range(count):
            reduced[k] = np.inf
        for side in range(sides):
            for k in range(count):
                best[k] = -np.inf
            for level in range(levels):
                own = duals.potentials[side, level, tail]
                others = duals.potentials[duals.opposite[side], levels - 1 - level, tail + 1 :]
                for k in range(count):
                    both = own + others[k]
                    best[k] = both if both > best[k] else best[k]
            row = costs[side, tail - first, tail + 1 - first :]
            for k in range(count):
                rest = row[k] - best[k]
                reduced[k] = rest if rest < reduced[k] else reduced[k]
        for k in range(count):
            head = np.uint64(tail + 1 + k)
            crossed = duals.cut_totals[tail] + duals.cut_totals[head] - 2 * scan.shared[head]
            cost = reduced[k] - crossed
            if cost < scan.cheapest[tail, tuned.KEPT_EDGES - 1]:
                _remember(scan, tail, tail + 1 + k, cost)
            if cost < scan.cheapest[head, tuned.KEPT_EDGES - 1]:
                _remember(scan, tail + 1 + k, tail, cost)


@helper
def _share_cuts(duals: _Duals, tail: int, scan: _Scan) -> None:
    """Brings `shared` from the previous tail to this one. Neighbours lie in much the same sets."""
    for cut in duals.node_sets[duals.node_starts[tail] : duals.node_starts[tail + 1]]:
        if scan.held[cut] != tail - 1:
            _add_to_members(duals, cut, duals.cuts[cut], scan.shared)
        scan.held[cut] = tail
    for cut in duals.node_sets[duals.node_starts[tail - 1] : duals.node_starts[tail]]:
        if scan.held[cut] != tail:
            _add_to_members(duals, cut, -duals.cuts[cut], scan.shared)


@inlined
def _add_to_members(duals: _Duals, cut: int, amount: float, shared: Floats) -> None:
    for member in duals.set_members[duals.set_starts[cut] : duals.set_starts[cut + 1]]:
        shared[member] += amount


@inlined
def _remember(scan: _Scan, node: int, partner: int, cost: float) -> None:
    rank = tuned.KEPT_EDGES - 1
    while rank and scan.cheapest[node, rank - 1] > cost:
        scan.cheapest[node, rank] = scan.cheapest[node, rank - 1]
        scan.partners[node, rank] = scan.partners[node, rank - 1]
        rank -= 1
    scan.cheapest[node, rank], scan.partners[node, rank] = cost, partner
