"""Tours: a solution in one array, its routes one after another and each followed by a 0."""

from itertools import chain, pairwise

import numpy as np

from cvrp_ray.problem.arrays import Routes, RoutesLike
from cvrp_ray.solvers.heuristic.network import Indices


def to_tour(routes: RoutesLike) -> Indices:
    return np.fromiter(chain.from_iterable([*route, 0] for route in routes), np.uint32)


def to_routes(tour: Indices) -> Routes:
    nodes, ends = tour.tolist(), np.flatnonzero(tour == 0).tolist()
    return [nodes[start + 1 : end] for start, end in pairwise([-1, *ends])]


def count_routes(tour: Indices) -> int:
    return len(tour) - int(np.count_nonzero(tour))
