"""The scores of additive attention, which are most of the work of `pointer`.

As tensor operations they take an array of (B, R, N, width). For training on a CPU, compiled loops
do without it, and without an exponential for each element: sigmoid(k + q) = 1 / (1 + e^-k e^-q).
"""

from typing import Any, NamedTuple

import numba
import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cvrp_ray.jit import kernel
from cvrp_ray.problem import Ints
from cvrp_ray.solvers.rl.problems import rows

Singles = NDArray[np.float32]
ONE = np.float32(1)
MAX_EXPONENT = 80
"""The exponential of more would overflow single precision."""
SKIPPED = -1
"""In the compiled loops' index, a node whose score is not wanted."""


class Keys(NamedTuple):
    values: Tensor  # (B, any, width)
    exponentials: Tensor | None
    """e^-values, if the compiled loops are to be used."""


def keys_of(values: Tensor, *, compiled: bool) -> Keys:
    return Keys(values, _exponentials(values) if compiled and values.is_cpu else None)


def additive_scores(
    keys: Keys, index: Tensor, queries: Tensor, weights: Tensor, wanted: Tensor
) -> Tensor:
    """(B, R, N): `weights . sigmoid(keys[b, index[b, r, n]] + queries[b, r])`.

    A score that is not `wanted` is finite, and means nothing.
    """
    if keys.exponentials is None:
        return rows(keys.values, index).add_(queries[:, :, None]).sigmoid_() @ weights
    index = index.where(wanted, SKIPPED)
    scores: Tensor = _Compiled.apply(*keys, index, queries, weights)  # type: ignore[no-untyped-call]
    return scores


def _exponentials(values: Tensor) -> Tensor:
    return values.detach().neg().clamp_(-MAX_EXPONENT, MAX_EXPONENT).exp_()


class _Compiled(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, _: Tensor, exponentials: Tensor, index: Tensor, queries: Tensor, weights: Tensor
    ) -> Tensor:
        """The first argument is the keys, which are here to receive their gradient."""
        tensors = exponentials, index, _exponentials(queries), weights.detach()
        ctx.arrays = tuple(each.contiguous().numpy() for each in tensors)
        scores = torch.zeros(index.shape)
        _forward(ctx.arrays, scores.numpy())
        return scores

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None, Tensor, Tensor]:
        keys, _, queries, weights = (torch.zeros(array.shape) for array in ctx.arrays)
        upstream = gradients[0].contiguous().numpy()
        _backward(ctx.arrays, upstream, keys.numpy(), queries.numpy(), weights.numpy())
        factor = torch.from_numpy(ctx.arrays[3])
        return keys.mul_(factor), None, None, queries.mul_(factor), weights


Arrays = tuple[Singles, Ints, Singles, Singles]
"""e^-keys, the index, e^-queries and the weights."""


@kernel
def _forward(arrays: Arrays, scores: Singles) -> None:
    keys, index, queries, weights = arrays
    for b, r, n in np.ndindex(index.shape):
        if index[b, r, n] != SKIPPED:
            scores[b, r, n] = _score(keys[b, index[b, r, n]], queries[b, r], weights)


@numba.njit(fastmath={"reassoc", "contract"}, error_model="numpy", _nrt=False)  # type: ignore[call-overload, untyped-decorator]
def _score(key: Singles, query: Singles, weights: Singles) -> np.float32:
    """The sum is vectorised only if it may be reordered."""
    total = np.float32(0)
    for i in range(len(weights)):
        total += weights[i] / (ONE + key[i] * query[i])
    return total


@kernel
def _backward(
    arrays: Arrays, upstream: Singles, of_keys: Singles, of_queries: Singles, of_weights: Singles
) -> None:
    """Adds up the gradients. Those of keys and queries still lack the factor of the weights."""
    keys, index, queries, _ = arrays
    for b, r, n in np.ndindex(index.shape):
        gradient, row = upstream[b, r, n], index[b, r, n]
        if gradient == 0 or row == SKIPPED:
            continue
        key, query, of_key, of_query = (
            keys[b, row],
            queries[b, r],
            of_keys[b, row],
            of_queries[b, r],
        )
        for i in range(len(of_weights)):
            sigmoid = ONE / (ONE + key[i] * query[i])
            slope = gradient * sigmoid * (ONE - sigmoid)
            of_weights[i] += gradient * sigmoid
            of_key[i] += slope
            of_query[i] += slope
