"""`cvrp_ray.solvers.rl.environment` for one partial solution at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import inlined
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.routing.algebra import Span
from cvrp_ray.routing.compiled import fits, join, span_of

Singles = NDArray[np.float32]


class Encoded(NamedTuple):
    """One problem of `Problems`, `Times` and `Encoding`. The times are empty unless `timed`."""

    distance: Singles
    may_open: NDArray[np.bool_]
    demand: Ints
    capacity: int
    timed: bool
    travel: Floats
    opens: Floats
    closes: Floats
    service: Floats
    route_limit: float
    speed: float
    legs: Singles  # (N, N, LEG_FEATURES)
    mean_share: float
    affinity: Singles
    wait_penalty: float
    influence: Singles
    as_origin: Singles
    as_target: Singles
    as_unvisited: Singles


class States(NamedTuple):
    """One problem of `State`, and the model's memory. They change in place."""

    position: Ints
    unvisited: NDArray[np.bool_]
    customers_left: Ints
    demand_left: Ints
    room: Ints
    vehicles_left: Ints
    cost: Floats
    clock: Floats
    worked: Floats
    memory: Singles


@inlined
def fleet_slack(problem: Encoded, states: States, rollout: int) -> int:
    later = states.vehicles_left[rollout] * problem.capacity
    slack: int = states.room[rollout] + later - states.demand_left[rollout]
    return slack


@inlined
def may_return(problem: Encoded, states: States, rollout: int) -> bool:
    if states.position[rollout] == 0 or states.vehicles_left[rollout] <= 0:
        return False
    return bool(fleet_slack(problem, states, rollout) >= states.room[rollout])


@inlined
def arrival(problem: Encoded, states: States, rollout: int, node: int) -> float:
    return float(states.clock[rollout] + problem.travel[states.position[rollout], node])


@inlined
def _stop(problem: Encoded, node: int) -> Span:
    return span_of(problem.opens[node], problem.closes[node], problem.service[node])


@inlined
def _so_far(states: States, rollout: int) -> Span:
    return Span(states.worked[rollout], 0.0, states.clock[rollout], np.inf)


@inlined
def in_time(problem: Encoded, states: States, rollout: int, node: int) -> bool:
    rest = join(_stop(problem, node), problem.travel[node, 0], span_of(0.0, problem.closes[0], 0.0))
    drive = problem.travel[states.position[rollout], node]
    return bool(fits(_so_far(states, rollout), drive, rest, problem.route_limit))


@inlined
def advance(problem: Encoded, states: States, rollout: int, node: int) -> None:
    here = states.position[rollout]
    states.cost[rollout] += problem.distance[here, node]
    if node == 0:
        states.vehicles_left[rollout] -= here != 0 and states.customers_left[rollout] > 0
        states.room[rollout] = problem.capacity
        if problem.timed:
            states.clock[rollout], states.worked[rollout] = problem.opens[0], 0
    else:
        states.unvisited[rollout, node] = False
        states.customers_left[rollout] -= 1
        states.demand_left[rollout] -= problem.demand[node]
        states.room[rollout] -= problem.demand[node]
        if problem.timed:
            span = join(_so_far(states, rollout), problem.travel[here, node], _stop(problem, node))
            states.clock[rollout], states.worked[rollout] = span.done, span.work
        for index in range(states.memory.shape[1]):
            states.memory[rollout, index] -= problem.influence[node, index]
    states.position[rollout] = node
