"""Muon for the matrices, and Adam for the rest.

PyTorch's own Muon works in bfloat16, which a CPU without that instruction set emulates slowly.
"""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

MOMENTUM, SECOND_MOMENTUM = 0.9, 0.99
WEIGHT_DECAY = 0.02
MIN_MATRIX_SIDE = 8
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)


class Optimiser:
    def __init__(self, model: nn.Module, state: Mapping[str, Tensor]) -> None:
        """`state` is that of an earlier optimiser of the model, or empty."""
        self.parameters = dict(model.named_parameters())
        self.state = {
            key: state.get(key, torch.zeros_like(parameter)).to(parameter.device, copy=True)
            for name, parameter in self.parameters.items()
            for key in (f"mean.{name}", f"square.{name}")[: 1 if _is_matrix(parameter) else 2]
        }

    @torch.no_grad()
    def step(self, learning_rate: float) -> None:
        """Applies the gradients, scaled to a norm of at most 1, and clears them."""
        nn.utils.clip_grad_norm_(self.parameters.values(), 1.0)
        for name, parameter in self.parameters.items():
            if parameter.grad is None:
                continue
            gradient, parameter.grad = parameter.grad.nan_to_num(0, 0, 0), None
            mean = self.state[f"mean.{name}"].lerp_(gradient, 1 - MOMENTUM)
            if _is_matrix(parameter):
                # Scaled to the size of a typical step of Adam, so that one rate serves both.
                update = orthogonalised(gradient.lerp(mean, MOMENTUM))
                update *= 0.2 * max(parameter.shape) ** 0.5
                parameter.mul_(1 - learning_rate * WEIGHT_DECAY)
            else:
                square = self.state[f"square.{name}"].lerp_(gradient.square(), 1 - SECOND_MOMENTUM)
                update = mean / (square.sqrt() + 1e-8)
            parameter.sub_(update, alpha=learning_rate)


def orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix with its singular values brought near 1, by five Newton-Schulz iterations."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    a, b, c = NEWTON_SCHULZ
    matrix = matrix / (matrix.square().sum().sqrt() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix


def _is_matrix(parameter: Tensor) -> bool:
    return parameter.dim() == 2 and min(parameter.shape) >= MIN_MATRIX_SIDE
