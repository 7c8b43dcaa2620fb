"""Builds the heuristic's network from an instance."""

import numpy as np

from cvrp_ray.problem import distances
from cvrp_ray.problem.arrays import Floats
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import integer_loads, schedule
from cvrp_ray.solvers.heuristic.network import (
    ATT,
    EUCLIDEAN,
    MANHATTAN,
    MAXIMUM,
    SPHERE,
    TSPLIB_SPHERE,
    Costs,
    Geometry,
    Indices,
    Network,
    tabulate,
)

MAX_TABULATED_NODES = 2000
"""Beyond this, computing a distance is quicker than fetching it from memory."""
NEIGHBOURS = 64

_METRICS = {
    "euclidean": EUCLIDEAN,
    "manhattan": MANHATTAN,
    "maximum": MAXIMUM,
    "att": ATT,
    "haversine": SPHERE,
    "geo": TSPLIB_SPHERE,
}


def is_tabulated(instance: Instance) -> bool:
    return instance.matrix is not None or instance.customers < MAX_TABULATED_NODES


def build_network(instance: Instance) -> Network:
    geometry, loads, times = _geometry(instance), integer_loads(instance), schedule(instance)
    table = _distance_table(instance, geometry)
    outward = table.astype(np.float32)
    inward = outward if instance.matrix is None else np.ascontiguousarray(outward.T)
    travel = np.empty((0, 0))
    if instance.timed:
        travel = table / instance.speed if instance.durations is None else instance.durations.copy()
    count = min(NEIGHBOURS, instance.customers)
    return Network(
        geometry=geometry,
        outward=outward,
        inward=inward,
        travel=travel,
        speed=instance.speed,
        neighbours=(
            _nearest_in_table(outward + inward, count)
            if len(table)
            else _nearest_in_space(geometry, count)
        ),
        demands=loads.demands.astype(np.float64),
        capacity=float(loads.capacity),
        opens=times.opens,
        closes=times.closes,
        service=times.service,
        route_limit=times.route_limit,
        timed=instance.timed,
        symmetric=instance.symmetric,
    )


def _geometry(instance: Instance) -> Geometry:
    points = np.empty((0, 2)) if instance.coordinates is None else instance.coordinates.copy()
    radius = distances.EARTH_RADIUS_KM
    if instance.metric == "haversine":
        points = np.radians(points)
    elif instance.metric == "geo":
        points, radius = distances.tsplib_radians(points), distances.TSPLIB_EARTH_RADIUS_KM
    steps = distances.steps_per_unit(instance.rounding, instance.precision)
    offset = {"nearest": 0.5, "ceil": 1.0}.get(instance.rounding, 0.0)
    return Geometry(points, _METRICS[instance.metric], radius, float(steps), offset)


def _distance_table(instance: Instance, geometry: Geometry) -> Floats:
    if instance.matrix is not None:
        return instance.matrix
    nodes = len(instance.demands) if is_tabulated(instance) else 0
    table = np.empty((nodes, nodes))
    tabulate(geometry, table)
    return table


def _nearest_in_table(apart: Costs, count: int) -> Indices:
    """Overwrites `apart`."""
    # Customers in one place are chained by their numbers, so that they do not all pick the same.
    tails, heads = np.nonzero(apart == 0)
    apart[tails, heads] = -1 / (1 + np.abs(tails - heads))
    np.fill_diagonal(apart, -2)
    apart[:, 0] = np.inf
    nearest = np.argpartition(apart, count - 1, axis=1)[:, :count]
    rows = np.arange(len(apart))[:, None]
    return nearest[rows, np.argsort(apart[rows, nearest], axis=1)].astype(np.uint32)


def _nearest_in_space(geometry: Geometry, count: int) -> Indices:
    from scipy.spatial import KDTree

    points = geometry.points
    if geometry.metric in (SPHERE, TSPLIB_SPHERE):
        north, east = points.T
        ring = np.cos(north)
        points = np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])
    # A slight further coordinate chains customers in one place by their numbers.
    chain = np.arange(len(points)) * (1e-12 * np.ptp(points) or 1.0)
    points = np.column_stack([points, chain])
    return np.ascontiguousarray(KDTree(points[1:]).query(points, count)[1] + 1, np.uint32)
