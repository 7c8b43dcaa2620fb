"""Good solutions that are kept unlike one another, and their crossover."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.jit.records import Indices
from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.heuristic import parameters as tuned
from cvrp_ray.solvers.heuristic.encoding import Encoding
from cvrp_ray.solvers.heuristic.tours import NOBODY, Individual, Tour


class Child(NamedTuple):
    tour: Tour
    missing: Indices
    """The customers of the host that the tour leaves out."""
    boundary: Indices
    """Those, and the ones that the donor's routes have taken out of routes that stay."""


def exchange_routes(encoding: Encoding, host: Tour, donor: Tour, rng: np.random.Generator) -> Child:
    """The donor's routes near a random customer replace as many of the host's.

    Those are the ones that they overlap most, as in Nagata and Kobayashi's SREX.
    """
    routes = min(len(host.types), len(donor.types))
    if not routes:
        return Child(host, NOBODY, encoding.customers)
    host_route, donor_route = host.route_numbers(), donor.route_numbers()
    count = int(rng.integers(max(1, int(routes * tuned.LARGEST_DONATION)))) + 1
    centre = encoding.customers[rng.integers(len(encoding.customers), size=1)]
    away = encoding.distances(centre, donor.nodes)
    given = _lowest(_route_means(donor.nodes, donor_route, away), count)
    taken = np.zeros(len(encoding.originals), bool)
    donated = donor.nodes[given[donor_route]]
    taken[donated], taken[: encoding.network.terminals] = True, False
    others = ~taken[host.nodes]
    dropped = _lowest(-_route_means(host.nodes, host_route, ~others), count)
    gone = dropped[host_route]
    missing = host.nodes[others & gone & (host.nodes > 0)]
    nodes = np.concatenate([host.nodes[others & ~gone], donated])
    return Child(
        Tour(nodes, np.concatenate([host.types[~dropped], donor.types[given]])),
        missing,
        np.concatenate([missing, host.nodes[~(others | gone)]]),
    )


def _route_means(nodes: Indices, numbers: Ints, values: Floats | Flags) -> Floats:
    return np.bincount(numbers, values * (nodes > 0)) / (np.bincount(numbers) - 1)


def _lowest(values: Floats, count: int) -> Flags:
    chosen = np.zeros(len(values), bool)
    chosen[values.argsort()[:count]] = True
    return chosen


class Population:
    def __init__(self, size: int, nodes: int) -> None:
        self.members: list[Individual] = []
        self._size = size
        self._links = np.zeros((size, nodes), np.int64)

    def admit(self, newcomer: Individual, spacing: float) -> None:
        """A newcomer within `spacing` customers of some members competes with those alone."""
        members, links = self.members, _links(newcomer.tour.nodes, self._links.shape[1])
        apart = (self._links[: len(members)] != links).sum(axis=1)
        close = np.flatnonzero(apart <= spacing).tolist()
        if any(members[k].cost <= newcomer.cost for k in close):
            return
        if len(members) < self._size and not close:
            place = len(members)
            members.append(newcomer)
        else:
            place = max(close or range(len(members)), key=lambda k: members[k].cost)
            if members[place].cost <= newcomer.cost:
                return
        members[place], self._links[place] = newcomer, links


def _links(tour: Indices, nodes: int) -> Ints:
    """By customer: a number for its two neighbours, whichever comes first."""
    squares = tour.astype(np.int64) ** 2
    links = np.zeros(nodes, np.int64)
    links[tour[1:]] = squares[:-1]
    links[tour[:-1]] += squares[1:]
    links[0] = 0
    return links
