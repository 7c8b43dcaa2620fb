"""The instance as the heuristic's kernels see it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.solvers.jit import helper, inlined, kernel

Indices = NDArray[np.uint32]
"""Unsigned, which spares Numba its test for negative indices."""
Costs = NDArray[np.float32]

EUCLIDEAN, MANHATTAN, MAXIMUM, ATT, SPHERE, TSPLIB_SPHERE = range(6)


class Geometry(NamedTuple):
    """Enough to compute any distance, as `problem.distances` does."""

    points: Floats
    """(nodes, 2); latitude and longitude in radians on a sphere."""
    metric: int
    radius: float
    steps: float
    """Distances are rounded to multiples of one over this, unless it is 0."""
    offset: float
    """Added before rounding down: 0.5 rounds to the nearest step. 1 stands for rounding up."""


class Network(NamedTuple):
    """Arrays are indexed by node. Tables are empty where the instance is too large for them."""

    geometry: Geometry
    outward: Costs
    """`outward[i, j]` costs the leg from i to j. Single precision halves the cache misses."""
    inward: Costs
    """Its transpose, so that the legs into one node also lie side by side."""
    travel: Floats
    speed: float
    neighbours: Indices
    """The customers nearest to each customer, itself first."""
    demands: Floats
    """Whole numbers."""
    capacity: float
    opens: Floats
    closes: Floats
    service: Floats
    route_limit: float
    timed: bool
    symmetric: bool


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
def measure(geometry: Geometry, i: int, j: int) -> float:
    points = geometry.points
    dx, dy = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1]
    if geometry.metric == EUCLIDEAN:
        length = math.sqrt(dx * dx + dy * dy)
    elif i == j:
        return 0.0
    else:
        length = _rare_length(geometry.metric, geometry.radius, points[i, 0], points[j, 0], dy)
    if geometry.steps == 0:
        return length
    if geometry.offset == 1:
        return float(np.ceil(length * geometry.steps) / geometry.steps)
    return float(np.floor(length * geometry.steps + geometry.offset) / geometry.steps)


@inlined
def cost(network: Network, i: int, j: int) -> np.float32:
    if len(network.outward):
        return np.float32(network.outward[i, j])
    return np.float32(measure(network.geometry, i, j))


@inlined
def travel_time(network: Network, i: int, j: int) -> float:
    if len(network.travel):
        return float(network.travel[i, j])
    return measure(network.geometry, i, j) / network.speed


@kernel
def tabulate(geometry: Geometry, table: Floats) -> None:
    for i in range(len(table)):
        for j in range(i + 1):
            table[i, j] = table[j, i] = measure(geometry, i, j)
