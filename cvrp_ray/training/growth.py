"""The first weights of a run: random ones, or those of a trained policy in a larger network."""

import inspect

import torch

from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.solvers.rl.attention.encoder import HEADS
from cvrp_ray.solvers.rl.attention.model import AttentionPolicy
from cvrp_ray.solvers.rl.checkpoint import MODELS
from cvrp_ray.solvers.rl.policy import Policy

_RESIDUAL_OUTPUTS = (".merge.", ".feed_forward.3.")
"""The layers through which a new block adds to the network. At zero, it changes nothing."""


def new_policy(model: str, shape: dict[str, int], seed: int) -> Policy:
    sizes = list(inspect.signature(MODELS[model]).parameters)
    for name in shape:
        if name not in sizes:
            raise unknown(f"size of {model}", name, sizes)
    if model == "attention" and shape.get("width", HEADS) % HEADS:
        raise InputError(f"The width of attention must be a multiple of {HEADS}.")
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        return MODELS[model](**shape)


def grown(small: Policy, shape: dict[str, int], seed: int) -> Policy:
    """A policy of `shape` that makes the same moves as `small`, until it is trained.

    New units have random inputs, so that they can learn, and no old unit listens to them yet.
    """
    large = new_policy(small.name, small.shape | shape, seed)
    for name, size in small.shape.items():
        fixed = name in ("width", "value") or not isinstance(small, AttentionPolicy)
        if large.shape[name] < size or (fixed and large.shape[name] > size):
            verb = "change" if fixed else "shrink"
            raise InputError(f"The first weights have {name}={size}, which cannot {verb}.")
    known = small.state_dict()
    for name, weight in large.state_dict().items():
        if name in known:
            # `rivals` reads two vectors side by side, and each of them may have grown.
            parts = 2 if name == "rivals.weight" else 1
            for new, old in zip(weight.chunk(parts, -1), known[name].chunk(parts, -1), strict=True):
                new[: len(old)] = 0
                new[tuple(map(slice, old.shape))] = old
        elif any(part in name for part in _RESIDUAL_OUTPUTS):
            weight.zero_()
    return large
