"""Weakens the search on routes, so that even a small instance needs a deep tree."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.nodes import enumerated, routes
from cvrp_ray.solvers.cg.nodes.node import Node


@contextmanager
def weakened(*, rank1=False):
    """Routes may go round in circles, and get no cut, until their flows are whole. No MIP runs.

    With `rank1`, each node gets one round of rank-1 cuts.
    """
    tighten, cuts = routes.RouteNode._tighten, enumerated.EnumeratedNode._cuts

    def when_whole(node: Node, ng_size, found=None):
        if node.whole:
            return tighten(node, ng_size, found)
        if not rank1 or found is None or not found.size or vars(node).get("cut_at") == node.depth:
            return False
        node.cut_at = node.depth
        node.master.add_rows(found)
        return True

    def no_cuts(node):
        return cuts(node).take(slice(None if node.whole else 0))

    with ExitStack() as stack:
        stack.enter_context(patch.object(tuned, "FIRST_NG_SIZE", 0))
        stack.enter_context(patch.object(routes.RouteNode, "_tighten", when_whole))
        stack.enter_context(patch.object(tuned, "MIP_ROUTES", 0))
        stack.enter_context(patch.object(enumerated.EnumeratedNode, "_cuts", no_cuts))
        yield
