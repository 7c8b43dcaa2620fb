"""The start of the root on a proximal master."""

import pytest

from cvrp_ray import solve
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.cg.context import Context
from cvrp_ray.solvers.cg.generation import ColumnGeneration
from cvrp_ray.solvers.cg.master import Master
from cvrp_ray.solvers.cg.nodes.routes import RouteNode
from cvrp_ray.solvers.cg.pricing.pricer import EXACT, TooHardError
from cvrp_ray.solvers.cg.tree import Tree
from cvrp_ray.solvers.lp.proximal import Proximal
from cvrp_ray.solvers.method_options import CgOptions
from tests.brute_force import optimum, uniform
from tests.solvers.awkward import stretched_instance


def context_with_routes(**options):
    instance = uniform(60, capacity=60)
    attempt = Attempt(instance, 300, 1)
    attempt.offer(solve(instance, "heuristic", options={"iterations": 5000}).routes)
    return Context(attempt, CgOptions(**options))


def test_labels_that_outgrow_their_memory_on_the_proximal_master_do_not_end_the_search():
    context = context_with_routes(memory_mib=1)
    tree, close = Tree(context, "routes", RouteNode.root(context)), 0.85 * context.cutoff
    while not tree.finished and tree.bound < close:
        tree.step()
    assert tree.bound >= close


@pytest.mark.parametrize("seed", [5, 13])
def test_it_ends_soon_where_it_finds_no_more_columns(monkeypatch, seed):
    step, steps = Proximal.step, []
    monkeypatch.setattr(Proximal, "step", lambda self: steps.append(1) or step(self))
    instance = stretched_instance(seed, max_customers=8)
    assert solve(instance, "cg", time_limit=120).cost == pytest.approx(optimum(instance))
    assert 0 < len(steps) < 200


@pytest.mark.parametrize("refusals", [1, 99])
def test_settled_duals_get_an_exact_pricing_though_the_first_was_given_up(monkeypatch, refusals):
    price, start_simplex, refused, bounds_before_lp = (
        ColumnGeneration.price,
        Master.start_simplex,
        [],
        [],
    )

    def slow_to_give_up(self, space, prices, stage, *patience):
        if stage == EXACT and len(refused) < refusals:
            refused.append(patience)
            self.stage_seconds[EXACT] = 20.0
            raise TooHardError
        return price(self, space, prices, stage, *patience)

    monkeypatch.setattr("cvrp_ray.solvers.cg.parameters.FIRST_CERTIFICATE", 0)
    monkeypatch.setattr(ColumnGeneration, "price", slow_to_give_up)
    monkeypatch.setattr(
        Master, "start_simplex", lambda m: (bounds_before_lp.append(root.bound), start_simplex(m))
    )
    context = context_with_routes()
    tree = Tree(context, "routes", root := RouteNode.root(context))
    while not bounds_before_lp:
        tree.step()
    assert len(refused) == min(refusals, 2)
    assert (bounds_before_lp[0] > 0.85 * context.cutoff) == (refusals == 1)
