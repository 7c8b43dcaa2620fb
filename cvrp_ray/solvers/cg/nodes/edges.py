"""A node of branch-and-cut on edges, which suits long routes.

It is exact for one vehicle type whose cost is a sum over undirected edges: cuts and branching
remove the routes that break a rule. For any other instance it is a relaxation, in which an edge
costs the least that any type pays for it in either direction.
"""

import numpy as np

from cvrp_ray.problem import Floats, Instance, Routes
from cvrp_ray.problem.rules import COSTS_BY_LEG
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.context import Context
from cvrp_ray.solvers.cg.cuts.paths import path_cuts
from cvrp_ray.solvers.cg.cuts.prices import ZERO_DUAL
from cvrp_ray.solvers.cg.cuts.rows import Rows, crossing_rows
from cvrp_ray.solvers.cg.master import Master
from cvrp_ray.solvers.cg.nodes.node import Steps, TailingOff
from cvrp_ray.solvers.cg.nodes.pooled import PoolNode

ARTIFICIAL_COST = 1000.0
"""Dear, or a part of the artificial column would buy room under the edges' upper limits."""


def edges_are_exact(instance: Instance) -> bool:
    vehicle, matrix = instance.fleet[0], instance.matrix
    return (
        instance.rules <= COSTS_BY_LEG - {"mixed_fleet", "open_routes", "optional_stops"}
        and vehicle.start == vehicle.end
        and (matrix is None or np.array_equal(matrix, matrix.T))
    )


class EdgeNode(PoolNode):
    kind = "edges"

    @staticmethod
    def root(context: Context) -> "EdgeNode":
        costs = context.edge_costs[0]
        arcs = np.any([subproblem.arcs for subproblem in context.subproblems], axis=0)
        arcs[0] |= context.optional
        edges = np.triu(arcs | arcs.T)
        count = min(tuned.FIRST_EDGES, len(costs) - 1)
        near = costs <= np.partition(costs, count)[:, count, None]
        near[:, 0] = True
        master = Master(context, context.edge_costs, _fleet_rows(context), ARTIFICIAL_COST)
        master.add_columns(
            Columns.of_edges(edges & (near | near.T)), 4 * tuned.FIRST_EDGES * len(costs)
        )
        return EdgeNode(master, Columns.of_edges(edges))

    def evaluate(self) -> Steps:
        yield from self._cut()
        if not self.depth and not self.closed:
            rows, duals = self.master.rows, self.relaxed.duals[self.context.customers :]
            binding = ~rows.permanent & (np.abs(duals) > ZERO_DUAL)
            self.context.edge_root = self.relaxed.value, rows.take(binding)
        return None

    def _cut(self) -> Steps:
        tailing = TailingOff(self, tuned.EDGE_STALL[self.depth > 0])
        while True:
            yield from self._converge()
            if self.closed:
                return None
            tailing.update()
            whole = self.whole
            if tailing.stalls >= tuned.EDGE_STALLS[self.depth > 0] and not whole:
                return None
            cuts = self._capacity_cuts(max(tuned.EDGE_CUTS_PER_ROUND, self.context.customers // 4))
            cuts = cuts.followed_by(self._path_cuts())
            if not cuts.size:
                if whole:
                    self.context.offer(self.routes_in_use())
                return None
            self.master.drop_idle_cuts(self.relaxed, 4)
            self.master.add_rows(cuts)
            yield

    def routes_in_use(self) -> Columns:
        """None where the edges are a relaxation: they then tell neither types nor directions."""
        exact = edges_are_exact(self.context.instance)
        return Columns.of_routes(_routes_along(self.flows.round()) if exact else [])

    def pinned(self, route: Columns) -> None:
        """Edges cannot hold a route's own cost, and need not: it is their sum."""

    def _path_cuts(self) -> Rows:
        context, none = self.context, self.master.rows.take(np.zeros(0, np.int64))
        limited = context.instance.timed or context.instance.rules & {"pickups", "max_distance"}
        if not limited or len(context.arc_costs) > 1:
            return none
        with context.timing("separation"):
            return path_cuts(self.flows, context.subproblems[0].resources)

    def _shortfall(self, reduced: Floats) -> float:
        negative = np.flatnonzero(reduced < 0)
        return float(reduced[negative] @ self.pool.take(negative).limits)


def _fleet_rows(context: Context) -> Rows:
    """A stop that is left out looks like a route here."""
    everyone = np.arange(context.customers + 1)[None] > 0
    rows = crossing_rows(everyone, context.fewest_routes, np.inf, permanent=True)
    most = context.most_routes + int(context.optional.sum())
    if most >= context.customers:
        return rows
    return rows.followed_by(crossing_rows(everyone, -np.inf, most, permanent=True))


def _routes_along(flows: Floats) -> Routes:
    routes = []
    while flows[0].any():
        route = [0]
        while len(route) == 1 or route[-1]:
            tail, head = route[-1], int(flows[route[-1]].argmax())
            flows[tail, head] = flows[head, tail] = flows[tail, head] - 1
            route.append(head)
        routes.append(route[1:-1])
    return routes
