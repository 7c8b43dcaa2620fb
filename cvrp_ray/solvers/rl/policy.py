"""What beam search and training ask of a model."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from cvrp_ray.solvers.rl.environment import PartialSolutions
from cvrp_ray.solvers.rl.problems import Problems

NEVER = -1e9
"""The log-probability of a forbidden move. Being finite, it keeps gradients finite."""


class Moves(NamedTuple):
    """A distribution over next nodes."""

    nodes: Tensor  # (B, R, K)
    log_probs: Tensor  # (B, R, K)
    screening: Tensor | None = None
    """(B, R, N): the logits by which `nodes` were picked, if they are not all the nodes."""


class Policy(nn.Module, ABC):
    name: ClassVar[str]

    shape: dict[str, int]
    """The constructor's arguments."""
    digest = ""
    """The start of the SHA-256 of the checkpoint that the weights were read from."""

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    @abstractmethod
    def encode(self, problems: Problems) -> Any:
        """All that is worked out once for each problem: named tuples of tensors, each (B, ...)."""

    @abstractmethod
    def moves(
        self,
        problems: Problems,
        encoding: Any,
        state: PartialSolutions,
        memory: Tensor,
        allowed: Tensor,
    ) -> Moves:
        """The next move of each partial solution, among the `allowed` ones, (B, R, N)."""

    @abstractmethod
    def remember(self, encoding: Any, position: Tensor, memory: Tensor | None) -> Tensor:
        """(B, R, any): the memory of the path after arriving at `position`. None starts one."""

    def appraise(self, problems: Problems, encoding: Any) -> Any:
        """What `correction` needs of each problem, or None if no value network can judge them."""
        return None

    def correction(
        self, problems: Problems, appraisal: Any, state: PartialSolutions, memory: Tensor
    ) -> Tensor:
        """(B, R): the spacings by which the way still to go will exceed `distance_to_go`."""
        raise NotImplementedError

    def memories(self, encoding: Any, positions: Tensor) -> Tensor:
        """(B, T * R, any): what `moves` needs of the memory along whole paths, (B, T, R)."""
        memories: list[Tensor] = []
        for position in positions.unbind(1):
            memories.append(self.remember(encoding, position, memories[-1] if memories else None))
        return torch.cat(memories, 1)


def masked(logits: Tensor, allowed: Tensor) -> Tensor:
    """Logits in float32, with forbidden ones near `NEVER`. On a CPU this beats `masked_fill`."""
    return torch.add(logits.float(), (~allowed).view(torch.uint8).float(), alpha=NEVER)


def log_softmax(logits: Tensor) -> Tensor:
    """Over the last dimension. PyTorch's own is slow on a CPU where that is short."""
    shifted = logits - logits.detach().amax(-1, keepdim=True)
    return shifted - shifted.clamp(min=-60).exp().sum(-1, keepdim=True).log()
