"""Recombines two solutions by exchanging whole routes, after Nagata and Kobayashi (SREX)."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats, Ints
from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.heuristic.network import Indices

LARGEST_GRAFT = 0.65
"""As a share of the routes."""


class Child(NamedTuple):
    tour: Indices
    missing: Indices
    """The customers that the tour leaves out."""
    seam: Indices
    """Those, and the ones that the graft has taken out of routes that stay."""


def exchange_routes(
    instance: Instance, host: Indices, donor: Indices, rng: np.random.Generator
) -> Child:
    """Grafts the donor's routes near a random customer onto the host.

    They replace as many of the host's, those that they overlap most.
    """
    host_route, donor_route = _route_numbers(host), _route_numbers(donor)
    routes = min(host_route[-1], donor_route[-1]) + 1
    count = int(rng.integers(1, max(1, int(routes * LARGEST_GRAFT)) + 1))
    away = instance.distances(rng.integers(1, instance.customers + 1, 1), donor.astype(np.int64))
    graft = donor[_lowest(_route_means(donor, donor_route, away), count)[donor_route]]
    grafted = np.zeros(instance.customers + 1, bool)
    grafted[graft[graft > 0]] = True
    dropped = _lowest(-_route_means(host, host_route, grafted[host]), count)[host_route]
    others = ~grafted[host]
    missing = host[others & dropped & (host > 0)]
    return Child(
        np.append(host[others & ~dropped], graft),
        missing,
        np.append(missing, host[~others & ~dropped]),
    )


def _route_numbers(tour: Indices) -> Ints:
    ends = tour == 0
    return np.asarray(ends.cumsum() - ends)


def _route_means(tour: Indices, numbers: Ints, values: Floats | Flags) -> Floats:
    return np.bincount(numbers, values * (tour > 0)) / (np.bincount(numbers) - 1)


def _lowest(values: Floats, count: int) -> Flags:
    chosen = np.zeros(len(values), bool)
    chosen[np.argsort(values)[:count]] = True
    return chosen
