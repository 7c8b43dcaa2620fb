"""The encoder rates every leg once. At each step a small network rescores the best few."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from cvrp_ray.solvers.rl.attention import situation
from cvrp_ray.solvers.rl.attention.blocks import in_blocks
from cvrp_ray.solvers.rl.attention.encoder import Encoder
from cvrp_ray.solvers.rl.attention.geometry import LegGeometry, geometry_of
from cvrp_ray.solvers.rl.attention.situation import Situation, situation_of
from cvrp_ray.solvers.rl.attention.value import Appraisal, ValueNetwork
from cvrp_ray.solvers.rl.environment import PartialSolutions, waits
from cvrp_ray.solvers.rl.policy import Moves, Policy, log_softmax, masked
from cvrp_ray.solvers.rl.problems import Problems, entries, rows

SUMMARY = 16
"""The width of the unvisited customers' mean embedding."""
COMPARISON = 32
"""The width of the layer in which a move meets its rivals."""
SCORE_GAIN = 3.0


class Roles(NamedTuple):
    """What the decoder knows of each node from the encoder."""

    as_origin: Tensor  # (B, N, hidden)
    as_target: Tensor  # (B, N, hidden)
    as_unvisited: Tensor  # (B, N, SUMMARY)


class AttentionEncoding(NamedTuple):
    geometry: LegGeometry
    affinity: Tensor  # (B, N, N): the logit of each leg, whatever the partial solution
    wait_penalty: Tensor  # (B, 1, 1): what a logit loses for each unit of compressed waiting
    influence: Tensor  # (B, N, OUTLOOK_FEATURES * N): each customer's, by geometry and affinity
    roles: Roles
    embeddings: Tensor  # (B, N, width)


