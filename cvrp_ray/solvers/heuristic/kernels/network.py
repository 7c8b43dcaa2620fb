"""An instance as the heuristic's kernels see it: its nodes, distances, times and rules.

The first nodes are terminals: a depot with the hours at which some vehicle type may leave it or
return to it, or the end of an open route. The customers follow in the instance's order. Under the
basic rules the depot is the only terminal, so nodes have the instance's numbers.

Kernels take the further rules as the argument `rich`, which is None for the basic ones.
Numba then drops every branch that tests it before it compiles, so such an instance pays for these
rules neither in speed nor in compile time.
"""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import helper, inlined, kernel, unsigned
from cvrp_ray.jit.records import Indices, Records, Singles
from cvrp_ray.problem import Flags, Floats

EUCLIDEAN, MANHATTAN, MAXIMUM, ATT, SPHERE, TSPLIB_SPHERE = range(6)


class Site:
    x: float
    y: float
    """Latitude and longitude in radians on a sphere."""
    demand: float
    """A whole number, of the kind of load that is scarcest."""
    remoteness: float
    """The distance from the nearest depot."""
    opens: float
    closes: float
    service: float
    penalty: float
    """For leaving it out."""


class Geometry(NamedTuple):
    """With the nodes' places, enough to compute any distance as `problem.distances` does."""

    metric: int
    radius: float
    steps: float
    """Distances are rounded to multiples of one over this, unless it is 0."""
    step: float
    """One over that, or 1."""
    offset: float
    """Added before rounding down: 0.5 rounds to the nearest step. 1 stands for rounding up."""
    planar: bool
    """Whether single precision, from the point below, compares Euclidean distances well enough."""
    centre_x: float
    centre_y: float


class Network(NamedTuple):
    """Tables are empty where the instance is too large for them."""

    nodes: Records[Site]
    geometry: Geometry
    outward: Singles
    """`outward[i, j]` is the distance from i to j. Single precision halves the cache misses."""
    inward: Singles
    """Its transpose, so that the legs into one node also lie side by side."""
    travel: Floats
    speed: float
    least_pace: float
    """The time that a unit of distance is sure to take."""
    time_error: float
    """More than a time can be off in single precision."""
    neighbours: Indices
    """The customers nearest to each customer, itself first."""
    partners: Indices
    """Bulky customers that could well share a route with the one nearest to each customer, which
    comes first. It has no columns unless such customers make up most of the demand."""
    terminals: int
    open_end: int
    """The terminals from this one on are ends of open routes, at no distance from anywhere."""
    capacity: float
    """The largest, of the kind of `Site.demand`."""
    route_limit: float
    """Infinite under rich rules, where each vehicle type has its own."""
    timed: bool
    reversible: bool
    """Whether a part of a route may sensibly be driven backwards."""


@helper
def _rare_length(metric: int, radius: float, x: float, other_x: float, dy: float) -> float:
    dx = x - other_x
    if metric == MANHATTAN:
        return abs(dx) + abs(dy)
    if metric == MAXIMUM:
        return max(abs(dx), abs(dy))
    if metric == ATT:
        return float(np.ceil(math.sqrt((dx * dx + dy * dy) / 10)))
    north, east = math.sin(dx / 2), math.sin(dy / 2)
    haversine = north * north + math.cos(x) * math.cos(other_x) * east * east
    length = radius * (2 * math.asin(math.sqrt(min(haversine, 1.0))))
    return float(np.floor(length + 1)) if metric == TSPLIB_SPHERE else length


@inlined
def measure(geometry: Geometry, tail: Site, head: Site) -> float:
    dx, dy = tail.x - head.x, tail.y - head.y
    if geometry.metric == EUCLIDEAN:
        length = math.sqrt(dx * dx + dy * dy)
    else:
        length = _rare_length(geometry.metric, geometry.radius, tail.x, head.x, dy)
    if geometry.steps == 0:
        return length
    scaled = length * geometry.steps
    whole = np.ceil(scaled) if geometry.offset == 1 else np.floor(scaled + geometry.offset)
    return float(whole if geometry.steps == 1 else whole / geometry.steps)


@inlined
def _between(network: Network, i: int, j: int) -> float:
    if i == j or network.open_end <= j < network.terminals:
        return 0.0
    return measure(network.geometry, network.nodes[unsigned(i)], network.nodes[unsigned(j)])


@inlined
def distance(network: Network, i: int, j: int) -> np.float32:
    if len(network.outward):
        return np.float32(network.outward[unsigned(i), unsigned(j)])
    return np.float32(_between(network, i, j))


@inlined
def travel_time(network: Network, i: int, j: int) -> float:
    if len(network.travel):
        return float(network.travel[unsigned(i), unsigned(j)])
    return _between(network, i, j) / network.speed


@kernel
def tabulate(geometry: Geometry, nodes: Records[Site], table: Floats) -> None:
    for i in range(len(table)):
        table[i, i] = 0.0
        for j in range(i):
            table[i, j] = table[j, i] = measure(geometry, nodes[i], nodes[j])


class TypeTerms:
    """A vehicle type. Its shift is in the hours of its terminals."""

    start: int
    end: int
    next_kin: int
    """Types with the same terminals are kin, and form a ring through this."""
    capacity: float
    """Of the kind of `Site.demand`."""
    fixed_cost: float
    distance_cost: float
    time_cost: float
    waiting_cost: float
    regular_duration: float
    overtime_cost: float
    max_duration: float
    route_limit: float
    max_distance: float
    max_stops: int


class StopTerms:
    due: float
    late_cost: float
    """0 where closing is a hard limit."""
    cheapest_trip: float
    """The least that any type pays for the distance to it alone and back."""
    suitable: int
    """Bit t is set if the types t, t + 63 and so on all have its skills."""
    collects: bool


class RichRules(NamedTuple):
    types: Records[TypeTerms]
    stops: Records[StopTerms]
    """By node."""
    allowed: Flags
    """(types, nodes)."""
    amounts: Floats
    """(nodes, kinds, 2): deliveries and pickups, in units that make the kinds comparable.

    It has no kinds where `Site.demand` is all the load there is.
    """
    capacities: Floats
    """(types, kinds)."""
    has_skills: bool
    pickups_last: bool
    mixed_loads: bool
    """Whether a route's heaviest leg can lie between two customers."""
    durations: bool
    """Whether a route's duration, or its lateness at soft windows, has a limit or a cost."""
    soft_windows: bool
    optional: bool
    least_fixed_cost: float
    least_rate: float
    """For distance."""


Rich = RichRules | None
DELIVERY, PICKUP = range(2)
SUITABLE_BITS = 63
