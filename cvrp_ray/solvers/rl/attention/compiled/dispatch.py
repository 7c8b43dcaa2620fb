"""`cvrp_ray.solvers.rl.attention.dispatch` for one partial solution at a time, and its sampling."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import helper, inlined, kernel
from cvrp_ray.solvers.rl.attention.compiled import situation
from cvrp_ray.solvers.rl.attention.compiled.driving import (
    Drivings,
    EncodedFleet,
    advance,
    load_after,
    may_end,
    may_serve,
)
from cvrp_ray.solvers.rl.attention.compiled.environment import Encoded, Singles, States, arrival
from cvrp_ray.solvers.rl.attention.compiled.network import MOVES, ZERO, Layers, draw, rescore
from cvrp_ray.solvers.rl.attention.compiled.situation import At, Recording, log
from cvrp_ray.solvers.rl.attention.dispatch import (
    FEATURE_GAIN,
    MOVE_FEATURES,
    NUDGE,
    STATE_FEATURES,
    STOP_FEATURES,
    SUMS,
    TYPE_FEATURES,
    WIDTH,
)
from cvrp_ray.solvers.rl.attention.situation import Fill
from cvrp_ray.solvers.rl.policy import NEVER


class Dispatching(NamedTuple):
    """The dispatcher's weights, each (inputs, outputs), the fields of `Choices`, and work space."""

    embed_outlook: Singles
    embed_rest: Singles
    rivals: Singles
    rivals_bias: Singles
    compare: Singles
    score: Singles
    outlook: Singles  # (steps, R, T, TYPE_FEATURES)
    left: Singles  # (steps, R, 2)
    allowed: NDArray[np.bool_]  # (steps, R, T)
    hidden: Singles  # (T + 4, WIDTH)


@kernel
def sample(
    problem: Encoded,
    fleet: EncodedFleet,
    network: Layers,
    dispatcher: Dispatching,
    states: States,
    driving: Drivings,
    record: Recording,
    draws: Singles,
) -> int:
    """As `network.sample`."""
    for step in range(len(draws)):
        for rollout in range(draws.shape[1]):
            at = step, rollout
            situation.describe_rest(states, record, at)
            dispatcher.allowed[at][:] = False
            if driving.vehicle[rollout] == 0:
                _dispatch(problem, fleet, dispatcher, states, driving, record, at)
                continue
            if not _shortlist(problem, fleet, states, driving, record, at, step == 1) and step == 1:
                _shortlist(problem, fleet, states, driving, record, at, False)
            _describe(problem, fleet, states, driving, record, at)
        rescore(problem, network, record, step)
        finished = True
        for rollout in range(draws.shape[1]):
            at, scores = (step, rollout), network.score.out[rollout * MOVES :, 0]
            if driving.vehicle[rollout] == 0:
                scores[:MOVES] = 0
            draw(scores, record, at, draws[at])
            node = record.nodes[at][record.choice[at]] if record.choice[at] else 0
            advance(problem, fleet, states, driving, rollout, node)
            finished &= node == 0 and states.customers_left[rollout] == 0
        if finished:
            return step + 1
    return len(draws)


@helper
def _shortlist(
    problem: Encoded,
    fleet: EncodedFleet,
    states: States,
    driving: Drivings,
    record: Recording,
    at: At,
    opening: bool,
) -> bool:
    """Lists the way home, and the allowed customers best first. Returns whether there is one."""
    _, rollout = at
    nodes, prior, affinity = (
        record.nodes[at],
        record.prior[at],
        problem.affinity[record.position[at]],
    )
    nodes[:], prior[:] = 0, NEVER
    for node in range(1, len(affinity)):
        logit = affinity[node] + fleet.fit[driving.vehicle[rollout], node]
        if not states.unvisited[rollout, node] or (opening and not problem.may_open[node]):
            continue
        if problem.timed:
            wait = problem.opens[node] - arrival(problem, states, rollout, node)
            logit -= problem.wait_penalty * situation.compressed_time(problem, wait)
        if logit > prior[-1] and may_serve(problem, fleet, states, driving, rollout, node):
            situation.enlist(nodes, prior, node, logit)
    nodes[0] = driving.vehicle[rollout]
    if nodes[1] == 0 or may_end(states, driving, rollout):
        prior[0] = affinity[nodes[0]]
    return bool(nodes[1])


