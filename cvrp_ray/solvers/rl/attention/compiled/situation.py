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
from cvrp_ray.solvers.rl.attention.situation import (
    LEAST_STANDING,
    OUTLOOK_FEATURES,
    SHORTLIST,
    Fill,
)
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
    describe_rest(states, record, at)
    capacity, room, left = problem.capacity, states.room[rollout], states.demand_left[rollout]
    fill = Fill(
        room / capacity,
        problem.mean_share,
        (room - left) % capacity / capacity,
        left / capacity,
        left <= room,
        min(max(fleet_slack(problem, states, rollout) / float(capacity), 0.0), 1.0),
        max(0, states.vehicles_left[rollout]),
    )
    describe_state(states, record.state[at], rollout, fill)
    weigh_rivals(record, at)
    for move in range(SHORTLIST + 1):
        after = max(0, room - problem.demand[record.nodes[at][move]]) / capacity
        describe_move(problem, states, record, at, move, record.moves[at][move], after, fill)
        if problem.timed:
            describe_timing(problem, states, record, at, move, problem.route_limit, np.inf, np.inf)


@inlined
def describe_rest(states: States, record: Recording, at: At) -> None:
    step, rollout = at
    record.position[at] = states.position[rollout]
    weight = np.float32(1 / max(1, states.customers_left[rollout]))
    for node in range(record.rest.shape[2]):
        record.rest[step, rollout, node] = weight * states.unvisited[rollout, node]


@inlined
def weigh_rivals(record: Recording, at: At) -> None:
    prior, rivalry, total = record.prior[at], record.rivalry[at], np.float32(0)
    for move in range(SHORTLIST + 1):
        standing = _standing(prior, move)
        rivalry[move] = math.exp(np.float32(standing / 3)) if prior[move] > NEVER else 0
        total += rivalry[move]
    for move in range(SHORTLIST + 1):
        rivalry[move] /= total


@inlined
def _standing(prior: Singles, move: int) -> float:
    return float(max(prior[move] - max(prior[0], prior[1]), LEAST_STANDING))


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
            logit -= problem.wait_penalty * compressed_time(problem, wait)
        enlist(nodes, prior, node, logit)
    if nodes[1] == 0 or may_return(problem, states, rollout):
        prior[0] = affinity[0]
    return bool(nodes[1])


@inlined
def enlist(nodes: Ints, prior: Singles, node: int, logit: float) -> None:
    """Gives the node its place in the shortlist, if it has one."""
    place = SHORTLIST
    if logit > prior[place]:
        while place > 1 and logit > prior[place - 1]:
            nodes[place], prior[place] = nodes[place - 1], prior[place - 1]
            place -= 1
        nodes[place], prior[place] = node, logit


@inlined
def describe_state(states: States, out: Singles, rollout: int, fill: Fill) -> None:
    room, usual, spare, wanted, takes_all, slack, vehicles = fill
    out[0] = 2 * room - 1
    out[1] = log(1 + room / usual) - 1
    out[2] = 2 * spare - 1
    out[3] = log(1 + spare / usual) - 1
    out[4] = log(1 + wanted) - 1
    out[5] = 2 * takes_all
    out[6] = 4 / (2 + states.customers_left[rollout])
    out[7] = 2 * (1 - slack)
    out[8] = 2 * (1 - slack) / (1 + slack / usual)
    out[9] = 2 * (1 - slack) / (1 + 10 * slack / (1 + vehicles) / usual)
    _describe_outlook(states.memory[rollout], out, states.position[rollout])


@inlined
def describe_move(
    problem: Encoded,
    states: States,
    record: Recording,
    at: At,
    move: int,
    out: Singles,
    room: float,
    fill: Fill,
) -> None:
    """`room` is what the vehicle has after the move."""
    _, rollout = at
    node, usual, too_much_room = record.nodes[at][move], fill.usual, room - fill.slack
    for feature in range(LEG_FEATURES):
        out[feature] = problem.legs[states.position[rollout], node, feature]
    out[LEG_FEATURES] = 2 * room - 1
    out[LEG_FEATURES + 1] = log(1 + room / usual) - 1
    out[LEG_FEATURES + 2] = 2 * usual / (usual + 4 * room)
    out[LEG_FEATURES + 3] = log(1 + too_much_room / usual) if too_much_room > 0 else 0
    out[LEG_FEATURES + 4] = 2 * (move == 0)
    out[LEG_FEATURES + 5] = _standing(record.prior[at], move) / 6 + 1
    _describe_outlook(states.memory[rollout], out, node)


@inlined
def _describe_outlook(memory: Singles, out: Singles, node: int) -> None:
    nodes = len(memory) // OUTLOOK_FEATURES
    out[-4] = log(max(memory[node], 0) + 1e-5) / -4
    out[-3] = log(1 + memory[nodes + node])
    out[-2] = log(1 + memory[2 * nodes + node])
    out[-1] = 2 * memory[3 * nodes + node] - 1


@helper
def describe_timing(
    problem: Encoded,
    states: States,
    record: Recording,
    at: At,
    move: int,
    route_limit: float,
    max_duration: float,
    due: float,
) -> None:
    _, rollout = at
    node, home, out = record.nodes[at][move], record.nodes[at][0], record.timing[at][move]
    arrives = arrival(problem, states, rollout, node)
    begins = max(arrives, problem.opens[node])
    afterwards = problem.service[node] + problem.travel[node, home]
    worked = states.worked[rollout] + problem.travel[states.position[rollout], node]
    duration = begins + afterwards - min(due, problem.closes[node] - worked)
    durations = (
        begins - arrives,
        problem.closes[node] - begins,
        problem.closes[home] - begins - afterwards,
        min(route_limit - worked - afterwards, max_duration - duration),
        begins - problem.opens[home],
        begins - problem.opens[node],
    )
    for feature, time in enumerate(durations):
        out[feature] = compressed_time(problem, time)


@inlined
def compressed_time(problem: Encoded, duration: float) -> float:
    distance = min(duration * problem.speed, TIME_HORIZON)
    return log(1 + 4 * distance) / 2 if distance > 0 else 0.0


@inlined
def log(value: float) -> float:
    """In single precision, which is faster."""
    return math.log(np.float32(value))
