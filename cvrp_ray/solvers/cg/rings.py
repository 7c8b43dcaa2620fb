"""A lower bound that needs no LP, for any size of instance.

Give each customer a height, its distance from the depot. The customers above any height need some
number of vehicles, each of which climbs through that height and comes down again. That bounds the
total climb. What a leg costs beyond its climb is bounded by each node's two cheapest legs.
"""

import numpy as np

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.problem.distances import steps_per_unit
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import Loads, fewest_vehicles, integer_loads
from cvrp_ray.solvers.attempt import Attempt

WEIGHTS = (0.0, 0.7, 1.0)
"""How much of a leg's climb is charged to the rings. Each gives a bound."""
PAIRS_AT_ONCE = 250_000
PAIRS_PER_SECOND = 5e6
"""A cautious guess."""
SAFETY = 1 - 1e-9


def prove_ring_bound(attempt: Attempt) -> None:
    instance = attempt.instance
    loads, nodes = integer_loads(instance), np.arange(instance.customers + 1)
    depot = np.zeros_like(nodes)
    heights = np.minimum(instance.distances(depot, nodes), instance.distances(nodes, depot))
    climb = _least_climb(heights, loads)
    attempt.prove(0.0)
    if instance.matrix is None:
        # By the triangle inequality a leg costs its climb, less two steps of rounding.
        steps = steps_per_unit(instance.rounding, instance.precision)
        attempt.prove(SAFETY * climb - (instance.customers * 2 / steps if steps else 0.0))
    if len(nodes) ** 2 / PAIRS_PER_SECOND < 0.2 * attempt.remaining():
        rests = _least_rests(instance, heights, fewest_vehicles(loads))
        slack = (1 - SAFETY) * (climb + np.abs(rests))
        attempt.prove(float((np.array(WEIGHTS) * climb + rests - slack).max()))


def _least_climb(heights: Floats, loads: Loads) -> float:
    downward = 1 + np.argsort(-heights[1:])
    vehicles = np.maximum(1, -(-loads.demands[downward].cumsum() // loads.capacity))
    return float(2 * vehicles @ -np.diff(heights[downward], append=0.0))


def _least_rests(instance: Instance, heights: Floats, routes: int) -> Floats:
    """For each weight. A leg is shared by its two ends, and the depot ends every route."""
    nodes, totals = np.arange(len(heights)), np.zeros(len(WEIGHTS))
    for chunk in np.array_split(nodes[1:], 1 + len(nodes) ** 2 // PAIRS_AT_ONCE):
        lengths = instance.distances(chunk[:, None], nodes[None])
        if instance.matrix is not None:
            lengths = np.minimum(lengths, instance.matrix[:, chunk].T)
        lengths[np.arange(len(chunk)), chunk] = np.inf
        climbs = np.abs(heights[chunk, None] - heights)
        for k, weight in enumerate(WEIGHTS):
            rests = lengths - weight * climbs
            rests = np.column_stack([rests, rests[:, 0]])  # a lone customer's way back
            totals[k] += np.partition(rests, 1)[:, :2].sum() / 2
    at_depot = (1 - np.array(WEIGHTS)) * np.sort(heights[1:])[:routes].sum()
    return np.asarray(totals + at_depot)
