"""Good solutions that are kept unlike one another."""

import numpy as np

from cvrp_ray.problem.arrays import Ints
from cvrp_ray.solvers.heuristic.network import Indices
from cvrp_ray.solvers.heuristic.search import Solution


class Population:
    def __init__(self, size: int, nodes: int) -> None:
        self.members: list[Solution] = []
        self._size = size
        self._links = np.zeros((size, nodes), np.int64)

    def admit(self, newcomer: Solution, spacing: float) -> None:
        """A newcomer within `spacing` customers of some members competes with those alone."""
        members, links = self.members, _links(newcomer.tour, self._links.shape[1])
        apart = (self._links[: len(members)] != links).sum(axis=1)
        close = np.flatnonzero(apart <= spacing).tolist()
        if any(members[k].length <= newcomer.length for k in close):
            return
        if len(members) < self._size and not close:
            place = len(members)
            members.append(newcomer)
        else:
            place = max(close or range(len(members)), key=lambda k: members[k].length)
            if members[place].length <= newcomer.length:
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
