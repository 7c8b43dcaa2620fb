"""A solution as kernels hold it, and the edits that they make to it.

A solution may break the capacity and the rules on time, at a price. Lateness is measured as time
warp (Nagata et al. 2010): a vehicle that arrives late goes back to the closing time, and pays for
the difference.
"""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats, Ints
from cvrp_ray.solvers.heuristic.network import Costs, Network, Nodes, cost, travel_time
from cvrp_ray.solvers.jit import helper, inlined

DEPARTURE, WARP_BEFORE, LATEST_ARRIVAL, WARP_AFTER = range(4)


class Plan(NamedTuple):
    """Arrays are indexed by vehicle. Position 0 and position `size` + 1 are the depot."""

    stops: Nodes
    """(vehicles, positions)."""
    legs: Costs
    """(vehicles, positions): the cost from each position to the next."""
    size: Ints
    load: Floats
    length: Floats
    work: Floats
    """Travel plus service time."""
    lateness: Floats
    """Time warp, plus the work beyond the route limit."""


class RouteList(NamedTuple):
    """A set of vehicles that is listed and emptied in time proportional to its size."""

    members: Ints
    listed: Flags
    count_: Ints
    """One number."""


class Draft(NamedTuple):
    """The plan that is being edited, with what editing needs."""

    plan: Plan
    vehicle_of: Nodes
    """By customer; a removed customer keeps its last vehicle."""
    times: Floats
    """(vehicles, positions, 4), by the four names above. Empty without rules on time."""
    touched: RouteList
    removed: Nodes
    in_use: Ints
    """One number: no vehicle from this one on has a route."""


def new_plan(vehicles: int, positions: int) -> Plan:
    return Plan(
        np.zeros((vehicles, positions), np.int32),
        np.zeros((vehicles, positions), np.float32),
        np.zeros(vehicles, np.int64),
        *(np.zeros(vehicles) for _ in range(4)),
    )


def new_route_list(vehicles: int) -> RouteList:
    return RouteList(np.zeros(vehicles, np.int64), np.zeros(vehicles, bool), np.zeros(1, np.int64))


def new_draft(network: Network, vehicles: int, positions: int) -> Draft:
    nodes = len(network.demands)
    return Draft(
        plan=new_plan(vehicles, positions),
        vehicle_of=np.zeros(nodes, np.int32),
        times=np.zeros((vehicles if network.timed else 0, positions, 4)),
        touched=new_route_list(vehicles),
        removed=np.zeros(nodes, np.int32),
        in_use=np.zeros(1, np.int64),
    )


@inlined
def enlist(routes: RouteList, vehicle: int) -> None:
    if not routes.listed[vehicle]:
        routes.listed[vehicle] = True
        routes.members[routes.count_[0]] = vehicle
        routes.count_[0] += 1


@inlined
def clear(routes: RouteList) -> None:
    for k in range(routes.count_[0]):
        routes.listed[routes.members[k]] = False
    routes.count_[0] = 0


@inlined
def copy_route(source: Plan, target: Plan, vehicle: int) -> None:
    for position in range(source.size[vehicle] + 2):
        target.stops[vehicle, position] = source.stops[vehicle, position]
        target.legs[vehicle, position] = source.legs[vehicle, position]
    target.size[vehicle] = source.size[vehicle]
    target.load[vehicle] = source.load[vehicle]
    target.length[vehicle] = source.length[vehicle]
    target.work[vehicle] = source.work[vehicle]
    target.lateness[vehicle] = source.lateness[vehicle]


@inlined
def position_of(draft: Draft, customer: int) -> int:
    vehicle, position = draft.vehicle_of[customer], 1
    while draft.plan.stops[vehicle, position] != customer:
        position += 1
    return position


@inlined
def insert(network: Network, draft: Draft, customer: int, vehicle: int, after: int) -> None:
    plan = draft.plan
    stops, legs = plan.stops[vehicle], plan.legs[vehicle]
    for position in range(plan.size[vehicle] + 1, after, -1):
        stops[np.uint64(position + 1)] = stops[np.uint64(position)]
        legs[np.uint64(position + 1)] = legs[np.uint64(position)]
    plan.length[vehicle] -= legs[after]
    stops[after + 1] = customer
    legs[after] = cost(network, stops[after], customer)
    legs[after + 1] = cost(network, customer, stops[after + 2])
    plan.length[vehicle] += np.float64(legs[after]) + legs[after + 1]
    plan.size[vehicle] += 1
    plan.load[vehicle] += network.demands[customer]
    draft.vehicle_of[customer] = vehicle
    draft.in_use[0] = max(draft.in_use[0], vehicle + 1)
    enlist(draft.touched, vehicle)
    if network.timed:
        reschedule(network, draft, vehicle)


@inlined
def refresh(network: Network, draft: Draft, vehicle: int) -> None:
    """Derives everything about a route from its stops and size."""
    plan = draft.plan
    stops, size = plan.stops[vehicle], plan.size[vehicle]
    stops[size + 1] = 0
    load = length = 0.0
    for position in range(size + 1):
        node = np.uint32(stops[position])
        leg = cost(network, node, np.uint32(stops[position + 1]))
        plan.legs[vehicle, position] = leg
        length += leg
        load += network.demands[node]
        draft.vehicle_of[node] = vehicle
    plan.load[vehicle], plan.length[vehicle] = load, length
    enlist(draft.touched, vehicle)
    if network.timed:
        reschedule(network, draft, vehicle)


@helper
def reschedule(network: Network, draft: Draft, vehicle: int) -> None:
    """Recomputes a route's times. Nothing assumes that a shorter route is a quicker one."""
    plan = draft.plan
    stops, times, last = plan.stops[vehicle], draft.times[vehicle], plan.size[vehicle] + 1
    clock, latest = network.opens[0], network.closes[0]
    work = warp_before = warp_after = 0.0
    times[0, DEPARTURE], times[0, WARP_BEFORE] = clock, 0.0
    times[last, LATEST_ARRIVAL], times[last, WARP_AFTER] = latest, 0.0
    for forward in range(1, last + 1):
        node = np.uint32(stops[forward])
        drive = travel_time(network, np.uint32(stops[forward - 1]), node)
        work += drive + network.service[node]
        clock = max(clock + drive, network.opens[node])
        warp_before += max(clock - network.closes[node], 0.0)
        clock = min(clock, network.closes[node]) + network.service[node]
        times[forward, DEPARTURE], times[forward, WARP_BEFORE] = clock, warp_before

        backward = last - forward
        node = np.uint32(stops[backward])
        latest -= travel_time(network, node, np.uint32(stops[backward + 1])) + network.service[node]
        warp_after += max(network.opens[node] - latest, 0.0)
        latest = min(max(latest, network.opens[node]), network.closes[node])
        times[backward, LATEST_ARRIVAL], times[backward, WARP_AFTER] = latest, warp_after
    plan.work[vehicle] = work
    plan.lateness[vehicle] = warp_before + max(work - network.route_limit, 0.0)
