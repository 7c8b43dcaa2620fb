from itertools import compress

import numpy as np
import pytest
import torch

from cvrp_ray import verify
from cvrp_ray.solvers.rl.checkpoint import load_policy
from cvrp_ray.solvers.rl.environment import allowed_moves, start
from cvrp_ray.solvers.rl.problems import stack
from cvrp_ray.solvers.rl.subproblem import Prepared, problem_of, tour_of
from cvrp_ray.training.compiled_rollouts import compiled_rollouts
from cvrp_ray.training.distributions import fleets
from cvrp_ray.training.episodes import moves_at, replay, tensor_rollouts
from tests.solvers.rl.cases import RULES, case
from tests.solvers.rl.reference import Reference

SAMPLERS = pytest.mark.parametrize(
    ("model", "sampler"),
    [
        ("attention", compiled_rollouts),
        ("attention", tensor_rollouts),
        ("pointer", tensor_rollouts),
    ],
)


def gradient(policy, log_probs):
    parts = torch.autograd.grad(log_probs.sum(), list(policy.parameters()), allow_unused=True)
    return torch.cat([part.flatten() for part in parts if part is not None])


@SAMPLERS
@pytest.mark.parametrize("rule", RULES)
def test_rollouts_have_the_costs_probabilities_and_gradients_of_a_replay(model, sampler, rule):
    instances = [case(rule, customers) for customers in (6, 14)]
    policy, problems = load_policy(model), stack(list(map(problem_of, instances)), "cpu")
    sampled = sampler(policy, problems, 3, torch.Generator().manual_seed(0))
    tours = sampled.nodes.unflatten(1, (-1, 3)).mT.tolist()

    replayed = replay(problems, tours)
    steps = torch.arange(sampled.nodes.shape[1]).expand_as(sampled.nodes)
    moves = moves_at(policy, problems, policy.encode(problems), replayed, steps)
    made = moves.log_probs.masked_fill(moves.nodes != sampled.nodes[..., None], -torch.inf).amax(-1)
    again = sampled.log_probs_at(steps)
    torch.testing.assert_close(sampled.costs, replayed.costs)
    torch.testing.assert_close(sampled.log_probs, made, atol=1e-3, rtol=0)
    torch.testing.assert_close(again, made, atol=1e-3, rtol=0)
    expected = gradient(policy, made)
    assert (gradient(policy, again) - expected).norm() < 1e-2 * expected.norm()

    for instance, own, costs in zip(instances, tours, replayed.last.cost, strict=True):
        true = [verify(instance.replace(vehicles=None), Reference.routes(tour)) for tour in own]
        assert (costs / costs[0]).tolist() == pytest.approx([c / true[0] for c in true], rel=1e-5)


@pytest.mark.parametrize("sampler", [compiled_rollouts, tensor_rollouts])
@pytest.mark.parametrize("timed", [False, True])
def test_with_a_fleet_they_have_those_of_a_replay_and_the_verifiers_costs(sampler, timed):
    rng = np.random.default_rng(0)
    drawn = (fleets(int(rng.integers(6, 15)), rng) for _ in range(160 if timed else 50))
    instances = [instance for instance in drawn if instance.timed == timed]
    policy, problems = load_policy("attention"), stack(list(map(problem_of, instances)), "cpu")
    problems.may_open[:] = False
    sampled = sampler(policy, problems, 2, torch.Generator().manual_seed(0))
    tours = sampled.nodes.unflatten(1, (-1, 2)).mT.tolist()

    replayed = replay(problems, tours)
    steps = torch.arange(sampled.nodes.shape[1]).expand_as(sampled.nodes)
    moves = moves_at(policy, problems, policy.encode(problems), replayed, steps)
    made = moves.log_probs.masked_fill(moves.nodes != sampled.nodes[..., None], -torch.inf).amax(-1)
    again = sampled.log_probs_at(steps)
    assert replayed.last.finished.all()
    torch.testing.assert_close(sampled.costs, replayed.costs)
    torch.testing.assert_close(sampled.log_probs, again, atol=1e-3, rtol=0)
    torch.testing.assert_close(again, made, atol=1e-2, rtol=0)
    expected = gradient(policy, made)
    assert (gradient(policy, again) - expected).norm() < 2e-2 * expected.norm()

    complete = (replayed.last.driving.required_left == 0).all(1).tolist()
    assert np.mean(complete) > 0.7
    for instance, own, costs in compress(
        zip(instances, tours, sampled.costs, strict=True), complete
    ):
        solutions = [
            [r for r in Prepared(instance).whole().routes(tour) if r.vehicle_type >= 0]
            for tour in own
        ]
        first, second = (verify(instance, routes) for routes in solutions)
        assert (costs[1] / costs[0]).item() == pytest.approx(second / first, rel=1e-4)
        assert np.trim_zeros(tour_of(instance, solutions[0])) == np.trim_zeros(own[0])


@SAMPLERS
@torch.no_grad()
def test_first_moves_are_drawn_as_often_as_the_policy_says(model, sampler):
    policy, problems = load_policy(model), stack([problem_of(case("capacity", 5))], "cpu")
    for weight in policy.parameters():
        weight *= 0.5  # so that several moves are likely
    encoding, state = policy.encode(problems), start(problems, 1)
    memory = policy.remember(encoding, state.position, None)
    moves = policy.moves(problems, encoding, state, memory, allowed_moves(problems, state))
    chances = torch.zeros(12).index_add(0, moves.nodes[0, 0], moves.log_probs[0, 0].exp())
    drawn = sampler(policy, problems, 2000, torch.Generator().manual_seed(0)).nodes[0, :2000]
    assert chances.max() < 0.9
    torch.testing.assert_close(drawn.bincount(minlength=12) / 2000, chances, atol=0.04, rtol=0)


@SAMPLERS
def test_rollouts_open_in_the_sector_of_their_symmetry(model, sampler):
    problems = stack([problem_of(case("capacity", 16)).view(3, 8)], "cpu")
    sampled = sampler(load_policy(model), problems, 20, torch.Generator().manual_seed(0))
    assert problems.may_open.sum() == 2
    assert problems.may_open[0, sampled.nodes[0, :20]].all()
