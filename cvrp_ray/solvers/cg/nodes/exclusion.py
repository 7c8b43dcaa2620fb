"""Branching for a node whose solution is whole, but holds a route that the relaxation misjudges.

The verifier may reject that route, or find it dearer. A solution either lacks one of the route's
edges, or joins its customers to others, or gives them to another type, or holds the very route in
one of its two directions. Each case is a child. In the last, the route has its true cost.
"""

import math

import numpy as np

from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.rows import IGNORED, Rows, crossing_rows
from cvrp_ray.solvers.cg.nodes.node import Node

NOTICEABLE = 1e-11
"""Of the cutoff: the least error in a route's cost that is worth a split."""


def split_on_misjudged_route(node: Node) -> list[Node]:
    """Nodes that share out the node's solutions, or none if no route is misjudged."""
    context, routes = node.context, node.routes_in_use()
    routes = routes.take(np.array([len(set(r)) == len(r) for r in routes.routes()], bool))
    if not routes.size:
        return []
    errors = context.true_costs(routes)[0] - routes.costs(context.arc_costs)
    worst = int(errors.argmax())
    if errors[worst] <= NOTICEABLE * context.cutoff:
        return []
    route = routes.take(np.array([worst]))
    holds, fails = _conditions(route, context.customers + 1, len(node.master.costs))
    children = [
        node.child(holds.take(np.arange(k)).followed_by(fails.take(np.array([k]))))
        for k in range(holds.size)
    ]
    if errors[worst] == math.inf:
        return children
    pinned = node.pinned(route._replace(surcharges=route.surcharges + errors[worst]))
    return [] if pinned is None else [*children, pinned]


def _conditions(route: Columns, nodes: int, types: int) -> tuple[Rows, Rows]:
    """Rows that together force the route, and the opposite of each."""
    stops = route.nodes[1:-1]
    edges = len(stops) - 1
    weights, factors = np.zeros((edges + 2, nodes), np.int16), np.ones((edges + 2, types))
    # Two customers are entered once if their edge is used, and else twice.
    weights[np.arange(edges), stops[:-1]] = weights[np.arange(edges), stops[1:]] = 1
    # Half of each edge between the route's customers and the others.
    weights[-2, stops], weights[-2, 0] = 1, IGNORED
    # The visits of other types to the first stop.
    weights[-1, stops[0]], factors[-1, route.types[0]] = 1, 0
    most, least = np.append(np.ones(edges), [0, 0]), np.append(np.full(edges, 2), [0.5, 1])
    needed = np.flatnonzero(factors.any(axis=1))
    holds = crossing_rows(weights, -np.inf, most, permanent=True, factors=factors)
    fails = crossing_rows(weights, least, np.inf, permanent=True, factors=factors)
    return holds.take(needed), fails.take(needed)