@helper
def _dispatch(
    problem: Encoded,
    fleet: EncodedFleet,
    net: Dispatching,
    states: States,
    driving: Drivings,
    record: Recording,
    at: At,
) -> None:
    """Lists the end of the tour, and the allowed types best first."""
    _, rollout = at
    allowed, types, count = net.allowed[at], len(fleet.types), 0
    for vehicle in range(1, types):
        wanted = driving.sums[rollout, (SUMS - 1) * types + vehicle] > 0.5
        going = states.customers_left[rollout] > 0
        allowed[vehicle] = wanted and going and driving.counts[rollout, vehicle] > 0
        count += allowed[vehicle]
    allowed[0] = count == 0 or may_end(states, driving, rollout)
    count += allowed[0]

    inputs, rest, pooled, rivals = net.hidden[-1], net.hidden[-2], net.hidden[-3], net.hidden[-4]
    net.hidden[:] = 0
    _add_product(record.rest[at], problem.as_unvisited, inputs)
    net.left[at][0] = inputs[len(net.embed_rest) - 2] = 4 / (2 + states.customers_left[rollout])
    net.left[at][1] = inputs[len(net.embed_rest) - 1] = 4 / (2 + driving.required_left[rollout])
    _add_product(inputs, net.embed_rest, rest)
    for vehicle in range(types):
        if allowed[vehicle]:
            hidden = net.hidden[vehicle]
            _describe_type(driving, net.outlook[at][vehicle], rollout, vehicle)
            _add_product(net.outlook[at][vehicle], net.embed_outlook, hidden)
            for i in range(WIDTH):
                hidden[i] = max(hidden[i] + fleet.types[vehicle, i] + rest[i], ZERO)
                pooled[i] += hidden[i] / count
    _add_product(pooled, net.rivals, rivals)

    nodes, prior = record.nodes[at], record.prior[at]
    nodes[:], prior[:] = 0, NEVER
    for vehicle in range(types):
        if allowed[vehicle]:
            inputs[:], logit = 0, 0.0
            _add_product(net.hidden[vehicle], net.compare, inputs)
            for i in range(WIDTH):
                logit += max(inputs[i] + rivals[i] + net.rivals_bias[i], ZERO) * net.score[i]
            if vehicle == 0:
                prior[0] = logit
            else:
                situation.enlist(nodes, prior, vehicle, logit)
    record.state[at][:], record.moves[at][:], record.timing[at][:] = 0, 0, 0
    for move in range(MOVES):
        record.rivalry[at][move] = prior[move] > NEVER


@helper
def _add_product(inputs: Singles, weight: Singles, out: Singles) -> None:
    for row in range(len(weight)):
        for column in range(weight.shape[1]):
            out[column] += inputs[row] * weight[row, column]


@helper
def _describe_type(driving: Drivings, out: Singles, rollout: int, vehicle: int) -> None:
    sums, count = (
        driving.sums[rollout, vehicle :: driving.counts.shape[1]],
        driving.counts[rollout, vehicle],
    )
    loads, own_loads, own, gain = max(sums[0], 0), max(sums[1], 0), max(sums[2], 0), sums[5]
    trip, filled = sums[6] / (own + 1e-3), min(own_loads, 1)
    amounts = (
        loads,
        own_loads,
        own,
        4 * sums[3],
        sums[4] / max(own_loads, 1),
        gain,
        gain / (own + 1),
        trip,
        trip * max(1 - loads, 0),
        trip * (1 - filled),
        2 * own_loads / (count + 1),
        sums[7],
    )
    for feature, amount in enumerate(amounts):
        out[feature] = log(1 + max(amount, 0)) - 1
    for feature, part in enumerate(
        (min(loads, 1), filled, (loads + NUDGE) % 1, (own_loads + NUDGE) % 1, 1 / (count + 1))
    ):
        out[len(amounts) + feature] = 3 * part - 1.5


