"""The value network, which predicts how much the policy has still to drive from a partial solution.

It gives that as a correction to the rule of thumb in `estimate.py`, in the instance's spacing. The
correction is a sum over the unvisited customers, each seen with what is left around it, plus a term
for the vehicle on the road. So it notices a customer that has been left behind, however long ago.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from cvrp_ray.solvers.rl.attention.blocks import in_blocks
from cvrp_ray.solvers.rl.attention.geometry import NODE_FEATURES, LegGeometry, node_features
from cvrp_ray.solvers.rl.attention.situation import (
    OUTLOOK_FEATURES,
    STATE_FEATURES,
    state_features,
)
from cvrp_ray.solvers.rl.environment import PartialSolutions
from cvrp_ray.solvers.rl.problems import Problems, rows

NODE_WIDTH, CONTEXT_WIDTH, SUMMARY = 128, 96, 16
VEHICLE_FEATURES = STATE_FEATURES - OUTLOOK_FEATURES + 3
CUSTOMER_FEATURES = OUTLOOK_FEATURES + 3
MAX_REACH = 1.5
"""Training saw no longer way to the depot, and a closed road must not swamp all else."""
FLOATS_PER_BLOCK = 400_000
"""On a CPU, the customers' layer is worked out in blocks of this size, which fit its cache."""


class Appraisal(NamedTuple):
    """All that the network works out once for each problem."""

    geometry: LegGeometry
    own: Tensor  # (B, width, N): each customer's input to the customers' layer
    as_origin: Tensor  # (B, N, CONTEXT_WIDTH)
    summed: Tensor  # (B, N, SUMMARY + 2): an embedding, the distance to the depot, and a price
    beside_depot: Tensor  # (B, 1, N): how much the depot counts as a close neighbour
    nearness: Tensor  # (B, N, 2, N): of the second node to the first, and to its way home


