"""How a policy does on a fixed set of instances."""

import numpy as np
import torch
from torch import Tensor

from cvrp_ray.solvers.rl.beam import BeamSearch
from cvrp_ray.solvers.rl.policy import Policy
from cvrp_ray.solvers.rl.problems import Problems, stack
from cvrp_ray.solvers.rl.subproblem import problem_of
from cvrp_ray.training.data import Example, batches
from cvrp_ray.training.episodes import replay, roll_out

BATCH_CUSTOMERS = 2000


@torch.no_grad()
def validation_gap(policy: Policy, examples: list[Example], width: int = 1) -> float:
    """The mean gap to the examples' routes, in per cent and with penalties.

    It is that of one greedy rollout, or of a beam search of a larger `width` where that is better.
    """
    gaps = []
    for batch in batches(examples, BATCH_CUSTOMERS, np.random.default_rng(0)):
        problems = stack([problem_of(example.instance) for example in batch], policy.device)
        costs = roll_out(policy, problems, policy.encode(problems), 1, None)[0].costs
        if width > 1:
            costs = costs.minimum(_beam_costs(policy, problems, width)[:, None])
        tours = [[[node for route in e.routes or [] for node in (*route, 0)]] for e in batch]
        reference = replay(problems, tours).costs
        gaps.append(100 * (costs - reference) / reference.clamp(min=1e-9))
    return float(torch.cat(gaps).mean())


def _beam_costs(policy: Policy, problems: Problems, width: int) -> Tensor:
    search = BeamSearch(policy, problems)
    for _ in range(2 * problems.demand.shape[1]):
        search.step(width)
        if search.ended().all():
            break
    return search.tours()[1].float()
