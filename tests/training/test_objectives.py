import numpy as np
import pytest
import torch

from cvrp_ray.problem import generate
from cvrp_ray.solvers.rl.checkpoint import MODELS
from cvrp_ray.training import reinforce
from cvrp_ray.training.data import Example
from cvrp_ray.training.imitation import imitation_loss
from cvrp_ray.training.labels import labelled
from cvrp_ray.training.optimiser import Optimiser, orthogonalised
from cvrp_ray.training.validation import greedy_gap


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    instances = [generate.uniform(10, np.random.default_rng(seed)) for seed in range(12)]
    return [Example(*pair) for pair in labelled(instances, tmp_path_factory.mktemp("labels"))]


def reinforce_loss(policy, batch, rng):
    return reinforce.reinforce_loss(policy, batch, rng, rollouts=8)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("loss", [imitation_loss, reinforce_loss])
def test_a_few_steps_shorten_the_routes(examples, model, loss):
    torch.manual_seed(0)
    policy, rng = MODELS[model](), np.random.default_rng(0)
    optimiser, before = Optimiser(policy, {}), greedy_gap(policy, examples)
    for _ in range(20):
        loss(policy, examples, rng).backward()
        optimiser.step(3e-3)
    assert greedy_gap(policy, examples) < 0.8 * before


def test_advantages_favour_short_routes_and_vanish_when_all_are_equal():
    varied, equal = reinforce.advantages(torch.tensor([[9.0, 10, 12], [5, 5, 5]]))
    assert varied[0] > varied[1] > varied[2]
    assert varied.sum().item() == pytest.approx(0, abs=1e-6)
    assert not equal.any()


@pytest.mark.parametrize("shape", [(16, 48), (48, 16)])
def test_orthogonalising_brings_singular_values_near_one(shape):
    matrix = 100 * torch.randn(shape, generator=torch.Generator().manual_seed(0))
    assert torch.linalg.svdvals(orthogonalised(matrix)).tolist() == pytest.approx(
        [1] * 16, abs=0.35
    )


def test_even_draws_give_each_step_its_share_to_within_one():
    chance = torch.rand((3, 40), generator=torch.Generator().manual_seed(0)) ** 4
    chance /= chance.sum(1, keepdim=True)
    drawn = reinforce.evenly_drawn(chance, 200, torch.Generator().manual_seed(1))
    counts = torch.stack([lane.bincount(minlength=40) for lane in drawn])
    assert (counts - 200 * chance).abs().max() < 1
