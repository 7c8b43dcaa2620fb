"""The generated instances that policies are trained on."""

import math
from collections.abc import Callable

import numpy as np

from cvrp_ray.problem import generate
from cvrp_ray.problem.instance import Instance

Distribution = Callable[[int, np.random.Generator], Instance]
"""Draws an instance with the given number of customers."""


def mixed(customers: int, rng: np.random.Generator) -> Instance:
    """Instances like users': every layout and demand pattern, some with a further rule."""
    instance = _plain(customers, rng)
    rule = rng.random()
    if rule < 0.08:
        return generate.with_time_windows(instance, rng)
    if rule < 0.10:
        return generate.with_route_limit(instance, rng)
    if rule < 0.30:
        return _with_tight_fleet(instance, rng)
    return instance


def wide(customers: int, rng: np.random.Generator) -> Instance:
    """`mixed`, and some with routes so short that packing the vehicles is most of the problem."""
    if rng.random() > 0.12:
        return mixed(customers, rng)
    instance = generate.uchoa(customers, rng, route_size=rng.uniform(1.8, 4))
    loads = instance.demands.sum() / instance.capacity
    fleet = math.ceil(loads / rng.uniform(0.8, 1))
    return instance.replace(vehicles=fleet) if rng.random() < 0.5 else instance


DISTRIBUTIONS: dict[str, Distribution] = {"mixed": mixed, "wide": wide, "uniform": generate.uniform}


def draw_size(smallest: int, largest: int, rng: np.random.Generator) -> int:
    """A number of customers. Middling sizes, on a logarithmic scale, come most often."""
    return round(smallest * math.pow(largest / smallest, rng.beta(2.6, 2)))


def _plain(customers: int, rng: np.random.Generator) -> Instance:
    route_size = min(math.exp(rng.triangular(1, 2, 3.8)), 0.7 * customers)
    family = rng.random()
    if family < 0.2:
        return generate.uniform(customers, rng)
    if family < 0.35:
        capacity = max(30, round(15.5 * route_size))
        return generate.uniform(customers, rng, capacity=capacity, max_demand=30)
    return generate.uchoa(customers, rng, route_size=route_size)


def _with_tight_fleet(instance: Instance, rng: np.random.Generator) -> Instance:
    """The fewest vehicles that hold the demand, resized so that they are 90% to 99.5% full."""
    total = instance.demands.sum()
    vehicles = math.ceil(total / instance.capacity)
    capacity = math.ceil(total / vehicles / rng.triangular(0.9, 0.98, 0.995))
    return instance.replace(vehicles=vehicles, capacity=max(capacity, instance.demands.max()))
