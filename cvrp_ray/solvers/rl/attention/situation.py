"""What the decoder is told about a partial solution and each move from it."""

import torch
from torch import Tensor

from cvrp_ray.solvers.rl.attention.geometry import Geometry, as_distance, compressed
from cvrp_ray.solvers.rl.environment import State, fleet_slack
from cvrp_ray.solvers.rl.problems import Problems, Times, entries, rows

STATE_FEATURES = 10
MOVE_FEATURES = 10
TIMING_FEATURES = 6


def state_features(problems: Problems, geometry: Geometry, state: State) -> Tensor:
    """(L, R, STATE_FEATURES)"""
    capacity, usual = problems.capacity, geometry.mean_share
    room = state.room / capacity
    # The room that may go unused before the rest takes one more vehicle than it must.
    spare = (state.room - state.demand_left) % capacity / capacity
    slack = _fleet_slack(problems, state)
    features = [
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
    return torch.stack(features, dim=-1)


def move_features(problems: Problems, geometry: Geometry, state: State, nodes: Tensor) -> Tensor:
    """(L, R, K, MOVE_FEATURES)"""
    here = state.position[..., None]
    spacing, usual = problems.spacing[..., None], geometry.mean_share[..., None]
    leg = entries(problems.distance, here, nodes)
    outwards = rows(geometry.reach, nodes) - rows(geometry.reach, here)
    room = (state.room / problems.capacity)[..., None] - rows(problems.share, nodes)
    room = room.clamp(min=0)
    too_much_room = (room - _fleet_slack(problems, state)[..., None]).clamp(min=0)
    features = [
        entries(geometry.apart, here, nodes) - 1,
        3 * leg.clamp(max=2),
        compressed(outwards / spacing),
        compressed(entries(geometry.sideways, here, nodes)),
        compressed((leg + outwards) / spacing) - 1,
        2 * room - 1,
        (room / usual).log1p() - 1,
        2 / (1 + 4 * room / usual),
        (too_much_room / usual).log1p(),
        2 * (nodes == 0).float(),
    ]
    return torch.stack(features, dim=-1)


def timing_features(times: Times, state: State, nodes: Tensor) -> Tensor:
    """(L, R, K, TIMING_FEATURES): waiting, and the slack in each rule after the move."""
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
    return (4 * as_distance(torch.stack(durations, dim=-1), times)).log1p() / 2


def _fleet_slack(problems: Problems, state: State) -> Tensor:
    """In vehicles, and at most one, which is as good as no limit."""
    return (fleet_slack(problems, state) / problems.capacity).clamp(0, 1)
