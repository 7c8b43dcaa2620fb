"""What builds up along a route, in steps coarse enough for big-M constraints.

A solver counts 0.999999 as one, so a big M of a billion would hide a thousand units, and its
presolve may cut off feasible routes. Here no number exceeds `MAX_STEPS`, and all rounding favours
the vehicle. The model is therefore a relaxation: its bounds hold, and its routes need a check.

As in the paper, routes start at node 0 and end at node n + 1, a copy of the depot.
"""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats, Ints
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import integer_loads, schedule

MAX_STEPS = 100_000


class Resource(NamedTuple):
    """An amount that lies between `least` and `most` at each node."""

    steps: Floats
    """`steps[i, j]` is what it grows by, at least, on that arc."""
    least: Floats
    most: Floats

    def allows(self) -> Flags:
        """For each arc, whether this resource lets any route use it."""
        reached: Floats = np.maximum(self.least[:, None] + self.steps, self.least)
        return reached <= self.most


def places(instance: Instance) -> Ints:
    """The instance's node for each of the model's."""
    return np.append(np.arange(instance.customers + 1), 0)


def load(instance: Instance) -> Resource:
    demands, capacity = integer_loads(instance)
    step = -(-capacity // MAX_STEPS)
    coarse = (demands[places(instance)] // step).astype(np.float64)
    most = np.full(len(coarse), float(capacity // step))
    most[0] = 0
    return Resource(np.tile(coarse, (len(coarse), 1)), coarse, most)


def position(weightless: Flags) -> Resource:
    """A count of the customers without demand, whom the load does not keep from a subtour."""
    steps = weightless.astype(np.float64)
    return Resource(np.tile(steps, (len(steps), 1)), steps, np.full(len(steps), steps.sum()))


def times(instance: Instance) -> list[Resource]:
    """The clock if there are windows, and the time worked if routes are limited."""
    rules, nodes = schedule(instance), places(instance)
    legs = (rules.service[:, None] + instance.travel_time_matrix)[np.ix_(nodes, nodes)]
    resources = []
    if instance.time_windows is not None:
        opens, closes = rules.opens[nodes] - rules.opens[0], rules.closes[nodes] - rules.opens[0]
        resources.append(_coarse(legs, np.maximum(opens, 0), np.minimum(closes, closes[0])))
    if instance.route_limit is not None:
        zeros = np.zeros(len(nodes))
        resources.append(_coarse(legs, zeros, zeros + rules.route_limit))
    return resources


def _coarse(legs: Floats, opens: Floats, closes: Floats) -> Resource:
    # A leg longer than this misses every closing time ahead, however long it is.
    too_long = 2 * closes.max(where=np.isfinite(closes), initial=0) + 1e-6
    legs = np.minimum(legs, too_long)
    latest = opens.max() + legs.max(axis=1).sum()
    closes = np.minimum(closes, latest)
    closes[0] = 0
    # A power of ten keeps short decimals exact, and the additions absorb floating-point error.
    scale = 10.0 ** math.floor(math.log10(MAX_STEPS / max(closes.max(), opens.max(), 1e-6)))
    return Resource(
        np.floor(legs * scale + 1e-9),
        np.floor(opens * scale + 1e-9),
        np.floor(closes * scale + 1e-3),
    )
