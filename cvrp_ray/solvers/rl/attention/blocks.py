"""Runs a network on a few problems at a time, so that its layers stay in a CPU's cache."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from cvrp_ray.solvers.rl.problems import select

ROWS_PER_BLOCK = 1000
"""Nodes or partial solutions."""


def in_blocks(
    network: Callable[..., Tensor], like: Tensor, *inputs: Any, rows: int | None = None
) -> Tensor:
    """`network(*inputs)`. They are tensors or named tuples, and `like` is (B, any, ...).

    A block has about `rows` of those, by default `ROWS_PER_BLOCK`.
    """
    size = max(1, (ROWS_PER_BLOCK if rows is None else rows) // like.shape[1])
    if len(like) <= size or not like.is_cpu or torch.is_grad_enabled():
        return network(*inputs)
    blocks = [slice(first, first + size) for first in range(0, len(like), size)]
    return torch.cat([network(*(select(each, block) for each in inputs)) for block in blocks])
