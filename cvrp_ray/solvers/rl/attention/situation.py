"""What the decoder is told about a partial solution and each move from it.

The package `compiled` works out the same on a CPU, for training.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from cvrp_ray.routing.algebra import Amount
from cvrp_ray.solvers.rl.attention import dispatch
from cvrp_ray.solvers.rl.attention.geometry import (
    LEG_FEATURES,
    LegGeometry,
    as_distance,
    surroundings,
)
from cvrp_ray.solvers.rl.driving import Driving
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


class Fill(NamedTuple):
    """How full the vehicle and the fleet are, in parts of the vehicle's capacity: (B, R)."""

    room: Amount
    usual: Amount  # the mean demand
    spare: Amount  # the room that may go unused before the rest takes one more vehicle than it must
    wanted: Amount  # by the unvisited customers
    takes_all: Amount
    slack: Amount  # the room that the fleet may leave unused. 1 is as good as no limit
    vehicles: Amount  # at home


def situation_of(
    problems: Problems,
    geometry: LegGeometry,
    state: PartialSolutions,
    memory: Tensor,
    screening: Tensor,
    offers: dispatch.Offers | None = None,
) -> Situation:
    """`screening`, (B, R, N), holds the masked logits by which the shortlist is drawn up.

    With a fleet, which needs `offers`, its features come before the others, and the depot's place
    among the `nodes` goes to the vehicle's type.
    """
    shortlist = screening[..., 1:].topk(SHORTLIST, sorted=False).indices + 1
    nodes = torch.nn.functional.pad(shortlist, (1, 0))
    prior = screening.gather(2, nodes)
    standing = (prior - prior.amax(-1, keepdim=True)).clamp(min=LEAST_STANDING)
    rivalry = (standing / 3).exp() * (prior > NEVER / 2)
    unvisited = state.unvisited.view(torch.uint8).float()
    if problems.fleet is None or state.driving is None or offers is None:
        fill = _plain_fill(problems, geometry, state)
        room = (fill.room[..., None] - rows(problems.share, nodes)).clamp(min=0)
    else:
        nodes = torch.cat([state.driving.vehicle[..., None], shortlist], dim=-1)
        rooms = dispatch.rooms_of(problems.fleet, state.driving, unvisited, nodes)
        fill, room = _fleet_fill(offers, state.driving, rooms), rooms.after.amin(-1)
    features = _state_features(fill, state)
    features += [each[..., 0] for each in _outlook(memory, state.position[..., None])]
    move_features = _move_features(geometry, state, nodes, fill, room)
    move_features += [standing / 6 + 1, *_outlook(memory, nodes)]
    of_state = torch.stack(features, dim=-1)
    # Stacking along the first dimension copies whole blocks, which is several times faster.
    of_moves = torch.stack(move_features)
    if offers is not None:
        more_of_state, more_of_moves = dispatch.features(problems, offers, state, nodes, rooms)
        of_state, of_moves = (
            torch.cat([more_of_state, of_state], -1),
            torch.cat([more_of_moves, of_moves]),
        )
    return Situation(
        position=state.position,
        nodes=nodes,
        rivalry=rivalry / rivalry.sum(-1, keepdim=True),
        rest=unvisited / state.customers_left.clamp(min=1)[..., None],
        state=of_state,
        moves=of_moves.movedim(0, -1),
        timing=None if problems.times is None else _timing_features(problems, state, nodes),
    )


def compressed_time(duration: Tensor, times: TimeRules) -> Tensor:
    return (4 * as_distance(duration, times)).log1p() / 2


def state_features(
    problems: Problems, geometry: LegGeometry, state: PartialSolutions
) -> list[Tensor]:
    """The vehicle's room, and how the remaining demand fits it and the fleet."""
    return _state_features(_plain_fill(problems, geometry, state), state)


def _plain_fill(problems: Problems, geometry: LegGeometry, state: PartialSolutions) -> Fill:
    capacity = problems.capacity
    return Fill(
        room=state.room / capacity,
        usual=geometry.mean_share,
        spare=(state.room - state.demand_left) % capacity / capacity,
        wanted=state.demand_left / capacity,
        takes_all=state.demand_left <= state.room,
        slack=(fleet_slack(problems, state) / capacity).clamp(0, 1),
        vehicles=state.vehicles_left.clamp(min=0),
    )


def _fleet_fill(offers: dispatch.Offers, driving: Driving, rooms: dispatch.Rooms) -> Fill:
    """Each by the kind of load that is tightest."""
    spare = (rooms.now - rooms.wanted).amin(-1) + dispatch.NUDGE
    return Fill(
        room=rooms.now.amin(-1).clamp(min=0),
        usual=rows(offers.usual, driving.vehicle),
        spare=spare % 1,
        wanted=rooms.wanted.amax(-1),
        takes_all=spare >= 0,
        slack=(rooms.now + rooms.reserve).amin(-1).clamp(0, 1),
        vehicles=driving.counts.sum(-1),
    )


def _state_features(fill: Fill, state: PartialSolutions) -> list[Tensor]:
    room, usual, spare, wanted, takes_all, slack, vehicles = fill
    return [
        2 * room - 1,
        (room / usual).log1p() - 1,
        2 * spare - 1,
        (spare / usual).log1p() - 1,
        wanted.log1p() - 1,
        2 * takes_all.float(),
        4 / (2 + state.customers_left),
        2 * (1 - slack),
        2 * (1 - slack) / (1 + slack / usual),
        2 * (1 - slack) / (1 + 10 * slack / (1 + vehicles) / usual),
    ]


def _move_features(
    geometry: LegGeometry, state: PartialSolutions, nodes: Tensor, fill: Fill, room: Tensor
) -> list[Tensor]:
    """`room`, (B, R, K), is what the vehicle has after each move."""
    usual = fill.usual[..., None]
    leg = nodes.add(state.position[..., None], alpha=geometry.reach.shape[1])
    too_much_room = (room - fill.slack[..., None]).clamp(min=0)
    return [
        *_planes(geometry.legs.flatten(2), leg),
        2 * room - 1,
        (1 + room / usual).log() - 1,
        2 / (1 + 4 * room / usual),
        (1 + too_much_room / usual).log(),
        2 * (nodes == nodes[..., :1]).float(),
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


def _timing_features(problems: Problems, state: PartialSolutions, nodes: Tensor) -> Tensor:
    """(B, R, K, TIMING_FEATURES): waiting, and the slack in each rule after the move."""
    times, fleet, home = problems.times, problems.fleet, nodes[..., :1]
    assert times is not None
    travel = entries(times.travel, state.position[..., None], nodes)
    arrives = state.clock[..., None] + travel
    begins = torch.maximum(arrives, rows(times.opens, nodes))
    afterwards = rows(times.service, nodes) + entries(times.travel, nodes, home)
    limit = times.route_limit if fleet is None else fleet.route_limit
    work_left = rows(limit, home) - state.worked[..., None] - travel - afterwards
    if fleet is not None and state.driving is not None:
        due = rows(times.closes, nodes) - state.worked[..., None] - travel
        duration = begins + afterwards - due.clamp(max=state.driving.due[..., None])
        work_left = work_left.minimum(rows(fleet.max_duration, home) - duration)
    durations = [
        begins - arrives,
        rows(times.closes, nodes) - begins,
        rows(times.closes, home) - begins - afterwards,
        work_left,
        begins - rows(times.opens, home),
        begins - rows(times.opens, nodes),
    ]
    return compressed_time(torch.stack(durations, dim=-1), times)
