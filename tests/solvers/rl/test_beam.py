import math

import pytest
import torch

from cvrp_ray import verify
from cvrp_ray.solvers.rl.beam import DEAD, BeamSearch
from cvrp_ray.solvers.rl.decode import Decoder
from cvrp_ray.solvers.rl.problems import stack
from cvrp_ray.solvers.rl.subproblem import Prepared, problem_of
from tests.brute_force import optimum
from tests.solvers.rl.cases import RULES, case
from tests.solvers.rl.reference import Reference


def decoded(policy, instance, width):
    ((_, routes),) = Decoder(policy, 1, math.inf).search([Prepared(instance).whole()], width)
    return [list(route.stops) for route in routes]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("width", [2, 5])
@torch.no_grad()
def test_every_step_keeps_the_beams_that_the_plain_search_keeps(policy, rule, width):
    instance = case(rule, 10, seed=width)
    search = BeamSearch(policy, stack([problem_of(instance)], "cpu"))
    paths = [()]
    for expected in Reference(policy, instance).search(width):
        search.step(width)
        parents, nodes = (tensor[0].tolist() for tensor in search.history[-1])
        paths = [(*paths[parent], node) for parent, node in zip(parents, nodes, strict=True)]
        scores = search.beams.score[0]
        assert {path for path, s in zip(paths, scores, strict=True) if s > DEAD} == set(expected)
    assert search.ended().all()


@pytest.mark.parametrize("rule", ["capacity", "windows"])
@torch.no_grad()
def test_width_one_is_greedy(policy, rule):
    instance = case(rule, 25)
    assert decoded(policy, instance, 1) == Reference.routes(Reference(policy, instance).greedy())


@pytest.mark.parametrize("rule", RULES)
def test_a_beam_that_holds_every_state_finds_the_optimum(policy, rule):
    """So merging loses nothing. Unmerged, 7 customers have 322,560 paths."""
    instance = case(rule, 7, seed=1)
    routes = decoded(policy, instance, 1500)
    assert verify(instance, routes) == pytest.approx(optimum(instance))
