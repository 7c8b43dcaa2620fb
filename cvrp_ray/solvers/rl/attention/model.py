"""The encoder rates every leg once. At each step a small network rescores the best few."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from cvrp_ray.solvers.rl.attention import situation
from cvrp_ray.solvers.rl.attention.encoder import Encoder
from cvrp_ray.solvers.rl.attention.geometry import Geometry, as_distance, geometry_of, surroundings
from cvrp_ray.solvers.rl.environment import State, waits
from cvrp_ray.solvers.rl.policy import Moves, Policy, masked
from cvrp_ray.solvers.rl.problems import Problems, rows

SHORTLIST = 8
"""Customers that the decoder scores at each step, beside the depot."""
OUTLOOK_FEATURES = 4
SUMMARY = 16
"""The width of the unvisited customers' mean embedding."""


class Encoding(NamedTuple):
    geometry: Geometry
    affinity: Tensor  # (L, N, N): the logit of each leg, whatever the partial solution
    influence: Tensor  # (L, N, OUTLOOK_FEATURES * N): each customer's, by geometry and affinity
    as_origin: Tensor  # (L, N, hidden)
    as_target: Tensor  # (L, N, hidden)
    as_unvisited: Tensor  # (L, N, SUMMARY)


class AttentionPolicy(Policy):
    name = "attention"

    def __init__(self, width: int = 64, layers: int = 3, hidden: int = 48) -> None:
        super().__init__()
        self.shape = {"width": width, "layers": layers, "hidden": hidden}
        self.encoder = Encoder(width, layers)
        self.legs = nn.Linear(width, width + 1)
        self.as_origin = nn.Linear(width, hidden)
        self.as_target = nn.Linear(width, hidden)
        self.as_unvisited = nn.Linear(width, SUMMARY)
        self.patience = nn.Parameter(torch.ones(1))
        self.embed_state = nn.Linear(situation.STATE_FEATURES + OUTLOOK_FEATURES + SUMMARY, hidden)
        self.context = nn.Linear(hidden, hidden)
        self.embed_move = nn.Linear(
            situation.MOVE_FEATURES + OUTLOOK_FEATURES + 1, hidden, bias=False
        )
        self.embed_timing = nn.Linear(situation.TIMING_FEATURES, hidden, bias=False)
        self.rivals = nn.Linear(2 * hidden, width // 2)
        self.compare = nn.Linear(hidden, width // 2, bias=False)
        self.score = nn.Linear(width // 2, 1, bias=False)

    def encode(self, problems: Problems) -> Encoding:
        geometry = geometry_of(problems)
        nodes = self.encoder(problems, geometry)
        legs = self.legs(nodes).float()
        query, key = legs[..., 1:].chunk(2, dim=-1)
        affinity = torch.baddbmm((legs[..., :1] - 4) * geometry.apart, query / 4, key.mT).float()
        others = ~torch.eye(nodes.shape[1], dtype=torch.bool, device=nodes.device)
        succession = masked(affinity.detach(), others & problems.is_customer[:, None]).softmax(-1)
        influence = torch.cat([geometry.influence, succession[:, None]], dim=1)
        influence = influence.flatten(1, 2).mT.contiguous().mul_(problems.is_customer[..., None])
        roles = self.as_origin(nodes), self.as_target(nodes), self.as_unvisited(nodes)
        return Encoding(geometry, affinity, influence, *roles)

    def remember(self, encoding: Encoding, position: Tensor, memory: Tensor | None) -> Tensor:
        """The influence of the unvisited customers, summed for each node."""
        if memory is None:
            memory = encoding.influence.sum(1, keepdim=True)
        return memory - rows(encoding.influence, position)

    def moves(
        self, problems: Problems, encoding: Encoding, state: State, memory: Tensor, allowed: Tensor
    ) -> Moves:
        affinity = rows(encoding.affinity, state.position)
        if (times := problems.times) is not None:
            waiting = (4 * as_distance(waits(times, state), times)).log1p()
            affinity = affinity - 2 * self.patience * waiting
        screening = masked(affinity, allowed)
        shortlist = screening[..., 1:].topk(SHORTLIST, sorted=False).indices + 1
        nodes = nn.functional.pad(shortlist, (1, 0))
        prior = screening.gather(2, nodes)
        outlook = _outlook(memory, torch.cat([state.position[..., None], nodes], dim=2))
        logits = prior + self._rescore(problems, encoding, state, nodes, prior.detach(), outlook)
        return Moves(nodes, logits.log_softmax(-1), screening)

    def _rescore(
        self,
        problems: Problems,
        encoding: Encoding,
        state: State,
        nodes: Tensor,
        prior: Tensor,
        outlook: Tensor,
    ) -> Tensor:
        """(L, R, K): what the partial solution adds to each move's affinity."""
        unvisited = state.unvisited.view(torch.uint8).float()
        rest = unvisited @ encoding.as_unvisited / state.customers_left.clamp(min=1)[..., None]
        facts = [situation.state_features(problems, encoding.geometry, state), outlook[:, :, 0]]
        context = self.embed_state(torch.cat([*facts, rest], -1))
        context = (context + rows(encoding.as_origin, state.position)).relu_()

        standing = prior.log_softmax(-1).clamp(min=-12)[..., None]
        facts = [situation.move_features(problems, encoding.geometry, state, nodes)]
        hidden = self.embed_move(torch.cat([*facts, outlook[:, :, 1:], standing / 4 + 1], -1))
        hidden += rows(encoding.as_target, nodes)
        hidden += self.context(context)[:, :, None]
        if problems.times is not None:
            hidden += self.embed_timing(situation.timing_features(problems.times, state, nodes))
        hidden = hidden.relu_()

        # Each move is judged against its rivals, the likely ones above all.
        rivals = ((prior / 3).softmax(-1)[:, :, None] @ hidden)[:, :, 0]
        hidden = self.compare(hidden)
        hidden += self.rivals(torch.cat([rivals, context], -1))[:, :, None]
        scores: Tensor = hidden.relu_() @ self.score.weight[0]
        return 3 * scores


def _outlook(memory: Tensor, nodes: Tensor) -> Tensor:
    """(L, R, K, OUTLOOK_FEATURES): what is left unvisited around each of `nodes`."""
    index = nodes[:, :, None].expand(-1, -1, OUTLOOK_FEATURES, -1)
    sums = memory.unflatten(2, (OUTLOOK_FEATURES, -1)).gather(3, index).mT
    return torch.cat([surroundings(sums), 2 * sums[..., -1:] - 1], dim=-1)