class ValueNetwork(nn.Module):
    def __init__(self, embedded: int, width: int) -> None:
        super().__init__()
        self.parts = [width, CONTEXT_WIDTH, SUMMARY, 3]
        self.node = nn.Sequential(
            nn.Linear(embedded + NODE_FEATURES, NODE_WIDTH),
            nn.ReLU(),
            nn.Linear(NODE_WIDTH, sum(self.parts)),
        )
        self.context = nn.Linear(VEHICLE_FEATURES + SUMMARY, CONTEXT_WIDTH)
        self.shift = nn.Linear(CONTEXT_WIDTH, width)
        self.customer = nn.Linear(CUSTOMER_FEATURES, width, bias=False)
        self.vehicle = nn.Linear(CONTEXT_WIDTH + 3 * width, CONTEXT_WIDTH)
        self.of_customers = nn.Linear(width, 1, bias=False)
        self.of_vehicle = nn.Linear(CONTEXT_WIDTH, 3)
        self.of_prices = nn.Parameter(torch.zeros(3))
        # Untrained, it corrects nothing.
        for parameter in (*self.of_customers.parameters(), *self.of_vehicle.parameters()):
            nn.init.zeros_(parameter)

    def appraise(self, problems: Problems, geometry: LegGeometry, embeddings: Tensor) -> Appraisal:
        """No gradient goes back to the `embeddings`, (B, N, embedded), which are the policy's."""
        inputs = torch.cat([embeddings.detach(), node_features(problems, geometry)], dim=-1)
        own, as_origin, summary, prices = self.node(inputs).split(self.parts, dim=-1)
        spacings = problems.distance / problems.spacing[..., None]
        home = spacings[..., 0]
        lengths = torch.stack([torch.ones_like(home), home * problems.share, home / 10], dim=-1)
        price = (prices * lengths) @ self.of_prices
        detour = (spacings + home[:, None] - home[..., None]).clamp(min=0)
        return Appraisal(
            geometry=geometry,
            own=own.mT.contiguous(),
            as_origin=as_origin.contiguous(),
            summed=torch.cat(
                [summary, geometry.reach.clamp(max=MAX_REACH)[..., None], price[..., None]], dim=-1
            ),
            beside_depot=(1 + home[:, None]) ** -4 + 1e-5,
            nearness=torch.stack([3 / (1 + spacings), 2 / (1 + detour)], dim=2),
        )

    def forward(
        self, problems: Problems, appraisal: Appraisal, state: PartialSolutions, memory: Tensor
    ) -> Tensor:
        """(B, R): the correction. `memory` is that of `AttentionPolicy`."""
        unvisited = state.unvisited.view(torch.uint8).float()
        sums = unvisited @ appraisal.summed
        means = sums[..., :-1] / state.customers_left.clamp(min=1)[..., None]
        reach, mean_reach = rows(appraisal.summed[..., -2], state.position), means[..., -1]
        features = state_features(problems, appraisal.geometry, state)
        features += [2 * reach, 2 * mean_reach, (state.position == 0).float()]
        context = self.context(torch.cat([torch.stack(features, dim=-1), means[..., :-1]], dim=-1))
        context = (context + rows(appraisal.as_origin, state.position)).relu()

        fits = problems.demand[:, None] <= state.room[..., None]
        customers = _Customers(
            appraisal.own,
            appraisal.beside_depot,
            self.shift(context),
            rows(appraisal.nearness, state.position),
            fits.view(torch.uint8).float(),
            unvisited,
            memory,
        )
        beams = FLOATS_PER_BLOCK // appraisal.own[0].numel()
        pooled = in_blocks(self._pooled, state.position, customers, rows=beams)
        total = pooled[:, :, 0]
        means = total / state.customers_left.clamp(min=1)[..., None]
        seen = torch.cat([context, means, pooled[:, :, 1:].flatten(2)], dim=-1)
        # The vehicle's term has parts that grow with the ways to the depot.
        ways = torch.stack([problems.spacing.expand_as(reach), reach / 3, mean_reach / 3], dim=-1)
        vehicle = (self.of_vehicle(self.vehicle(seen).relu()) * ways).sum(-1) / problems.spacing
        correction: Tensor = self.of_customers(total)[..., 0] / 2 + sums[..., -1] + vehicle
        return correction

    def _pooled(self, customers: "_Customers") -> Tensor:
        """(B, R, 3, width): the customers' layer, summed over the unvisited customers. The second
        sum favours those near the vehicle, and the third those on its way home."""
        memory = torch.unflatten(customers.memory, 2, (OUTLOOK_FEATURES, -1)).clamp(min=0)
        close, left, right, successors = memory.unbind(2)
        near, on_the_way = customers.nearness.unbind(2)
        features = [
            (close + customers.beside_depot).rsqrt().sqrt() / 2 - 1,  # about the way to a neighbour
            3 / (1 + left) - 1,
            3 / (1 + right) - 1,
            2 * successors - 1,
            near,
            on_the_way,
            customers.fits,
        ]
        hidden = self.customer.weight @ torch.stack(features).flatten(1)
        hidden = hidden.view(-1, *near.shape).add_(customers.own.transpose(0, 1)[:, :, None])
        hidden = hidden.add_(customers.shift.permute(2, 0, 1)[..., None]).relu_()
        reachable = customers.unvisited * customers.fits / 4
        weights = [customers.unvisited, reachable * near.square(), reachable * on_the_way.square()]
        return torch.stack(weights, dim=2) @ hidden.permute(1, 2, 3, 0)


class _Customers(NamedTuple):
    """The inputs of the customers' layer."""

    own: Tensor  # (B, width, N)
    beside_depot: Tensor  # (B, 1, N)
    shift: Tensor  # (B, R, width)
    nearness: Tensor  # (B, R, 2, N)
    fits: Tensor  # (B, R, N)
    unvisited: Tensor  # (B, R, N)
    memory: Tensor  # (B, R, OUTLOOK_FEATURES * N)
