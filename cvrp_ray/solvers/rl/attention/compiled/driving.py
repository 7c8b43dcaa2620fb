"""`cvrp_ray.solvers.rl.driving` for one partial solution at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import helper, inlined
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.routing.algebra import Load, Span
from cvrp_ray.routing.compiled import fits, join, join_loads, least_waiting, load_of, span_of
from cvrp_ray.solvers.rl.attention.compiled.environment import Encoded, Singles, States


class EncodedFleet(NamedTuple):
    """One problem of `Fleet` and `Offers`."""

    capacity: Ints
    amounts: Ints
    able: NDArray[np.bool_]
    in_order: NDArray[np.bool_]
    length: Floats
    max_distance: Floats
    required: NDArray[np.bool_]
    penalty: Floats
    fixed_cost: Floats
    rate: Floats
    back: Singles
    route_limit: Floats
    max_duration: Floats
    end_opens: Floats
    spacing: float
    usual: Singles
    sums: Singles
    stops: Singles
    fit: Singles
    types: Singles


class Drivings(NamedTuple):
    """One problem of `Driving`, and two sums over the unvisited customers. They change in place."""

    vehicle: Ints
    counts: Ints
    reserve: Floats
    delivered: Ints
    collected: Ints
    peak: Ints
    length: Floats
    due: Floats
    required_left: Ints
    penalties_left: Floats
    wanted: Ints
    sums: Floats


@inlined
def load_after(fleet: EncodedFleet, driving: Drivings, rollout: int, node: int, kind: int) -> Load:
    at, kinds = (rollout, kind), fleet.capacity.shape[1]
    stop = load_of(fleet.amounts[node, kind], fleet.amounts[node, kinds + kind])
    return join_loads(Load(driving.delivered[at], driving.collected[at], driving.peak[at]), stop)


@helper
def may_serve(
    problem: Encoded,
    fleet: EncodedFleet,
    states: States,
    driving: Drivings,
    rollout: int,
    node: int,
) -> bool:
    here, vehicle = states.position[rollout], driving.vehicle[rollout]
    if not (fleet.able[vehicle, node] and fleet.in_order[here, node]):
        return False
    for kind in range(fleet.capacity.shape[1]):
        if load_after(fleet, driving, rollout, node, kind).peak > fleet.capacity[vehicle, kind]:
            return False
    length = driving.length[rollout] + fleet.length[here, node] + fleet.length[node, vehicle]
    if length > fleet.max_distance[vehicle] or not problem.timed:
        return bool(length <= fleet.max_distance[vehicle])
    stop = span_of(problem.opens[node], problem.closes[node], problem.service[node])
    home = span_of(fleet.end_opens[vehicle], problem.closes[vehicle], 0.0)
    rest, drive = join(stop, problem.travel[node, vehicle], home), problem.travel[here, node]
    so_far = Span(states.worked[rollout], 0.0, states.clock[rollout], driving.due[rollout])
    route = join(so_far, drive, rest)
    short = route.work + least_waiting(route) <= fleet.max_duration[vehicle]
    return bool(short and fits(so_far, drive, rest, fleet.route_limit[vehicle]))


@inlined
def may_end(states: States, driving: Drivings, rollout: int) -> bool:
    if states.position[rollout] == 0:
        return bool(driving.required_left[rollout] == 0)
    enough = True
    for spare in driving.reserve[rollout]:
        enough &= spare >= 0
    return bool(enough and states.position[rollout] != driving.vehicle[rollout])


@helper
def advance(
    problem: Encoded,
    fleet: EncodedFleet,
    states: States,
    driving: Drivings,
    rollout: int,
    node: int,
) -> None:
    here, vehicle, kinds = (
        states.position[rollout],
        driving.vehicle[rollout],
        fleet.capacity.shape[1],
    )
    states.position[rollout] = node
    if node == 0 and vehicle == 0:
        states.cost[rollout] += driving.penalties_left[rollout]
        driving.penalties_left[rollout], states.customers_left[rollout] = 0, 0
    elif node == 0:
        states.cost[rollout] += fleet.rate[vehicle] * fleet.back[vehicle, here]
        driving.vehicle[rollout] = 0
    elif vehicle == 0:
        states.cost[rollout] += fleet.fixed_cost[node]
        driving.vehicle[rollout], driving.length[rollout] = node, 0
        driving.counts[rollout, node] -= 1
        for kind in range(kinds):
            driving.reserve[rollout, kind] -= fleet.capacity[node, kind]
            driving.reserve[rollout, kinds + kind] -= fleet.capacity[node, kind]
            driving.delivered[rollout, kind] = driving.collected[rollout, kind] = 0
            driving.peak[rollout, kind] = 0
        if problem.timed:
            states.clock[rollout], states.worked[rollout] = problem.opens[node], 0
            driving.due[rollout] = problem.closes[node]
    else:
        states.cost[rollout] += fleet.rate[vehicle] * problem.distance[here, node]
        driving.length[rollout] += fleet.length[here, node]
        _serve(problem, fleet, states, driving, rollout, node)
        if problem.timed:
            so_far = Span(states.worked[rollout], 0.0, states.clock[rollout], driving.due[rollout])
            stop = span_of(problem.opens[node], problem.closes[node], problem.service[node])
            span = join(so_far, problem.travel[here, node], stop)
            states.clock[rollout], states.worked[rollout] = span.done, span.work
            driving.due[rollout] = span.due


@inlined
def _serve(
    problem: Encoded,
    fleet: EncodedFleet,
    states: States,
    driving: Drivings,
    rollout: int,
    node: int,
) -> None:
    states.unvisited[rollout, node] = False
    states.customers_left[rollout] -= 1
    driving.required_left[rollout] -= fleet.required[node]
    driving.penalties_left[rollout] -= fleet.penalty[node]
    for kind in range(fleet.capacity.shape[1]):
        load, at = load_after(fleet, driving, rollout, node, kind), (rollout, kind)
        driving.delivered[at], driving.collected[at], driving.peak[at] = load
    for column in range(fleet.amounts.shape[1]):
        driving.wanted[rollout, column] -= fleet.amounts[node, column]
        driving.reserve[rollout, column] += fleet.amounts[node, column] * fleet.required[node]
    for index in range(driving.sums.shape[1]):
        driving.sums[rollout, index] -= fleet.sums[node, index]
    for index in range(states.memory.shape[1]):
        states.memory[rollout, index] -= problem.influence[node, index]
