"""The start of the root on a rough master."""

from cvrp_ray import solve
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.cg.context import Context
from cvrp_ray.solvers.cg.nodes.routes import RouteNode
from cvrp_ray.solvers.cg.tree import Tree
from cvrp_ray.solvers.method_options import CgOptions
from tests.brute_force import uniform


def test_labels_that_outgrow_their_memory_on_the_rough_master_do_not_end_the_search():
    instance = uniform(60, capacity=60)
    attempt = Attempt(instance, 300, 1)
    attempt.offer(solve(instance, "heuristic", options={"iterations": 5000}).routes)
    context = Context(attempt, CgOptions(memory_mib=1))
    tree, close = Tree(RouteNode.root(context)), 0.85 * context.cutoff
    while not tree.finished and tree.bound < close:
        tree.step()
    assert tree.bound >= close
