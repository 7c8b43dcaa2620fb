"""The graph on which the routes of one vehicle type are priced."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.solvers.cg.pricing.neighbourhoods import Neighbourhoods


class PricingGraph(NamedTuple):
    """The routes that labeling considers. They include all that can be in a better solution."""

    sets: Neighbourhoods
    reach: Floats
    """(2, nodes, nodes): `ArcLists.reach`, forward and backward. Negative rules the arc out."""

    @staticmethod
    def on(arcs: Flags, sets: Neighbourhoods) -> "PricingGraph":
        return PricingGraph(sets, np.where([arcs, arcs.T], np.inf, -1.0))

    @property
    def arcs(self) -> Flags:
        return np.asarray(self.reach[0] >= 0)


class ArcLists(NamedTuple):
    """The arcs out of node i are numbers `starts[i]` to `starts[i + 1]`."""

    starts: Ints
    heads: Ints
    prices: Floats
    reach: Floats
    """The most of the first resource that a path may have used when it takes the arc."""

    @staticmethod
    def where(chosen: Flags, prices: Floats, reach: Floats) -> "ArcLists":
        tails, heads = np.nonzero(chosen)
        starts = np.searchsorted(tails, np.arange(len(chosen) + 1))
        return ArcLists(starts, np.ascontiguousarray(heads), prices[chosen], reach[chosen])
