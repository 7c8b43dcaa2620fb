"""The graph on which routes are priced, with its resources."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats, Ints
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import Loads, most_stops, schedule

MAX_LEVELS = 64
LEVEL_SLACK = 1e-6
"""Keeps a rounding error from hiding the last level that fits."""


class Resources(NamedTuple):
    """What paths use up, seen in one direction. The first resource orders the labels.

    A path's use starts at 0, grows along arcs, is raised to each node's lower limit and must stay
    within its upper one. A forward and a backward path fit if their uses add up to the horizon.
    """

    use: Floats
    """(nodes, nodes, resources), never negative."""
    lower: Floats
    """(nodes, resources)."""
    upper: Floats
    horizon: Floats
    levels_per_unit: float
    """Labels fall into buckets, or levels, by their first resource."""
    total: float
    """The most of the first resource that the routes of one solution use together."""

    @property
    def levels(self) -> int:
        return int(self.horizon[0] * self.levels_per_unit + LEVEL_SLACK) + 1

    def mirrored(self) -> "Resources":
        use = np.ascontiguousarray(self.use.transpose(1, 0, 2))
        lower, upper = self.horizon - self.upper, self.horizon - self.lower
        lower[0] = 0
        return self._replace(use=use, lower=lower, upper=upper)


class Arcs(NamedTuple):
    """The arcs out of node i are numbers `starts[i]` to `starts[i + 1]`."""

    starts: Ints
    heads: Ints
    prices: Floats
    reach: Floats
    """The most of the first resource that a path may have used when it takes the arc."""

    @staticmethod
    def where(chosen: Flags, prices: Floats, reach: Floats) -> "Arcs":
        tails, heads = np.nonzero(chosen)
        starts = np.searchsorted(tails, np.arange(len(chosen) + 1))
        return Arcs(starts, np.ascontiguousarray(heads), prices[chosen], reach[chosen])


class _Resource(NamedTuple):
    use: Floats
    lower: Floats
    upper: Floats


def resources_of(instance: Instance, loads: Loads, *, with_load: bool = True) -> Resources:
    """Leaving the load out gives a relaxation, and needs time windows to bound the paths."""
    nodes = len(loads.demands)
    kinds = []
    if instance.time_windows is not None:
        kinds.append(_clock(instance))
    if with_load:
        kinds.append(
            _additive(np.zeros((nodes, nodes)), loads.demands.astype(float), loads.capacity)
        )
    if instance.route_limit is not None:
        times = schedule(instance)
        kinds.append(
            _tightened(_additive(instance.travel_time_matrix, times.service, times.route_limit))
        )
    if not any(_bounds_cycles(kind) for kind in kinds):
        stops = np.sign(np.arange(nodes, dtype=float))
        kinds.append(_additive(np.zeros((nodes, nodes)), stops, float(most_stops(*loads))))
    use, lower, upper = (np.stack(parts, axis=-1) for parts in zip(*kinds, strict=True))
    horizon = upper[0].copy()
    whole = instance.time_windows is None and horizon[0] <= MAX_LEVELS / 2
    total = float(loads.demands.sum()) if instance.time_windows is None else np.inf
    return Resources(use, lower, upper, horizon, 2.0 if whole else MAX_LEVELS / horizon[0], total)


def possible_arcs(resources: Resources) -> Flags:
    """The arcs that no single resource rules out."""
    fits = resources.lower[:, None] + resources.use <= resources.upper[None, :]
    possible: Flags = fits.all(axis=2) & ~np.eye(len(fits), dtype=bool)
    return possible


def shortest_from_depot(lengths: Floats) -> Floats:
    """Dijkstra's method. With no triangle inequality, the direct way need not be the shortest."""
    shortest: Floats = lengths[0].copy()
    done = np.zeros(len(lengths), bool)
    shortest[0], done[0] = 0, True
    for _ in range(len(lengths) - 1):
        node = np.where(done, np.inf, shortest).argmin()
        done[node] = True
        np.minimum(shortest, shortest[node] + lengths[node], out=shortest)
    return shortest


def _additive(by_arc: Floats, by_node: Floats, limit: float) -> _Resource:
    """A node's use is split between its two arcs, so that both directions look the same."""
    half = by_node / 2
    return _Resource(by_arc + (half[:, None] + half), half, limit - half)


def _clock(instance: Instance) -> _Resource:
    """The start of service, counted from the depot's opening."""
    times = schedule(instance)
    use = instance.travel_time_matrix + times.service[:, None]
    opens, closes = np.maximum(times.opens - times.opens[0], 0), times.closes - times.opens[0]
    if closes[0] == np.inf:  # then the way home is always in time, however long it is
        use[:, 0] = 0.0
    # Closed roads must not stretch the horizon. The margin keeps an arc that is on the dot.
    longest = np.where(opens[:, None] + use <= closes * (1 + 1e-9) + 1, use, 0.0).max(axis=1)
    horizon = min(closes[0], opens.max() + longest.sum() + 1)
    # Backward times are differences from the horizon, and carry its rounding error.
    closes = np.minimum(closes, horizon) + 1e-14 * horizon
    return _tightened(_Resource(use, opens, closes))


def _tightened(kind: _Resource) -> _Resource:
    lower = np.maximum(kind.lower, shortest_from_depot(kind.use))
    upper = np.minimum(kind.upper, kind.upper[0] - shortest_from_depot(kind.use.T))
    return _Resource(kind.use, lower, upper)


def _bounds_cycles(kind: _Resource) -> bool:
    """Whether the resource runs out before a path that goes round in circles gets very long."""
    steps = kind.use[1:, 1:] + np.diag(np.full(len(kind.use) - 1, np.inf))
    return bool(steps.min() * 50 * len(kind.use) > kind.upper[0])
