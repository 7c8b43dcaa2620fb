"""`cvrp_ray.solvers.rl.attention.situation` for one partial solution at a time."""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import helper, inlined
from cvrp_ray.problem import Ints
from cvrp_ray.solvers.rl.attention.compiled.environment import (
    Encoded,
    Singles,
    States,
    arrival,
    fleet_slack,
    in_time,
    may_return,
)
from cvrp_ray.solvers.rl.attention.geometry import LEG_FEATURES, TIME_HORIZON
from cvrp_ray.solvers.rl.attention.situation import LEAST_STANDING, OUTLOOK_FEATURES, SHORTLIST
from cvrp_ray.solvers.rl.policy import NEVER


class Recording(NamedTuple):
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
"""A step and a rollout."""


@helper
def observe(problem: Encoded, states: States, record: Recording, at: At) -> None:
    step, rollout = at
    if not _shortlist(problem, states, record, at, step == 0) and step == 0:
        _shortlist(problem, states, record, at, False)
    record.position[at] = states.position[rollout]
    weight = np.float32(1 / max(1, states.customers_left[rollout]))
    for node in range(record.rest.shape[2]):
        record.rest[step, rollout, node] = weight * states.unvisited[rollout, node]
    _describe_state(problem, states, record.state[at], rollout)

    prior, rivalry = record.prior[at], record.rivalry[at]
    best, total = max(prior[0], prior[1]), np.float32(0)
    for move in range(SHORTLIST + 1):
        node, features = record.nodes[step, rollout, move], record.moves[step, rollout, move]
        standing = max(prior[move] - best, LEAST_STANDING)
        rivalry[move] = math.exp(np.float32(standing / 3)) if prior[move] > NEVER else 0
        total += rivalry[move]
        _describe_move(problem, states, features, rollout, node, standing)
        if problem.timed:
            _describe_timing(problem, states, record.timing[step, rollout, move], rollout, node)
    for move in range(SHORTLIST + 1):
        rivalry[move] /= total


@helper
def _shortlist(problem: Encoded, states: States, record: Recording, at: At, opening: bool) -> bool:
    """Lists the depot, and the allowed customers best first. Returns whether there is one."""
    _, rollout = at
    nodes, prior, room = record.nodes[at], record.prior[at], states.room[rollout]
    for move in range(SHORTLIST + 1):
        nodes[move], prior[move] = 0, NEVER
    affinity = problem.affinity[states.position[rollout]]
    # The row of `rest`, which is filled in later, serves to mask the logits without branching.
    logits = record.rest[at]
    for node in range(len(affinity)):
        fits = states.unvisited[rollout, node] & (problem.demand[node] <= room)
        logits[node] = affinity[node] if fits else np.float32(NEVER)
    for node in range(1, len(affinity)):
        logit = logits[node]
        if logit == NEVER or (opening and not problem.may_open[node]):
            continue
        if problem.timed:
            if not in_time(problem, states, rollout, node):
                continue
            wait = problem.opens[node] - arrival(problem, states, rollout, node)
            logit -= problem.wait_penalty * _compressed_time(problem, wait)
        place = SHORTLIST
        if logit > prior[place]:
            while place > 1 and logit > prior[place - 1]:
                nodes[place], prior[place] = nodes[place - 1], prior[place - 1]
                place -= 1
            nodes[place], prior[place] = node, logit
    if nodes[1] == 0 or may_return(problem, states, rollout):
        prior[0] = affinity[0]
    return bool(nodes[1])


@inlined
def _describe_state(problem: Encoded, states: States, out: Singles, rollout: int) -> None:
    capacity, usual = problem.capacity, problem.mean_share
    room, left = states.room[rollout], states.demand_left[rollout]
    spare, slack = (room - left) % capacity / capacity, _slack(problem, states, rollout)
    vehicles = 1 + max(0, states.vehicles_left[rollout])
    out[0] = 2 * room / capacity - 1
    out[1] = _log(1 + room / capacity / usual) - 1
    out[2] = 2 * spare - 1
    out[3] = _log(1 + spare / usual) - 1
    out[4] = _log(1 + left / capacity) - 1
    out[5] = 2 * (left <= room)
    out[6] = 4 / (2 + states.customers_left[rollout])
    out[7] = 2 * (1 - slack)
    out[8] = 2 * (1 - slack) / (1 + slack / usual)
    out[9] = 2 * (1 - slack) / (1 + 10 * slack / vehicles / usual)
    _describe_outlook(states.memory[rollout], out, states.position[rollout])


@inlined
def _describe_move(
    problem: Encoded, states: States, out: Singles, rollout: int, node: int, standing: float
) -> None:
    for feature in range(LEG_FEATURES):
        out[feature] = problem.legs[states.position[rollout], node, feature]
    usual = problem.mean_share
    room = max(0, states.room[rollout] - problem.demand[node]) / problem.capacity
    too_much_room = room - _slack(problem, states, rollout)
    out[LEG_FEATURES] = 2 * room - 1
    out[LEG_FEATURES + 1] = _log(1 + room / usual) - 1
    out[LEG_FEATURES + 2] = 2 * usual / (usual + 4 * room)
    out[LEG_FEATURES + 3] = _log(1 + too_much_room / usual) if too_much_room > 0 else 0
    out[LEG_FEATURES + 4] = 2 * (node == 0)
    out[LEG_FEATURES + 5] = standing / 6 + 1
    _describe_outlook(states.memory[rollout], out, node)


@inlined
def _describe_outlook(memory: Singles, out: Singles, node: int) -> None:
    nodes = len(memory) // OUTLOOK_FEATURES
    out[-4] = _log(max(memory[node], 0) + 1e-5) / -4
    out[-3] = _log(1 + memory[nodes + node])
    out[-2] = _log(1 + memory[2 * nodes + node])
    out[-1] = 2 * memory[3 * nodes + node] - 1


@helper
def _describe_timing(
    problem: Encoded, states: States, out: Singles, rollout: int, node: int
) -> None:
    arrives = arrival(problem, states, rollout, node)
    begins = max(arrives, problem.opens[node])
    afterwards = problem.service[node] + problem.travel[node, 0]
    worked = states.worked[rollout] + problem.travel[states.position[rollout], node]
    durations = (
        begins - arrives,
        problem.closes[node] - begins,
        problem.closes[0] - begins - afterwards,
        problem.route_limit - worked - afterwards,
        begins - problem.opens[0],
        begins - problem.opens[node],
    )
    for feature, duration in enumerate(durations):
        out[feature] = _compressed_time(problem, duration)


@inlined
def _compressed_time(problem: Encoded, duration: float) -> float:
    distance = min(duration * problem.speed, TIME_HORIZON)
    return _log(1 + 4 * distance) / 2 if distance > 0 else 0.0


@inlined
def _slack(problem: Encoded, states: States, rollout: int) -> float:
    return min(max(fleet_slack(problem, states, rollout) / float(problem.capacity), 0), 1)


@inlined
def _log(value: float) -> float:
    """In single precision, which is faster."""
    return math.log(np.float32(value))
