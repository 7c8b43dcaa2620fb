"""Tours: a solution in one array, its routes one after another and each followed by a 0."""

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from cvrp_ray.jit.records import Indices
from cvrp_ray.problem.arrays import Flags, Ints, Routes, RoutesLike

NOBODY: Indices = np.zeros(0, np.uint32)


class Tour(NamedTuple):
    nodes: Indices
    types: Ints
    """The vehicle type of each route."""

    def routes(self, shift: int = 0) -> Routes:
        """With that added to each node's number."""
        nodes = (self.nodes.astype(np.int64) + shift).tolist()
        ends = np.flatnonzero(self.nodes == 0).tolist()
        return [nodes[start + 1 : end] for start, end in pairwise([-1, *ends])]

    def customers(self) -> Indices:
        return self.nodes[self.nodes > 0]

    def route_numbers(self) -> Ints:
        """For each entry of `nodes`."""
        ends = self.nodes == 0
        return np.asarray(ends.cumsum() - ends)

    def sizes(self) -> Ints:
        return np.bincount(self.route_numbers()) - 1

    def select(self, routes: Flags) -> "Tour":
        return Tour(self.nodes[routes[self.route_numbers()]], self.types[routes])


class Individual(NamedTuple):
    """A feasible solution."""

    cost: float
    """From distances in single precision, so only for comparing."""
    tour: Tour


NO_ROUTES = Tour(NOBODY, np.zeros(0, np.int64))


def joined(routes: RoutesLike, types: Sequence[int]) -> Tour:
    nodes = np.fromiter(chain.from_iterable([*route, 0] for route in routes), np.uint32)
    return Tour(nodes, np.array(types, np.int64))


def concatenated(tours: Sequence[Tour]) -> Tour:
    return Tour(*map(np.concatenate, zip(NO_ROUTES, *tours, strict=True)))


def cheapest(individuals: Iterable[Individual | None]) -> Individual | None:
    """The first of equals."""
    return min(filter(None, individuals), key=lambda individual: individual.cost, default=None)
