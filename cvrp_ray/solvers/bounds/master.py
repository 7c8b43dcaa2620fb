"""The program on a few edges and cuts, with its current solution. Both sets change as it goes."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.bounds import parameters as tuned
from cvrp_ray.solvers.bounds.pdhg import step_sizes, take_steps
from cvrp_ray.solvers.bounds.pricing import Pricing, least_visits, room_for_others
from cvrp_ray.solvers.bounds.program import ByColumn, ByRow, Program, price_columns
from cvrp_ray.solvers.bounds.relaxation import Relaxation
from cvrp_ray.solvers.bounds.separation import Effort, Support, violated_sets

WORK_AT_ONCE = 5_000_000
"""Columns times steps, between two looks at the clock."""
GREEDY = Effort(least_violation=0.05, pull=1.0, tabu_steps=0, cover=2)


class QuickMaster:
    """It starts on the edges to the depot and to the `nearest` neighbours, which always stay."""

    def __init__(
        self, relaxation: Relaxation, levels: int, nearest: Pricing, rng: np.random.Generator
    ) -> None:
        self._relaxation, self._levels, self._rng = relaxation, levels, rng
        nodes, layers = relaxation.nodes, len(relaxation.opposite) * levels
        self._tails, self._heads = np.arange(1, nodes), np.zeros(nodes - 1, np.int64)
        self._costs = relaxation.depot_costs[:, 1:].T
        self._sets = sparse.csr_array((0, nodes), dtype=np.int8)
        by_layer, by_node = np.zeros((nodes, layers)), np.zeros(nodes)
        self._values = ByColumn.of(by_layer[1:], by_layer, by_node)
        self._duals = ByRow.of(by_layer, by_node, by_node[1:], 0 * relaxation.counts, np.zeros(0))
        self._useful = np.ones(nodes - 1, bool)
        self.mix: Floats | None = None
        """If set, the program uses exactly so many vehicles of each class."""
        self.add_edges(*nearest.cheap_edges(below=np.inf))
        self._lasting = len(self._tails)
        self._moves = self._expected_moves(self._start_from_heights())

    def solve(self, steps: int) -> Iterator[None]:
        """One round of steps. Yields often, so that the caller can watch the clock."""
        relaxation, values, duals = self._relaxation, self._values, self._duals
        crossings = self._crossings()
        program = self._program(crossings)
        targets = ByRow.of(
            np.zeros_like(duals.balances),
            np.ones(relaxation.nodes),
            np.where(self._heads > 0, -1.0, -2.0),
            -2 * (relaxation.counts if self.mix is None else self.mix),
            2.0 * relaxation.vehicles_needed(self._sets),
        )
        floors, moves = ByRow.of(*(0 * part for part in targets[1:])), self._moves.copy()
        floors.balances[:] = floors.served[:] = -np.inf
        if self.mix is not None:
            floors.fleet[:] = -np.inf
            moves[0] = max(moves[0], tuned.FLEET_MOVE * relaxation.fixed_costs.mean())
        sizes = step_sizes(program, values, moves, self._set_moves(), crossings)
        anchors, spare = (values.copy(), duals.copy()), (values.copy(), duals.copy())
        stride = 1 + WORK_AT_ONCE // len(values.whole)
        for first in range(0, steps, stride):
            yield
            last = min(first + stride, steps)
            take_steps(
                program,
                values,
                duals,
                anchors,
                sizes,
                spare,
                targets,
                floors.whole,
                first,
                last,
                steps,
            )
        price_columns(program, duals, spare[0])
        self._useful = spare[0].flows.min(axis=1) < tuned.IDLE * self._moves[self._tails]
        self._useful |= values.flows.max(axis=1) > 1e-4
        self._useful[: self._lasting] = True

    @property
    def vehicles(self) -> Floats:
        """By class, in the current solution."""
        by_side = self._values.flows[self._heads == 0].reshape(
            -1, len(self._relaxation.classes), self._levels
        )
        return np.bincount(self._relaxation.classes, by_side.sum(axis=(0, 2)) / 2).astype(
            np.float64
        )

    def pricing(self) -> Pricing:
        """A pass over all edges with the current duals."""
        duals = self._duals
        balances = duals.balances.T.reshape(-1, self._levels, self._relaxation.nodes)
        potentials, fleet, cuts = (
            np.nan_to_num(part.astype(np.float64), posinf=0, neginf=0)
            for part in (balances, duals.fleet, duals.cuts)
        )
        return Pricing(self._relaxation, potentials, fleet, self._sets, cuts)

    def add_edges(self, ends: Ints, others: Ints) -> None:
        """Adds those that are new, and drops those that have been of no use."""
        nodes, kept = self._relaxation.nodes, self._useful
        keys = np.maximum(ends, others) * nodes + np.minimum(ends, others)
        keys = np.setdiff1d(keys, (self._tails * nodes + self._heads)[kept])
        tails, heads = np.divmod(keys, nodes)
        self._tails = np.append(self._tails[kept], tails)
        self._heads = np.append(self._heads[kept], heads)
        self._costs = np.vstack([self._costs[kept], self._relaxation.costs(tails, heads).T])
        self._useful = np.ones(len(self._tails), bool)
        values, duals = self._values, self._duals
        flows = np.pad(values.flows[kept], ((0, len(keys)), (0, 0)))
        self._values = ByColumn.of(flows, values.visits, values.skips)
        once = np.pad(duals.once[kept], (0, len(keys)))
        self._duals = ByRow.of(duals.balances, duals.served, once, duals.fleet, duals.cuts)

    def add_cuts(self) -> Iterator[None]:
        """Adds cuts that the solution violates, and drops those without a dual."""
        flows, duals = self._values.flows.sum(axis=1, dtype=np.float64), self._duals
        found = self._violated_sets(flows)
        yield
        kept = duals.cuts > 1e-3 * self._set_moves()
        sets = sparse.vstack([self._sets[kept], found], format="csr")
        cuts = np.pad(duals.cuts[kept], (0, found.shape[0]))
        codes = sets @ self._rng.integers(2**40, size=sets.shape[1])
        distinct = np.unique(codes, return_index=True)[1]
        self._sets, self._duals = sets[distinct], ByRow.of(*duals[1:-1], cuts[distinct])

    def _violated_sets(self, flows: Floats) -> sparse.csr_array:
        """A row of members for each."""
        relaxation, tails, heads = self._relaxation, self._tails, self._heads
        nodes = relaxation.nodes
        used = (flows > tuned.LEAST_FLOW) & (heads > 0)
        ends = np.append(tails[used], heads[used]), np.append(heads[used], tails[used])
        graph = sparse.csr_array((np.tile(flows[used], 2), ends), (nodes, nodes))
        entries = np.bincount(np.append(tails, heads), np.tile(flows, 2), nodes) / 2
        links = graph.indptr.astype(np.int64), graph.indices.astype(np.int64), graph.data
        support = Support(
            *links, entries, relaxation.demands, relaxation.capacity, relaxation.required
        )
        route_length = nodes / max(1.0, relaxation.demands.sum() / relaxation.capacity)
        small = min(tuned.SMALL_SET * route_length, tuned.LARGEST_SMALL_SET)
        sizes = np.maximum(tuned.LARGE_SETS * nodes / np.arange(1, nodes), small).astype(np.int64)
        seeds = 1 + self._rng.permutation(nodes - 1)
        starts, members, _ = violated_sets(
            support, seeds, sizes, GREEDY, tuned.MEMBERS_PER_NODE * nodes
        )
        return sparse.csr_array(
            (np.ones(len(members), np.int8), members, starts), (len(starts) - 1, nodes)
        )

    def change_grid(self, levels: int) -> None:
        """Carries the solution over to another number of levels."""
        values, duals, old = self._values, self._duals, self._levels
        flows, visits, balances = (
            (part.reshape(-1, old) @ weights).reshape(len(part), -1)
            for part, weights in (
                (values.flows, _interpolation(old, levels)),
                (values.visits, _interpolation(old, levels)),
                (duals.balances, _interpolation(levels, old).T),
            )
        )
        self._values = ByColumn.of(flows, visits, values.skips)
        self._duals, self._levels = ByRow.of(balances, *duals[2:]), levels

    def _start_from_heights(self) -> Floats:
        """Lets each customer pay its share of a trip to it, and returns what that comes to.

        The trips are shortest paths, so that a closed road from the depot does no harm.
        """
        relaxation, nodes = self._relaxation, self._relaxation.nodes
        heights = np.zeros((len(relaxation.opposite), nodes))
        for side, costs in enumerate(self._costs.T):
            graph = sparse.csr_array((costs, (self._tails, self._heads)), (nodes, nodes))
            heights[side] = dijkstra(graph, directed=False, indices=0)
        heights[np.isinf(heights)] = 0
        round_trips = heights + heights[relaxation.opposite]
        potentials = (
            heights[:, None] - np.linspace(0, 1, self._levels)[:, None] * round_trips[:, None]
        )
        paid: Floats = np.minimum(least_visits(relaxation, potentials), relaxation.penalties)
        paid[np.isinf(paid)] = 0
        self._duals.balances[:], self._duals.served[:] = potentials.reshape(-1, nodes).T, paid
        return paid

    def _expected_moves(self, paid: Floats) -> Floats:
        """By node: how far its duals are likely to move. Closed roads and twins are discounted."""
        nodes, costs = self._relaxation.nodes, self._costs.min(axis=1)
        near = (self._heads > 0) & np.isfinite(costs)
        ends, costs = np.append(self._tails[near], self._heads[near]), np.tile(costs[near], 2)
        positive = np.append(costs[costs > 0], paid[paid > 0])
        typical = np.quantile(positive, 0.25, method="lower") if len(positive) else 1.0
        totals = np.bincount(ends, np.minimum(costs, 20 * typical), nodes)
        means = totals / np.maximum(np.bincount(ends, minlength=nodes), 1)
        moves: Floats = tuned.OF_NEIGHBOURS * np.maximum(
            means, typical / 4
        ) + tuned.OF_ROUND_TRIP * np.abs(paid)
        moves[0] = np.median(moves[1:])
        return moves

    def _set_moves(self) -> Floats:
        return np.asarray(self._sets @ self._moves / np.diff(self._sets.indptr))

    def _crossings(self) -> sparse.csr_array:
        """By cut and edge: whether the edge has just one end in the set."""
        edges = np.arange(len(self._tails))
        signs = np.repeat(np.array([1, -1], np.int8), len(edges))
        entries = np.append(self._tails, self._heads), np.tile(edges, 2)
        incidence = sparse.csr_array((signs, entries), (self._relaxation.nodes, len(edges)))
        crossings = self._sets @ incidence
        crossings.data = np.abs(crossings.data)
        return crossings

    def _program(self, crossings: sparse.csr_array) -> Program:
        relaxation = self._relaxation
        highest, room = room_for_others(relaxation, self._levels)
        return Program(
            self._levels,
            relaxation.opposite,
            relaxation.classes,
            np.ascontiguousarray(highest.T),
            np.ascontiguousarray(room.T, np.float32),
            relaxation.penalties.astype(np.float32),
            self._tails.astype(np.uint32),
            self._heads.astype(np.uint32),
            np.ascontiguousarray(self._costs, np.float32),
            crossings.indptr.astype(np.uint32),
            crossings.indices.astype(np.uint32),
            np.zeros_like(self._duals.balances),
            np.zeros(len(self._tails), np.float32),
        )


def _interpolation(points: int, grid: int) -> Floats:
    """By level of one grid: the weights of the two levels of another between which it lies."""
    positions = np.linspace(0, grid - 1, points)
    return np.asarray(np.maximum(1 - np.abs(positions[:, None] - np.arange(grid)), 0))