@helper
def _describe(
    problem: Encoded,
    fleet: EncodedFleet,
    states: States,
    driving: Drivings,
    record: Recording,
    at: At,
) -> None:
    _, rollout = at
    vehicle, kinds, out = driving.vehicle[rollout], fleet.capacity.shape[1], record.state[at]
    room = to_spare = slack = room_to_collect = 1.0
    delivered = to_deliver = to_collect = 0.0
    for kind in range(kinds):
        part = _part(fleet.capacity[vehicle, kind])
        free = 1 - driving.peak[rollout, kind] * part, 1 - driving.collected[rollout, kind] * part
        wanted = driving.wanted[rollout, kind] * part, driving.wanted[rollout, kinds + kind] * part
        room, room_to_collect = min(room, free[0]), min(room_to_collect, free[1])
        to_deliver, to_collect = max(to_deliver, wanted[0]), max(to_collect, wanted[1])
        delivered = max(delivered, driving.delivered[rollout, kind] * part)
        for side in range(2):
            to_spare = min(to_spare, free[side] - wanted[side])
            slack = min(slack, free[side] + driving.reserve[rollout, side * kinds + kind] * part)
    _describe_type(driving, out, rollout, vehicle)
    own = (
        2 * room - 1,
        2 * room_to_collect - 1,
        2 * delivered - 1,
        log(1 + to_deliver) - 1.0,
        log(1 + to_collect) - 0.0,
        2 * ((to_collect + NUDGE) % 1),
        2 - 2 * _way_left(fleet, states, driving, rollout, vehicle),
    )
    for feature, value in enumerate(own):
        out[TYPE_FEATURES + feature] = value
    for feature in range(STATE_FEATURES):
        out[feature] *= FEATURE_GAIN
    to_spare, usual, slack = to_spare + NUDGE, float(fleet.usual[vehicle]), max(slack, 0.0)
    fill = Fill(
        room,
        usual,
        to_spare % 1,
        max(to_deliver, to_collect),
        to_spare >= 0,
        slack,
        driving.counts[rollout].sum(),
    )
    situation.describe_state(states, out[STATE_FEATURES:], rollout, fill)

    situation.weigh_rivals(record, at)
    for move in range(MOVES):
        node, features = record.nodes[at][move], record.moves[at][move]
        after = _describe_move(problem, fleet, states, driving, features, rollout, node, fill.room)
        situation.describe_move(
            problem, states, record, at, move, features[MOVE_FEATURES:], after, fill
        )
        if problem.timed:
            situation.describe_timing(
                problem,
                states,
                record,
                at,
                move,
                fleet.route_limit[vehicle],
                fleet.max_duration[vehicle],
                driving.due[rollout],
            )


@helper
def _describe_move(
    problem: Encoded,
    fleet: EncodedFleet,
    states: States,
    driving: Drivings,
    out: Singles,
    rollout: int,
    node: int,
    room_before: float,
) -> float:
    """Returns the room after the move."""
    here, vehicle, room, room_to_collect = (
        states.position[rollout],
        driving.vehicle[rollout],
        1.0,
        1.0,
    )
    for kind in range(fleet.capacity.shape[1]):
        load, part = (
            load_after(fleet, driving, rollout, node, kind),
            _part(fleet.capacity[vehicle, kind]),
        )
        room = max(min(room, 1 - load.peak * part), 0)
        room_to_collect = max(min(room_to_collect, 1 - load.collected * part), 0)
    stops, goes_on = fleet.stops[vehicle * len(fleet.penalty) :], node != vehicle
    back, worth, least = STOP_FEATURES, STOP_FEATURES + 1, STOP_FEATURES + 2
    leg = problem.distance[here, node] / fleet.spacing
    detour = (leg + stops[node, back] - stops[here, back]) * goes_on
    excess = fleet.rate[vehicle] * detour - stops[node, least] - room * stops[node, worth] * goes_on
    excess += room_before * stops[here, worth]
    turns_to_pickups = max(stops[node, STOP_FEATURES - 1] - stops[here, STOP_FEATURES - 1], 0)
    way_left = _way_left(fleet, states, driving, rollout, node)
    features = (
        _compressed(detour),
        _compressed(excess),
        _compressed(5 * excess * fleet.spacing),
        2 * turns_to_pickups * room,
        2 * room - 1,
        2 * room_to_collect - 1,
        2 / (1 + 20 * room_to_collect),
        2 - 2 * way_left,
        2 / (1 + 20 * way_left),
    )
    for feature in range(STOP_FEATURES):
        out[feature] = FEATURE_GAIN * stops[node, feature]
    for feature, value in enumerate(features):
        out[STOP_FEATURES + feature] = FEATURE_GAIN * value
    return room


@inlined
def _compressed(value: float) -> float:
    return math.copysign(np.float64(log(1 + abs(value))), value)


@inlined
def _way_left(
    fleet: EncodedFleet, states: States, driving: Drivings, rollout: int, node: int
) -> float:
    vehicle = driving.vehicle[rollout]
    length = fleet.length[states.position[rollout], node] + fleet.length[node, vehicle]
    return float(max(1 - (driving.length[rollout] + length) / fleet.max_distance[vehicle], 0))


@inlined
def _part(capacity: int) -> float:
    return 1 / capacity if capacity else 0.0
