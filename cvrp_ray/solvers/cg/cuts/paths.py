"""Separates infeasible-path cuts, by which the edge formulation keeps windows and other limits.

If no route can visit some customers in a row, in that order or the reverse, then a solution lacks
at least one of the edges between them.
"""

from collections.abc import Iterator

import numpy as np

from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.rows import IGNORED, Rows, crossing_rows
from cvrp_ray.solvers.cg.model.resources import Resources, within_limits

STRONG = 0.67
"""No customer has three edges with this much flow."""
MOST_SLACK = 0.8


def path_cuts(flows: Floats, resources: Resources) -> Rows:
    """Violated cuts on paths none of whose parts is infeasible already."""
    weights = [np.zeros((0, len(flows)), np.int16)]
    for chain in _chains(flows):
        slack = np.append(0, np.cumsum(1 - flows[chain[:-1], chain[1:]]))
        firsts, lasts = np.nonzero(np.triu(slack - slack[:, None] < MOST_SLACK, 2))
        sizes = lasts - firsts + 1
        steps = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        broken = np.zeros((len(chain) + 1, len(chain) + 1), bool)
        broken[firsts, lasts] = True
        for positions in (np.repeat(firsts, sizes) + steps, np.repeat(lasts, sizes) - steps):
            paths = Columns.of_sizes(sizes, chain[positions])
            broken[firsts, lasts] &= ~within_limits(resources, paths)
        shortest = broken[firsts, lasts] & ~broken[firsts + 1, lasts] & ~broken[firsts, lasts - 1]
        for first, size in zip(firsts[shortest], sizes[shortest], strict=True):
            weights.append(np.full((1, len(flows)), IGNORED, np.int16))
            weights[-1][0, chain[first : first + size]] = np.arange(size)
    paths_weights = np.vstack(weights)
    edges = paths_weights.max(axis=1)
    return crossing_rows(paths_weights, -np.inf, (edges - 1) / 2, permanent=False)


def _chains(flows: Floats) -> Iterator[Ints]:
    """The longest paths of strong edges between customers."""
    strong = flows > STRONG
    strong[0] = strong[:, 0] = False
    for end in np.flatnonzero(strong.sum(axis=1) == 1):
        chain = [end]
        while strong[chain[-1]].any():
            tail, head = chain[-1], strong[chain[-1]].argmax()
            strong[tail, head] = strong[head, tail] = False
            chain.append(head)
        if len(chain) > 2:
            yield np.array(chain)
