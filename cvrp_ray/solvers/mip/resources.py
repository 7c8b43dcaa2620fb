"""What builds up along a route, in steps coarse enough for big-M constraints.

A solver counts 0.999999 as one, so a big M of a billion would hide a thousand units, and its
presolve may cut off feasible routes. Here no limit exceeds `MAX_STEPS`, and all rounding favours
the vehicle. The model is therefore a relaxation: its bounds hold, and its routes need a check.
"""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem import Flags, Floats, Ints
from cvrp_ray.problem.numeric.loads import load_table
from cvrp_ray.solvers.mip.arcs import Arcs
from cvrp_ray.solvers.mip.writer import ModelWriter

MAX_STEPS = 100_000
NOISE, ALLOWANCE = 1e-9, 1e-3
"""In steps. The first keeps short decimals whole, and the second makes up for it at a limit."""


class FlowResource(NamedTuple):
    """An amount that lies between `least` and `most` at each of the model's nodes."""

    steps: Floats
    """By arc: what it grows by, at least."""
    least: Floats
    most: Floats


class FlowLoad(NamedTuple):
    """One kind."""

    deliveries: Floats
    """By node of the model."""
    pickups: Floats
    capacities: Floats
    """By vehicle."""


class Total(NamedTuple):
    """A sum over the arcs of a route."""

    steps: Floats
    limits: Floats
    """By vehicle. Infinite where there is none."""


def loads(arcs: Arcs) -> list[FlowLoad]:
    table, kinds = load_table(arcs.instance), []
    for deliveries, pickups, capacities in zip(*(part.T for part in table[:3]), strict=True):
        step = max(1, -(-int(capacities.max()) // MAX_STEPS))
        parts = deliveries[arcs.places], pickups[arcs.places], capacities[arcs.types]
        kinds.append(FlowLoad(*(np.minimum(part // step, MAX_STEPS + 1.0) for part in parts)))
    return kinds


def totals(arcs: Arcs) -> list[Total]:
    """The limits on a route's stops, distance, and travel with service."""
    fleet, found = arcs.fleet, []
    stops = np.where(fleet.max_stops < arcs.customers, fleet.max_stops, math.inf)
    work = np.minimum(fleet.route_limit, fleet.max_duration)
    for steps, limits in (
        (1.0 * ~arcs.last, stops),
        (arcs.lengths, fleet.max_distance),
        (arcs.work, work),
    ):
        if np.isfinite(limits[arcs.types]).any():
            scales = np.array([scale_for(limit) for limit in limits])
            coarse = np.minimum(whole(steps * arcs.of_type(scales)), MAX_STEPS + 1)
            found.append(Total(coarse, np.floor(limits * scales + ALLOWANCE)[arcs.types]))
    return found


def scale_for(largest: float) -> float:
    """Steps for each unit. A power of ten keeps short decimals exact."""
    return 10.0 ** math.floor(math.log10(MAX_STEPS / largest)) if 1e-200 < largest < 1e200 else 1.0


def whole(steps: Floats) -> Floats:
    return np.floor(steps + NOISE)


def accumulate(
    writer: ModelWriter, arcs: Arcs, x: Ints, resource: FlowResource, among: Flags
) -> Ints:
    """Adds u[i] + step <= u[j] + M (1 - x), where x adds up the arcs from i to j that are given.

    Returns the column u of each node that those arcs touch, and -1 for the others.
    """
    steps, least, most = resource
    most, u = np.maximum(least, most), np.full(len(least), -1)
    touched = np.union1d(arcs.tails[among], arcs.heads[among])
    u[touched] = writer.add_columns(np.zeros(len(touched)), least[touched], most[touched])
    chosen = np.flatnonzero(among & ~arcs.idle)
    tails, heads = arcs.tails[chosen], arcs.heads[chosen]
    big_m = most[tails] + steps[chosen] - least[heads]
    binding = big_m > 0
    chosen, tails, heads, big_m = chosen[binding], tails[binding], heads[binding], big_m[binding]
    _, one, rows = np.unique(tails * len(u) + heads, return_index=True, return_inverse=True)
    ends = (rows[one], u[tails[one]], 1), (rows[one], u[heads[one]], -1)
    writer.at_most((big_m - steps[chosen])[one], *ends, (rows, x[chosen], big_m))
    return u
