"""`cvrp_ray.solvers.rl.environment` for one partial solution at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.solvers.jit import inlined

Singles = NDArray[np.float32]


class Lane(NamedTuple):
    """One lane of `Problems`, `Times` and `Encoding`. The times are empty unless `timed`."""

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


class Walks(NamedTuple):
    """One lane of `State`, and the model's memory. They change in place."""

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
def fleet_slack(lane: Lane, walks: Walks, walk: int) -> int:
    later = walks.vehicles_left[walk] * lane.capacity
    slack: int = walks.room[walk] + later - walks.demand_left[walk]
    return slack


@inlined
def may_return(lane: Lane, walks: Walks, walk: int) -> bool:
    if walks.position[walk] == 0 or walks.vehicles_left[walk] <= 0:
        return False
    return bool(fleet_slack(lane, walks, walk) >= walks.room[walk])


@inlined
def arrival(lane: Lane, walks: Walks, walk: int, node: int) -> float:
    return float(walks.clock[walk] + lane.travel[walks.position[walk], node])


@inlined
def in_time(lane: Lane, walks: Walks, walk: int, node: int) -> bool:
    afterwards = lane.service[node] + lane.travel[node, 0]
    begins = max(arrival(lane, walks, walk, node), lane.opens[node])
    latest = min(lane.closes[node], lane.closes[0] - afterwards)
    worked = walks.worked[walk] + lane.travel[walks.position[walk], node]
    return bool(begins <= latest and worked + afterwards <= lane.route_limit)


@inlined
def advance(lane: Lane, walks: Walks, walk: int, node: int) -> None:
    here = walks.position[walk]
    walks.cost[walk] += lane.distance[here, node]
    if node == 0:
        walks.vehicles_left[walk] -= here != 0 and walks.customers_left[walk] > 0
        walks.room[walk] = lane.capacity
        if lane.timed:
            walks.clock[walk], walks.worked[walk] = lane.opens[0], 0
    else:
        walks.unvisited[walk, node] = False
        walks.customers_left[walk] -= 1
        walks.demand_left[walk] -= lane.demand[node]
        walks.room[walk] -= lane.demand[node]
        if lane.timed:
            begins = max(arrival(lane, walks, walk, node), lane.opens[node])
            walks.clock[walk] = begins + lane.service[node]
            walks.worked[walk] += lane.travel[here, node] + lane.service[node]
        for index in range(walks.memory.shape[1]):
            walks.memory[walk, index] -= lane.influence[node, index]
    walks.position[walk] = node
