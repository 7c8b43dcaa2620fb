"""Recombines two solutions by exchanging whole routes, after Nagata and Kobayashi (SREX)."""

import numpy as np

from cvrp_ray.problem.arrays import Flags, Ints
from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.heuristic.network import Indices


def exchange_routes(
    instance: Instance, host: Indices, donor: Indices, rng: np.random.Generator, frac
) -> tuple[Indices, Indices]:
    """Grafts the donor's routes near a random customer onto the host.

    They replace as many of the host's, those that they overlap most. Returns the tour and the
    customers that it leaves out.
    """
    host_route, donor_route = _route_numbers(host), _route_numbers(donor)
    routes = min(host_route[-1], donor_route[-1]) + 1
    count = rng.integers(1, max(1, int(routes * frac)) + 1)
    centre = rng.integers(1, instance.customers + 1, 1)
    remoteness = _route_means(donor, donor_route, instance.distances(centre, donor.astype(np.int64)))
    graft = donor[_lowest(remoteness, count)[donor_route]]
    grafted = np.zeros(instance.customers + 1, bool)
    grafted[graft[graft > 0]] = True
    overlap = _route_means(host, host_route, grafted[host])
    dropped = _lowest(-overlap, count)[host_route]
    others = ~grafted[host]
    return np.append(host[others & ~dropped], graft), host[others & dropped & (host > 0)]


def differing(first: Indices, second: Indices, symmetric: bool) -> Flags:
    """By node: whether a customer has other neighbours in one tour than in the other."""
    (before, after), (other_before, other_after) = _links(first), _links(second)
    changed = (before != other_before) | (after != other_after)
    if symmetric:
        changed &= (before != other_after) | (after != other_before)
    changed[0] = False
    return changed


def _links(tour: Indices) -> tuple[Indices, Indices]:
    before, after = np.zeros((2, tour.max() + 1), np.uint32)
    before[tour[1:]], after[tour[:-1]] = tour[:-1], tour[1:]
    return before, after


def _route_numbers(tour: Indices) -> Ints:
    ends = tour == 0
    return ends.cumsum() - ends


def _route_means(tour, numbers, values):
    return np.bincount(numbers, values * (tour > 0)) / (np.bincount(numbers) - 1)


def _lowest(values, count):
    chosen = np.zeros(len(values), bool)
    chosen[np.argsort(values)[:count]] = True
    return chosen
