"""Teaches the value network what the policy's sampled solutions go on to cost, by TD(λ)."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import huber_loss

from cvrp_ray.solvers.rl import environment
from cvrp_ray.solvers.rl.environment import PartialSolutions
from cvrp_ray.solvers.rl.estimate import distance_to_go, marginal_costs
from cvrp_ray.solvers.rl.policy import Policy
from cvrp_ray.solvers.rl.problems import Problems
from cvrp_ray.training.data import Example
from cvrp_ray.training.reinforce import drawn_views, sample

STRIDE = 4
"""Only every such state of a solution is judged, since neighbouring ones are much alike."""
LAMBDA = 0.7
"""The share of a target that is passed on to the later predictions, at each judged state."""
LEVEL_WEIGHT = 0.1
"""What an error counts for that all solutions of an instance share. It changes no ranking."""
OUTLIER = 2.0
"""An error beyond this many spacings counts only linearly."""


def value_loss(
    policy: Policy, batch: list[Example], rng: np.random.Generator, rollouts: int
) -> Tensor:
    """Only the value network gets a gradient. The instances must have no rules on time."""
    problems, random = drawn_views(batch, rng, policy.device)
    with torch.no_grad():
        sampled = sample(policy, problems, rollouts, random)
        moves = sampled.nodes.view(len(batch), -1, rollouts)
        states = _judged_states(problems, moves, int(rng.integers(min(STRIDE, moves.shape[1]))))
        memory = states.unvisited.float() @ sampled.encoding.influence
        estimate = states.cost.float() + distance_to_go(problems, marginal_costs(problems), states)
    appraisal = policy.appraise(problems, sampled.encoding)
    correction = policy.correction(problems, appraisal, states, memory)
    predicted = (estimate / problems.spacing + correction).view(len(batch), -1, rollouts)
    final = sampled.costs / problems.spacing
    # The search judges no state that is finished, or that has overdrawn the fleet.
    judged = environment.within_fleet(problems, states) & ~states.finished
    predicted = predicted.where(judged.view_as(predicted), final[:, None])
    errors = predicted - lambda_returns(predicted.detach(), final)
    level = errors.mean(2, keepdim=True)
    return _huber(errors - level) + LEVEL_WEIGHT * _huber(level)


def lambda_returns(predicted: Tensor, final: Tensor) -> Tensor:
    """(B, T, R): for each prediction of a `final` cost, a mean of the later ones and that cost."""
    targets = [final]
    for later in predicted.unbind(1)[:0:-1]:
        targets.append(later.lerp(targets[-1], LAMBDA))
    return torch.stack(targets[::-1], dim=1)


def _judged_states(problems: Problems, moves: Tensor, offset: int) -> PartialSolutions:
    """Those after every `STRIDE`th of the `moves`, (B, T, R), side by side."""
    states = [environment.start(problems, moves.shape[2])]
    for node in moves.unbind(1):
        states.append(environment.advance(problems, states[-1], node))
    return environment.joined(states[1 + offset :: STRIDE])


def _huber(errors: Tensor) -> Tensor:
    return huber_loss(errors, torch.zeros_like(errors), delta=OUTLIER)
