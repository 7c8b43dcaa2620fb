"""Small instances under each kind of rule."""

import math

import numpy as np

from cvrp_ray.problem import Route, generate

RULES = {
    "capacity": lambda instance, rng: instance,
    "fleet": lambda instance, rng: instance.replace(
        vehicles=3, capacity=math.ceil(instance.demands.sum() / 3) + 1
    ),
    "windows": generate.with_time_windows,
    "route limit": generate.with_route_limit,
}


def as_routes(plain):
    return [Route(tuple(stops)) for stops in plain]


def case(rule, customers, seed=0):
    """Slightly asymmetric, so that no route ties with its reverse."""
    rng = np.random.default_rng(seed)
    plain = generate.uniform(customers, rng, capacity=20)
    matrix = 100 * plain.distance_matrix * rng.uniform(1, 1.03, plain.distance_matrix.shape)
    return RULES[rule](plain.replace(matrix=matrix), rng)
