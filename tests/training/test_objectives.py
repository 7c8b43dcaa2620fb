import numpy as np
import pytest
import torch

from cvrp_ray.problem import generate
from cvrp_ray.solvers.rl.checkpoint import MODELS, load_policy
from cvrp_ray.solvers.rl.pointer.additive_attention import additive_scores, keys_of
from cvrp_ray.solvers.rl.problems import stack
from cvrp_ray.solvers.rl.subproblem import problem_of
from cvrp_ray.training import reinforce
from cvrp_ray.training.data import Example
from cvrp_ray.training.episodes import roll_out, tensor_rollouts, validation_gap
from cvrp_ray.training.imitation import imitation_loss, labelled
from cvrp_ray.training.optimiser import Optimiser, orthogonalised
from cvrp_ray.training.reinforce import Critic
from cvrp_ray.training.run import grown, new_policy
from cvrp_ray.training.settings import Settings


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    instances = [generate.uniform(10, np.random.default_rng(seed)) for seed in range(12)]
    return [Example(*pair) for pair in labelled(instances, tmp_path_factory.mktemp("labels"))]


def reinforce_loss(policy, batch, rng):
    return reinforce.reinforce_loss(policy, batch, rng, Settings(rollouts=8))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("loss", [imitation_loss, reinforce_loss])
def test_a_few_steps_shorten_the_routes(examples, model, loss):
    torch.manual_seed(0)
    policy, rng = MODELS[model](), np.random.default_rng(0)
    optimiser, before = Optimiser(policy, {}), validation_gap(policy, examples)
    for _ in range(20):
        loss(policy, examples, rng).backward()
        optimiser.step(3e-3)
    assert validation_gap(policy, examples) < 0.8 * before


def test_a_critic_learns_the_cost_and_lets_single_rollouts_shorten_the_routes(examples):
    policy, rng = new_policy("pointer", {}, seed=0), np.random.default_rng(0)
    optimiser, before = Optimiser(policy, {}), validation_gap(policy, examples)
    critic, settings = Critic({}, "cpu"), Settings(baseline="critic", rollouts=1)
    for step in range(150):  # with single rollouts, the first 70 or so can be mostly noise
        reinforce.reinforce_loss(policy, 4 * examples, rng, settings, critic).backward()
        optimiser.step(3e-3 if step < 130 else 0)  # at the end, the critic catches up
        critic.step()
    assert validation_gap(policy, examples) < 0.8 * before
    problems = stack([problem_of(example.instance) for example in examples], "cpu")
    sampled = tensor_rollouts(policy, problems, 20, torch.Generator().manual_seed(0))
    assert critic(problems).mean().item() == pytest.approx(sampled.costs.mean().item(), rel=0.15)


def test_a_grown_policy_makes_the_same_moves_and_its_new_weights_learn(examples):
    small = load_policy("attention")
    larger = {"layers": small.shape["layers"] + 1, "hidden": small.shape["hidden"] + 8}
    large = grown(small, larger, seed=0).eval()  # training may round to bfloat16
    problems = stack([problem_of(example.instance) for example in examples], "cpu")
    old, new = (roll_out(p, problems, p.encode(problems), 1, None)[1] for p in (small, large))
    torch.testing.assert_close(new, old, atol=1e-4, rtol=0)
    reinforce_loss(large, examples, np.random.default_rng(0)).backward()
    assert large.encoder.layers[-1].merge.weight.grad.any()
    assert large.compare.weight.grad[:, -8:].any()


def test_compiled_attention_has_the_values_and_gradients_of_its_formula():
    random = torch.Generator().manual_seed(0)
    shapes = (2, 10, 19), (2, 3, 19), (19,)
    inputs = [(5 * torch.randn(shape, generator=random)).requires_grad_() for shape in shapes]
    keys, queries, weights = inputs
    index, outcomes = torch.randint(10, (2, 3, 5), generator=random), []
    wanted = torch.rand(index.shape, generator=random) < 0.7
    for compiled in (True, False):
        scores = additive_scores(keys_of(keys, compiled=compiled), index, queries, weights, wanted)
        scores = scores[wanted]
        outcomes.append((scores, *torch.autograd.grad(scores.sin().sum(), inputs)))
    torch.testing.assert_close(*outcomes, atol=1e-3, rtol=1e-4)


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
    counts = torch.stack([problem.bincount(minlength=40) for problem in drawn])
    assert (counts - 200 * chance).abs().max() < 1
