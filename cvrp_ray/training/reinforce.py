"""REINFORCE with a shared baseline: each rollout is judged against its instance's others."""

import numpy as np
import torch
from torch import Tensor

from cvrp_ray.solvers.rl.policy import Policy, masked
from cvrp_ray.solvers.rl.problems import lane_of, stack
from cvrp_ray.training.data import Example
from cvrp_ray.training.episodes import moves_at, roll_out

SAMPLED_STEPS = 0.2
"""The share of the rollouts' steps that the gradient is estimated from."""
T = dict(leader=1.0, entropy=0.0)


def reinforce_loss(
    policy: Policy, batch: list[Example], rng: np.random.Generator, rollouts: int
) -> Tensor:
    """A loss whose gradient is that of the expected cost. Rollouts themselves keep no gradient."""
    lanes = [lane_of(example.instance).view(int(rng.integers(8)), 8) for example in batch]
    problems = stack(lanes, policy.device)
    random = torch.Generator(policy.device).manual_seed(int(rng.integers(2**62)))
    encoding = policy.encode(problems)
    episodes, log_probs = roll_out(policy, problems, encoding, rollouts, random)
    advantage = advantages(episodes.costs).repeat(1, log_probs.shape[1] // rollouts)

    # A move that was all but certain has next to no gradient. So steps are drawn in proportion
    # to their likely part in it, and weighted back, which leaves the estimate unbiased.
    importance = advantage.abs() * -log_probs.expm1() + 1e-9
    chance = importance / importance.sum(1, keepdim=True)
    count = max(1, round(SAMPLED_STEPS * chance.shape[1]))
    steps = torch.multinomial(chance, count, replacement=True, generator=random)
    moves = moves_at(policy, problems, encoding, episodes, steps)
    made = moves.nodes == episodes.nodes.gather(1, steps)[..., None]
    weights = (advantage / chance).gather(1, steps) * made.any(-1)
    return -(weights * masked(moves.log_probs, made).amax(-1)).mean() / rollouts


def advantages(costs: Tensor) -> Tensor:
    """(L, R): how much better than the lane's mean each rollout is, in standard deviations.

    The best one counts extra, as a search keeps only its best solution.
    """
    mean = costs.mean(1, keepdim=True)
    better = (mean - costs) / (costs.std(1, keepdim=True) + 2e-3 * mean + 1e-9)
    better = better + T["leader"] * better * (costs == costs.amin(1, keepdim=True))
    return better - better.mean(1, keepdim=True)
