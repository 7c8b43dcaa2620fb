"""What the decoder is told about a partial solution and each move from it.

The package `compiled` works out the same on a CPU, for training.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from cvrp_ray.solvers.rl.attention.geometry import (
    LEG_FEATURES,
    LegGeometry,
    as_distance,
    surroundings,
)
from cvrp_ray.solvers.rl.environment import PartialSolutions, fleet_slack
from cvrp_ray.solvers.rl.policy import NEVER
from cvrp_ray.solvers.rl.problems import Problems, TimeRules, entries, rows

SHORTLIST = 7
"""Customers that the decoder scores at each step, beside the depot."""
OUTLOOK_FEATURES = 4
STATE_FEATURES = 10 + OUTLOOK_FEATURES
MOVE_FEATURES = LEG_FEATURES + 6 + OUTLOOK_FEATURES
TIMING_FEATURES = 6
LEAST_STANDING = -24.0
"""An allowed move counts as at most this far below the best one's logit."""


class Situation(NamedTuple):
    position: Tensor  # (B, R)
    nodes: Tensor  # (B, R, K): the depot, then the shortlist
    rivalry: Tensor  # (B, R, K): weights that favour the likely moves, and 0 for forbidden ones
    rest: Tensor  # (B, R, N): equal weights on the unvisited customers
    state: Tensor  # (B, R, STATE_FEATURES)
    moves: Tensor  # (B, R, K, MOVE_FEATURES)
    timing: Tensor | None  # (B, R, K, TIMING_FEATURES)


def situation_of(
    problems: Problems,
    geometry: LegGeometry,
    state: PartialSolutions,
    memory: Tensor,
    screening: Tensor,
) -> Situation:
    """`screening`, (B, R, N), holds the masked logits by which the shortlist is drawn up."""
    shortlist = screening[..., 1:].topk(SHORTLIST, sorted=False).indices + 1
    nodes = torch.nn.functional.pad(shortlist, (1, 0))
    prior = screening.gather(2, nodes)
    standing = (prior - prior.amax(-1, keepdim=True)).clamp(min=LEAST_STANDING)
    rivalry = (standing / 3).exp() * (prior > NEVER / 2)
    features = state_features(problems, geometry, state)
    features += [each[..., 0] for each in _outlook(memory, state.position[..., None])]
    move_features = _move_features(problems, geometry, state, nodes)
    move_features += [standing / 6 + 1, *_outlook(memory, nodes)]
    unvisited = state.unvisited.view(torch.uint8).float()
    return Situation(
        position=state.position,
        nodes=nodes,
        rivalry=rivalry / rivalry.sum(-1, keepdim=True),
        rest=unvisited / state.customers_left.clamp(min=1)[..., None],
        state=torch.stack(features, dim=-1),
        # Stacking along the first dimension copies whole blocks, which is several times faster.
        moves=torch.stack(move_features).movedim(0, -1),
        timing=None if problems.times is None else _timing_features(problems.times, state, nodes),
    )


def compressed_time(duration: Tensor, times: TimeRules) -> Tensor:
    return (4 * as_distance(duration, times)).log1p() / 2


def state_features(
    problems: Problems, geometry: LegGeometry, state: PartialSolutions
) -> list[Tensor]:
    """The vehicle's room, and how the remaining demand fits it and the fleet."""
    capacity, usual = problems.capacity, geometry.mean_share
    room = state.room / capacity
    # The room that may go unused before the rest takes one more vehicle than it must.
    spare = (state.room - state.demand_left) % capacity / capacity
    slack = _fleet_slack(problems, state)
    return [
        2 * room - 1,
        (room / usual).log1p() - 1,
        2 * spare - 1,
        (spare / usual).log1p() - 1,
        (state.demand_left / capacity).log1p() - 1,
        2 * (state.demand_left <= state.room).float(),
        4 / (2 + state.customers_left),
        2 * (1 - slack),
        2 * (1 - slack) / (1 + slack / usual),
        2 * (1 - slack) / (1 + 10 * slack / (1 + state.vehicles_left.clamp(min=0)) / usual),
    ]


def _move_features(
    problems: Problems, geometry: LegGeometry, state: PartialSolutions, nodes: Tensor
) -> list[Tensor]:
    usual = geometry.mean_share[..., None]
    leg = nodes.add(state.position[..., None], alpha=geometry.reach.shape[1])
    room = (state.room / problems.capacity)[..., None] - rows(problems.share, nodes)
    room = room.clamp(min=0)
    too_much_room = (room - _fleet_slack(problems, state)[..., None]).clamp(min=0)
    return [
        *_planes(geometry.legs.flatten(2), leg),
        2 * room - 1,
        (1 + room / usual).log() - 1,
        2 / (1 + 4 * room / usual),
        (1 + too_much_room / usual).log(),
        2 - 2 * nodes.float().clamp(max=1),
    ]


def _outlook(memory: Tensor, nodes: Tensor) -> list[Tensor]:
    """What is left unvisited around each of `nodes`, (B, R, K)."""
    by_beam = torch.unflatten(memory.flatten(0, 1), 1, (OUTLOOK_FEATURES, -1))
    *sums, successors = _planes(by_beam, nodes)
    return [*surroundings(*sums), 2 * successors - 1]


def _planes(table: Tensor, index: Tensor) -> list[Tensor]:
    """For each f, `table[b, f, index[b]]` in the shape of `index`. On a CPU this beats `gather`."""
    blocks, features, size = table.shape
    starts = torch.arange(0, table.numel(), features * size, device=index.device)
    flat, places = table.flatten(), (index.reshape(blocks, -1) + starts[:, None]).flatten()
    return [flat[f * size :].index_select(0, places).view(index.shape) for f in range(features)]


def _timing_features(times: TimeRules, state: PartialSolutions, nodes: Tensor) -> Tensor:
    """(B, R, K, TIMING_FEATURES): waiting, and the slack in each rule after the move."""
    travel = entries(times.travel, state.position[..., None], nodes)
    arrives = state.clock[..., None] + travel
    begins = torch.maximum(arrives, rows(times.opens, nodes))
    afterwards = rows(times.service + times.travel[:, :, 0], nodes)
    durations = [
        begins - arrives,
        rows(times.closes, nodes) - begins,
        times.closes[:, :1, None] - begins - afterwards,
        times.route_limit[..., None] - state.worked[..., None] - travel - afterwards,
        begins - times.opens[:, :1, None],
        begins - rows(times.opens, nodes),
    ]
    return compressed_time(torch.stack(durations, dim=-1), times)


def _fleet_slack(problems: Problems, state: PartialSolutions) -> Tensor:
    """In vehicles, and at most one, which is as good as no limit."""
    return (fleet_slack(problems, state) / problems.capacity).clamp(0, 1)
