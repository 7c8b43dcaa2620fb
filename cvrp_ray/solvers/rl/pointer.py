"""The paper's model, after Nazari et al.: embeddings, a recurrent decoder and two attentions."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from cvrp_ray.solvers.rl.environment import State
from cvrp_ray.solvers.rl.policy import Moves, Policy, masked
from cvrp_ray.solvers.rl.problems import Problems, rows

STATIC, DYNAMIC = 3, 3
LOGIT_GAIN = 8.0
"""Sharp attention needs large scores. With a gain, small weights give them early in training."""


class Encoding(NamedTuple):
    static: Tensor  # (L, N, STATIC): a node's coordinates, and whether it is a customer
    real: Tensor  # (L, 1, N): false for padding


class Attention(nn.Module):
    """Scores each node as `q . tanh(W [embedded node; query])`."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.node = nn.Linear(width, width, bias=False)
        self.query = nn.Linear(width, width)
        self.score = nn.Linear(width, 1, bias=False)

    def forward(self, inputs: Tensor, embedding: Tensor, query: Tensor) -> Tensor:
        # Embedding and W are both linear, so they are multiplied first, which spares a product
        # of full width at every node. And tanh(x) = 2 sigmoid(2x) - 1, which is faster on a CPU;
        # softmax ignores the constant.
        hidden = inputs @ (2 * self.node.weight @ embedding).T
        hidden += 2 * self.query(query)[:, :, None]
        scores: Tensor = hidden.sigmoid_() @ self.score.weight[0]
        return 2 * LOGIT_GAIN * scores


class PointerPolicy(Policy):
    name = "pointer"

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.shape = {"width": width}
        self.static = nn.Linear(STATIC, width // 2, bias=False)
        self.dynamic = nn.Linear(DYNAMIC, width // 2, bias=False)
        self.decoder = nn.LSTMCell(width // 2, width)
        self.align = Attention(width)
        self.context = nn.Linear(2 * width, width)
        self.point = Attention(width)

    def encode(self, problems: Problems) -> Encoding:
        real = problems.is_customer.clone()
        real[:, 0] = True
        static = torch.cat([6 * problems.points - 3, 2.0 * problems.is_customer[..., None]], dim=-1)
        return Encoding(static, real[:, None])

    def remember(self, encoding: Encoding, position: Tensor, memory: Tensor | None) -> Tensor:
        embedded = self.static(rows(encoding.static, position)).flatten(0, 1)
        before = None if memory is None else memory.flatten(0, 1).chunk(2, dim=1)
        return torch.cat(self.decoder(embedded, before), dim=1).view(*position.shape, -1)

    def moves(
        self, problems: Problems, encoding: Encoding, state: State, memory: Tensor, allowed: Tensor
    ) -> Moves:
        inputs = _inputs(problems, encoding, state)
        blocks = self.static.weight, self.dynamic.weight
        embedding = torch.block_diag(*blocks)  # type: ignore[no-untyped-call]
        output = memory.chunk(2, dim=-1)[0]
        alignment = masked(self.align(inputs, embedding, output), encoding.real).softmax(-1)
        context = (alignment[..., None] * inputs).sum(2) @ embedding.T
        logits = self.point(inputs, embedding, self.context(torch.cat([context, output], dim=-1)))
        nodes = torch.arange(logits.shape[-1], device=logits.device).expand_as(logits)
        return Moves(nodes, masked(logits, allowed).log_softmax(-1))


def _inputs(problems: Problems, encoding: Encoding, state: State) -> Tensor:
    """(L, R, N, STATIC + DYNAMIC). Dynamic: demand left, room after it, and being unvisited."""
    unvisited = state.unvisited.float()
    demand = problems.share[:, None] * unvisited
    room_after = (state.room / problems.capacity)[..., None] - demand
    dynamic = torch.stack([6 * demand, 4 * room_after - 2, 2 * unvisited - 1], dim=-1)
    static = encoding.static[:, None].expand(-1, demand.shape[1], -1, -1)
    return torch.cat([static, dynamic], dim=-1)
