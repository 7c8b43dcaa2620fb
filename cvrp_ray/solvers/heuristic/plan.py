"""A solution as kernels hold it.

A solution may break the capacity and the rules on time, at a price. Lateness is measured as time
warp (Nagata et al. 2010): a vehicle that arrives late goes back to the closing time, and pays for
the difference.
"""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats
from cvrp_ray.solvers.heuristic.network import Costs, Indices, Network, travel_time
from cvrp_ray.solvers.jit import inlined, view

# The columns of a route's summary. Work is travel plus service time; lateness is time warp plus
# the work beyond the route limit.
LOAD, LENGTH, WORK, LATENESS = range(4)
# The columns of a leg's times: at its start, then at its end.
DEPARTURE, WARP_BEFORE, LATEST_ARRIVAL, WARP_AFTER = range(4)


class Prices(NamedTuple):
    """What a unit of overload and a unit of lateness cost."""

    overload: float
    lateness: float


class Plan(NamedTuple):
    """Position 0 and position `size` + 1 of a route are the depot. Leg k leaves position k."""

    stops: Indices
    """(vehicles + 2, positions). The last two rows are room for routes being spliced."""
    size: Indices
    legs: Costs
    """(vehicles, positions)."""
    times: Floats
    """(vehicles, positions, 4). Empty without rules on time."""
    summary: Floats
    """(vehicles, 4)."""
    places: Indices
    """(nodes, 2): each customer's vehicle and position."""
    fleet: Indices
    """One number: only this many of the vehicles may be used."""


class VehicleSet(NamedTuple):
    """A set that is listed and emptied in time proportional to its size."""

    members: Indices
    """The size, then the vehicles."""
    listed: Flags


def new_plan(network: Network, vehicles: int, positions: int) -> Plan:
    return Plan(
        stops=np.zeros((vehicles + 2, positions), np.uint32),
        size=np.zeros(vehicles + 2, np.uint32),
        legs=np.zeros((vehicles, positions), np.float32),
        times=np.zeros((vehicles if network.timed else 0, positions, 4)),
        summary=np.zeros((vehicles, 4)),
        places=np.zeros((len(network.demands), 2), np.uint32),
        fleet=np.zeros(1, np.uint32),
    )


def new_vehicle_set(vehicles: int) -> VehicleSet:
    return VehicleSet(np.zeros(vehicles + 1, np.uint32), np.zeros(vehicles, bool))


@inlined
def enlist(vehicles: VehicleSet, vehicle: int) -> None:
    if not vehicles.listed[vehicle]:
        vehicles.listed[vehicle] = True
        vehicles.members[0] += 1
        vehicles.members[vehicles.members[0]] = vehicle


@view
def members(vehicles: VehicleSet) -> Indices:
    return vehicles.members[1 : vehicles.members[0] + 1]


@inlined
def clear(vehicles: VehicleSet) -> None:
    for vehicle in members(vehicles):
        vehicles.listed[vehicle] = False
    vehicles.members[0] = 0


@inlined
def route_price(network: Network, summary: Floats, prices: Prices) -> float:
    fees = prices.overload * max(summary[LOAD] - network.capacity, 0.0)
    return float(summary[LENGTH] + fees + prices.lateness * summary[LATENESS])


@inlined
def lateness_with(
    network: Network, customer: int, tail: int, head: int, times: Floats, work: float
) -> float:
    """A route's lateness with the customer inserted in one of its legs, in constant time."""
    there = travel_time(network, tail, customer)
    onward = network.service[customer] + travel_time(network, customer, head)
    clock = max(times[DEPARTURE] + there, network.opens[customer])
    warp = times[WARP_BEFORE] + max(clock - network.closes[customer], 0.0)
    clock = min(clock, network.closes[customer]) + onward
    warp += max(clock - times[LATEST_ARRIVAL], 0.0) + times[WARP_AFTER]
    if network.route_limit < np.inf:
        work += there + onward - travel_time(network, tail, head)
        warp += max(work - network.route_limit, 0.0)
    return float(warp)