class AttentionPolicy(Policy):
    name = "attention"

    def __init__(self, width: int = 96, layers: int = 4, hidden: int = 48, value: int = 0) -> None:
        """`value` is the width of the value network. At 0 there is none."""
        super().__init__()
        self.shape = {"width": width, "layers": layers, "hidden": hidden}
        self.encoder = Encoder(width, layers)
        self.legs = nn.Linear(width, width + 1)
        self.as_origin = nn.Linear(width, hidden)
        self.as_target = nn.Linear(width, hidden)
        self.as_unvisited = nn.Linear(width, SUMMARY)
        self.patience = nn.Parameter(torch.ones(1))
        self.embed_state = nn.Linear(situation.STATE_FEATURES + SUMMARY, hidden)
        self.context = nn.Linear(hidden, hidden)
        self.embed_move = nn.Linear(situation.MOVE_FEATURES, hidden, bias=False)
        self.embed_timing = nn.Linear(situation.TIMING_FEATURES, hidden, bias=False)
        self.rivals = nn.Linear(2 * hidden, COMPARISON)
        self.compare = nn.Linear(hidden, COMPARISON, bias=False)
        self.score = nn.Linear(COMPARISON, 1, bias=False)
        self.value = ValueNetwork(width, value) if value else None
        if value:
            self.shape["value"] = value

    def encode(self, problems: Problems) -> AttentionEncoding:
        geometry = geometry_of(problems)
        nodes = self.encoder(problems, geometry)
        legs = self.legs(nodes)
        query, key = legs[..., 1:].chunk(2, dim=-1)
        affinity = torch.baddbmm((legs[..., :1] - 4) * geometry.apart, query / 4, key.mT)
        others = ~torch.eye(nodes.shape[1], dtype=torch.bool, device=nodes.device)
        succession = masked(affinity.detach(), others & problems.is_customer[:, None]).softmax(-1)
        influence = torch.cat([geometry.influence, succession[:, None]], dim=1)
        influence = influence.flatten(1, 2).mT.contiguous().mul_(problems.is_customer[..., None])
        roles = Roles(self.as_origin(nodes), self.as_target(nodes), self.as_unvisited(nodes))
        wait_penalty = (4 * self.patience).expand(len(nodes), 1, 1)
        return AttentionEncoding(geometry, affinity, wait_penalty, influence, roles, nodes)

    def appraise(self, problems: Problems, encoding: AttentionEncoding) -> Appraisal | None:
        """The value network knows nothing of time."""
        if self.value is None or problems.times is not None:
            return None
        return self.value.appraise(problems, encoding.geometry, encoding.embeddings)

    def correction(
        self, problems: Problems, appraisal: Appraisal, state: PartialSolutions, memory: Tensor
    ) -> Tensor:
        assert self.value is not None
        correction: Tensor = self.value(problems, appraisal, state, memory)
        return correction

    def remember(
        self, encoding: AttentionEncoding, position: Tensor, memory: Tensor | None
    ) -> Tensor:
        """The influence of the unvisited customers, summed for each node."""
        if memory is None:
            memory = encoding.influence.sum(1, keepdim=True)
        return rows(encoding.influence, position).neg_().add_(memory)

    def moves(
        self,
        problems: Problems,
        encoding: AttentionEncoding,
        state: PartialSolutions,
        memory: Tensor,
        allowed: Tensor,
    ) -> Moves:
        affinity = rows(encoding.affinity, state.position)
        if (times := problems.times) is not None:
            waiting = situation.compressed_time(waits(times, state), times)
            affinity = affinity - encoding.wait_penalty * waiting
        screening = masked(affinity, allowed)
        seen = situation_of(problems, encoding.geometry, state, memory, screening.detach())
        logits = screening.gather(2, seen.nodes) + self._rescore(encoding, seen)
        return Moves(seen.nodes, log_softmax(logits), screening)

    def log_probs(self, encoding: AttentionEncoding, seen: Situation) -> Tensor:
        """(B, R, K): those that `moves` gives, from a recorded situation."""
        prior = entries(encoding.affinity, seen.position[..., None], seen.nodes)
        if seen.timing is not None:
            prior = prior - encoding.wait_penalty * seen.timing[..., 0]
        logits = masked(prior, seen.rivalry > 0) + self._rescore(encoding, seen)
        return log_softmax(logits)

    def _rescore(self, encoding: AttentionEncoding, seen: Situation) -> Tensor:
        """(B, R, K): what the partial solution adds to each move's affinity."""
        return in_blocks(self._rescore_block, seen.position, encoding.roles, seen)

    def _rescore_block(self, roles: Roles, seen: Situation) -> Tensor:
        context = self.embed_state(torch.cat([seen.state, seen.rest @ roles.as_unvisited], -1))
        context = (context + rows(roles.as_origin, seen.position)).relu_()
        hidden = rows(roles.as_target, seen.nodes)
        if torch.is_grad_enabled():  # the gradient of a view that changes takes several copies
            hidden = self.embed_move(seen.moves).add_(hidden)
        else:
            hidden.flatten(0, 2).addmm_(seen.moves.flatten(0, 2), self.embed_move.weight.T)
        if seen.timing is not None:
            hidden += self.embed_timing(seen.timing)
        hidden = hidden.add_(self.context(context)[:, :, None]).relu_()

        rivals = _weighted_sum(hidden, seen.rivalry)
        hidden = self.compare(hidden)
        hidden += self.rivals(torch.cat([rivals, context], -1))[:, :, None]
        scores: Tensor = hidden.relu_() @ (SCORE_GAIN * self.score.weight[0])
        return scores


def _weighted_sum(values: Tensor, weights: Tensor) -> Tensor:
    """Over K, of (B, R, K, any). On a CPU this is four times as fast as many tiny products."""
    bags = torch.arange(weights.numel(), device=weights.device).view(-1, weights.shape[2])
    sums = nn.functional.embedding_bag(
        bags, values.flatten(0, 2), mode="sum", per_sample_weights=weights.flatten(0, 1)
    )
    return sums.view(*weights.shape[:2], -1)
