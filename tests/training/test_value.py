import numpy as np
import pytest
import torch

from cvrp_ray.problem import generate
from cvrp_ray.solvers.rl import environment
from cvrp_ray.solvers.rl.estimate import distance_to_go, excess_distance, marginal_costs
from cvrp_ray.solvers.rl.problems import stack
from cvrp_ray.solvers.rl.subproblem import problem_of
from cvrp_ray.training import value
from cvrp_ray.training.data import Example
from cvrp_ray.training.optimiser import Optimiser
from cvrp_ray.training.run import new_policy


def uniform(customers, seed=0):
    return generate.uniform(customers, np.random.default_rng(seed))


def test_a_target_weighs_the_later_predictions_and_the_final_cost():
    predicted, share = torch.tensor([100.0, 2, 4]).view(1, 3, 1), value.LAMBDA
    second = (1 - share) * 4 + share * 8
    expected = [(1 - share) * 2 + share * second, second, 8]
    targets = value.lambda_returns(predicted, torch.tensor([[8.0]]))
    assert targets.flatten().tolist() == pytest.approx(expected)


def test_the_excess_of_each_move_adds_up_to_the_estimate_that_training_corrects():
    problems = stack([problem_of(uniform(6))], "cpu")
    state, marginal = environment.start(problems, 1), marginal_costs(problems)
    total = distance_to_go(problems, marginal, state)
    for node in torch.tensor([3, 1, 0, 2, 6, 5, 0, 4, 0]).view(-1, 1, 1):
        total = total + excess_distance(problems, marginal, state, node[..., None])[..., 0]
        state = environment.advance(problems, state, node)
        expected = state.cost + distance_to_go(problems, marginal, state)
        assert total.item() == pytest.approx(expected.item(), abs=1e-5)
    assert total.item() == pytest.approx(state.cost.item(), abs=1e-5)


def test_a_few_steps_make_the_predictions_better_on_other_instances():
    policy = new_policy("attention", {"width": 16, "layers": 1, "value": 8}, seed=0)
    optimiser, rng = Optimiser(policy, {}), np.random.default_rng(0)
    held_out = [Example(uniform(15, seed)) for seed in range(1000, 1016)]
    before = value.value_loss(policy, held_out, np.random.default_rng(1), 8).item()
    for step in range(40):
        batch = [Example(uniform(15, 4 * step + place)) for place in range(4)]
        value.value_loss(policy, batch, rng, 8).backward()
        optimiser.step(1e-2)
    assert value.value_loss(policy, held_out, np.random.default_rng(1), 8).item() < 0.9 * before


def test_an_instance_with_fewer_moves_than_the_stride_has_a_finite_loss():
    policy = new_policy("attention", {"width": 16, "layers": 1, "value": 8}, seed=0)
    for seed in range(value.STRIDE):
        loss = value.value_loss(policy, [Example(uniform(2))], np.random.default_rng(seed), 2)
        assert loss.isfinite()
