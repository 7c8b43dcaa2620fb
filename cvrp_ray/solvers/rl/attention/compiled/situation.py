"""`cvrp_ray.solvers.rl.attention.situation` for one partial solution at a time."""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Ints
from cvrp_ray.solvers.jit import helper, inlined
from cvrp_ray.solvers.rl.attention.compiled.environment import (
    Lane,
    Singles,
    Walks,
    arrival,
    fleet_slack,
    in_time,
    may_return,
)
from cvrp_ray.solvers.rl.attention.geometry import LEG_FEATURES, TIME_HORIZON
from cvrp_ray.solvers.rl.attention.situation import LEAST_STANDING, OUTLOOK_FEATURES, SHORTLIST
from cvrp_ray.solvers.rl.policy import NEVER


class Record(NamedTuple):
    """The fields of `Situation`, the moves' affinities and the move made: (steps, R, ...)."""

    position: Ints
    nodes: Ints
    rivalry: Singles
    rest: Singles
    state: Singles
    moves: Singles
    timing: Singles
    prior: Singles
    choice: Ints
    log_prob: Singles


At = tuple[int, int]
"""A step and a walk."""


@helper
def observe(lane: Lane, walks: Walks, record: Record, at: At) -> None:
    step, walk = at
    if not _shortlist(lane, walks, record, at, step == 0) and step == 0:
        _shortlist(lane, walks, record, at, False)
    record.position[at] = walks.position[walk]
    weight = np.float32(1 / max(1, walks.customers_left[walk]))
    for node in range(record.rest.shape[2]):
        record.rest[step, walk, node] = weight * walks.unvisited[walk, node]
    _describe_state(lane, walks, record.state[at], walk)

    prior, rivalry = record.prior[at], record.rivalry[at]
    best, total = max(prior[0], prior[1]), np.float32(0)
    for move in range(SHORTLIST + 1):
        node, features = record.nodes[step, walk, move], record.moves[step, walk, move]
        standing = max(prior[move] - best, LEAST_STANDING)
        rivalry[move] = math.exp(np.float32(standing / 3)) if prior[move] > NEVER else 0
        total += rivalry[move]
        _describe_move(lane, walks, features, walk, node, standing)
        if lane.timed:
            _describe_timing(lane, walks, record.timing[step, walk, move], walk, node)
    for move in range(SHORTLIST + 1):
        rivalry[move] /= total


@helper
def _shortlist(lane: Lane, walks: Walks, record: Record, at: At, opening: bool) -> bool:
    """Lists the depot, and the allowed customers best first. Returns whether there is one."""
    _, walk = at
    nodes, prior, room = record.nodes[at], record.prior[at], walks.room[walk]
    for move in range(SHORTLIST + 1):
        nodes[move], prior[move] = 0, NEVER
    affinity = lane.affinity[walks.position[walk]]
    # The row of `rest`, which is filled in later, serves to mask the logits without branching.
    logits = record.rest[at]
    for node in range(len(affinity)):
        fits = walks.unvisited[walk, node] & (lane.demand[node] <= room)
        logits[node] = affinity[node] if fits else np.float32(NEVER)
    for node in range(1, len(affinity)):
        logit = logits[node]
        if logit == NEVER or (opening and not lane.may_open[node]):
            continue
        if lane.timed:
            if not in_time(lane, walks, walk, node):
                continue
            wait = lane.opens[node] - arrival(lane, walks, walk, node)
            logit -= lane.wait_penalty * _compressed_time(lane, wait)
        place = SHORTLIST
        if logit > prior[place]:
            while place > 1 and logit > prior[place - 1]:
                nodes[place], prior[place] = nodes[place - 1], prior[place - 1]
                place -= 1
            nodes[place], prior[place] = node, logit
    if nodes[1] == 0 or may_return(lane, walks, walk):
        prior[0] = affinity[0]
    return bool(nodes[1])


@inlined
def _describe_state(lane: Lane, walks: Walks, out: Singles, walk: int) -> None:
    capacity, usual = lane.capacity, lane.mean_share
    room, left = walks.room[walk], walks.demand_left[walk]
    spare, slack = (room - left) % capacity / capacity, _slack(lane, walks, walk)
    vehicles = 1 + max(0, walks.vehicles_left[walk])
    out[0] = 2 * room / capacity - 1
    out[1] = _log(1 + room / capacity / usual) - 1
    out[2] = 2 * spare - 1
    out[3] = _log(1 + spare / usual) - 1
    out[4] = _log(1 + left / capacity) - 1
    out[5] = 2 * (left <= room)
    out[6] = 4 / (2 + walks.customers_left[walk])
    out[7] = 2 * (1 - slack)
    out[8] = 2 * (1 - slack) / (1 + slack / usual)
    out[9] = 2 * (1 - slack) / (1 + 10 * slack / vehicles / usual)
    _describe_outlook(walks.memory[walk], out, walks.position[walk])


@inlined
def _describe_move(
    lane: Lane, walks: Walks, out: Singles, walk: int, node: int, standing: float
) -> None:
    for feature in range(LEG_FEATURES):
        out[feature] = lane.legs[walks.position[walk], node, feature]
    usual = lane.mean_share
    room = max(0, walks.room[walk] - lane.demand[node]) / lane.capacity
    too_much_room = room - _slack(lane, walks, walk)
    out[LEG_FEATURES] = 2 * room - 1
    out[LEG_FEATURES + 1] = _log(1 + room / usual) - 1
    out[LEG_FEATURES + 2] = 2 * usual / (usual + 4 * room)
    out[LEG_FEATURES + 3] = _log(1 + too_much_room / usual) if too_much_room > 0 else 0
    out[LEG_FEATURES + 4] = 2 * (node == 0)
    out[LEG_FEATURES + 5] = standing / 6 + 1
    _describe_outlook(walks.memory[walk], out, node)


@inlined
def _describe_outlook(memory: Singles, out: Singles, node: int) -> None:
    nodes = len(memory) // OUTLOOK_FEATURES
    out[-4] = _log(max(memory[node], 0) + 1e-5) / -4
    out[-3] = _log(1 + memory[nodes + node])
    out[-2] = _log(1 + memory[2 * nodes + node])
    out[-1] = 2 * memory[3 * nodes + node] - 1


@helper
def _describe_timing(lane: Lane, walks: Walks, out: Singles, walk: int, node: int) -> None:
    arrives = arrival(lane, walks, walk, node)
    begins = max(arrives, lane.opens[node])
    afterwards = lane.service[node] + lane.travel[node, 0]
    worked = walks.worked[walk] + lane.travel[walks.position[walk], node]
    durations = (
        begins - arrives,
        lane.closes[node] - begins,
        lane.closes[0] - begins - afterwards,
        lane.route_limit - worked - afterwards,
        begins - lane.opens[0],
        begins - lane.opens[node],
    )
    for feature, duration in enumerate(durations):
        out[feature] = _compressed_time(lane, duration)


@inlined
def _compressed_time(lane: Lane, duration: float) -> float:
    distance = min(duration * lane.speed, TIME_HORIZON)
    return _log(1 + 4 * distance) / 2 if distance > 0 else 0.0


@inlined
def _slack(lane: Lane, walks: Walks, walk: int) -> float:
    return min(max(fleet_slack(lane, walks, walk) / float(lane.capacity), 0), 1)


@inlined
def _log(value: float) -> float:
    """In single precision, which is faster."""
    return math.log(np.float32(value))
