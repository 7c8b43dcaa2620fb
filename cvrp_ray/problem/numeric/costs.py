"""The unit that all costs of an instance are multiples of, by which bounds are rounded up."""

import math

import numpy as np

from cvrp_ray.problem.distances import WHOLE_METRICS, steps_per_unit
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.decimals import decimal_scale
from cvrp_ray.problem.rules import BASIC_RULES, COSTS_BY_LEG, DAY_RULES

MAX_NOISE = 1e-7
"""How far, in units, a solution's cost may lie from a multiple of the unit."""
PRICED_BY_DISTANCE = COSTS_BY_LEG | DAY_RULES - {"profiles", "driving_cost", "service_cost"}


def cost_unit(instance: Instance) -> float:
    """One over a whole number, that every solution's cost is a multiple of. 0 if none is known."""
    steps = _distance_steps(instance) if instance.rules <= PRICED_BY_DISTANCE else 0
    if steps and not instance.rules <= BASIC_RULES:
        rates = np.array([vehicle.distance_cost for vehicle in instance.fleet])
        sums = np.array([vehicle.fixed_cost for vehicle in instance.fleet])
        if instance.penalties is not None:
            sums = np.append(sums, instance.penalties[np.isfinite(instance.penalties)])
        steps = math.lcm(steps * (decimal_scale(rates) or 0), decimal_scale(sums) or 0)
    return 1 / steps if steps else 0.0


def _distance_steps(instance: Instance) -> int:
    if instance.matrix is not None:
        return decimal_scale(instance.matrix) or 0
    if instance.metric in WHOLE_METRICS:
        return 1
    if instance.rounding != "none" or instance.metric not in ("manhattan", "maximum"):
        return steps_per_unit(instance.rounding, instance.precision)
    assert instance.coordinates is not None
    steps = decimal_scale(instance.coordinates) or 0
    # A difference of decimals keeps the error of the coordinates, however small it is itself.
    # A solution has under two legs for each node, and each leg rests on up to four coordinates.
    noise = 4 * instance.nodes * np.spacing(np.abs(instance.coordinates).max()) * steps
    rate = max(vehicle.distance_cost for vehicle in instance.fleet)
    return steps if steps == 1 or noise * rate < MAX_NOISE else 0
