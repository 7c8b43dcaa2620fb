"""A node whose routes have all been listed. Cuts cost its pricing nothing, and a MIP ends it."""

from collections.abc import Iterator

import numpy as np

from cvrp_ray.problem import Flags, Floats
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.context import MARGIN
from cvrp_ray.solvers.cg.cuts.rows import Rows, node_memory
from cvrp_ray.solvers.cg.nodes.node import FRACTIONAL, Node, Steps, TailingOff
from cvrp_ray.solvers.cg.nodes.pooled import PoolNode
from cvrp_ray.solvers.cg.pricing.fleet import least_sum_of_pool


class EnumeratedNode(PoolNode):
    kind = "listed"

    @staticmethod
    def after(node: Node, pool: Columns) -> "EnumeratedNode":
        """Takes over from a node whose routes those are. Its cuts get their full memory."""
        rows = node.master.rows
        memory = rows.rank1[:, None] & (np.arange(rows.memory.shape[1]) > 0)
        master = node.master.forked(rows._replace(memory=node_memory(memory)))
        master.keep_columns_among(pool)
        successor = EnumeratedNode(master, pool)
        successor.bound, successor.depth, successor.number = node.bound, node.depth, node.number
        return successor

    def evaluate(self) -> Steps:
        tailing = TailingOff(self, tuned.LISTED_STALL)
        while True:
            yield from self._converge()
            self._offer_routes()
            if self.closed:
                return None
            tailing.update()
            if not self.depth:
                self.report(f"{self.pool.size} routes are left")
            self.master.drop_idle_cuts(self.relaxed, 1)
            if (
                tailing.stalls >= tuned.LISTED_STALLS[self.depth > 0]
                or not (cuts := self._cuts()).size
            ):
                break
            self.master.add_rows(cuts)
            yield
        if self._suits_a_mip():
            self._solve_mip()
        if not self.closed:
            yield from self._converge()
            self._offer_routes()
        return None

    def for_diving(self, seconds: float) -> "EnumeratedNode":
        return EnumeratedNode.after(self, self.pool)

    def dives(self) -> Iterator[None]:
        """Uses the node up in a search for solutions. Each dive starts from another route."""
        nobody = np.zeros(self.context.customers + 1, bool)
        while True:
            yield from self._converge()
            self._offer_routes()
            if (first := self._nearest_to_whole(nobody)) is None:
                return
            yield from EnumeratedNode.after(self, self.pool)._dive(first)
            self.pool = self.pool.take(~self._same(self.pool, first))
            self.master.keep_columns(~self._same(self.master.columns, first))

    def _dive(self, route: Columns | None) -> Iterator[None]:
        """Takes one route after another into the solution, until it is whole or too dear."""
        served = np.zeros(self.context.customers + 1, bool)
        while route is not None:
            stops = np.isin(np.arange(len(served)), route.nodes[1:-1])
            served |= stops
            self._serve_only_by(route, stops)
            known = self.master.columns
            self.master.keep_columns(~known.visiting(stops) | self._same(known, route))
            yield from self._converge()
            self._offer_routes()
            yield
            route = self._nearest_to_whole(served)

    def _nearest_to_whole(self, served: Flags) -> Columns | None:
        _, columns, values, _ = self.relaxed
        if self.closed or not columns.size:
            return None
        open_values = values * (values < 1 - FRACTIONAL) * ~columns.visiting(served)
        return columns.take(np.array([open_values.argmax()])) if open_values.any() else None

    def _same(self, columns: Columns, route: Columns) -> Flags:
        reversible = self.context.reversible
        return np.isin(columns.keys(reversible), route.keys(reversible))

    def _cuts(self) -> Rows:
        cuts = self._capacity_cuts(tuned.LISTED_CUTS_PER_ROUND // 2)
        if not self.context.options.rank1_cuts:
            return cuts
        return cuts.followed_by(
            self._rank1_cuts(tuned.LISTED_CUTS_PER_ROUND, large=True, memory="full")
        )

    def _suits_a_mip(self) -> bool:
        small = self.pool.size * len(self.relaxed.duals) <= tuned.HIGHS_MIP_ENTRIES
        return self.pool.size <= tuned.MIP_ROUTES and (small or self.context.on_gurobi)

    def _solve_mip(self) -> None:
        """If the MIP runs out of nodes, branching takes over."""
        context = self.context
        context.resolve_doubts(self.pool, np.flatnonzero(self.pool.doubtful))
        self.pool = pool = self.pool.take(self.pool.costs(context.arc_costs) <= context.cutoff)
        with context.timing("mip"):
            solution = self.master.integer_model(pool).solve_integer(
                np.arange(pool.size),
                context.remaining(),
                cutoff=context.cutoff,
                nodes=tuned.MIP_NODES,
                on_solution=lambda values: context.offer(pool.take(values > 0.5)),
            )
        if not context.out_of_scale:  # else the costs that matter are within the MIP's tolerances
            bound = (
                solution.bound if context.resolves_cutoff else min(solution.bound, context.cutoff)
            )
            self.bound = max(self.bound, bound - MARGIN)
        self.report(f"the MIP of {pool.size} routes ended as {solution.outcome}")

    def _shortfall(self, reduced: Floats) -> float:
        return least_sum_of_pool(self.context, self.pool, reduced)
