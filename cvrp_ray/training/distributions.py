"""The generated instances that policies are trained on."""

import math
from collections.abc import Callable

import numpy as np

from cvrp_ray.problem import Instance, generate
from cvrp_ray.training.variants import with_rules

Distribution = Callable[[int, np.random.Generator], Instance]
"""Draws an instance with the given number of customers."""

TABLE_3_CUSTOMERS = 30
TABLE_4_CAPACITIES = {50: 150, 70: 135, 100: 400}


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


def groups(customers: int, rng: np.random.Generator) -> Instance:
    """Half `wide`, and half like the groups of neighbouring routes that `rounds` rebuilds.

    A group is a patch of a larger instance that is stretched towards the depot, with a few
    customers on the way there, and its vehicles are nearly full.
    """
    if rng.random() < 0.5:
        return wide(customers, rng)
    return _group(customers, rng)


def fleets(customers: int, rng: np.random.Generator) -> Instance:
    """Plain instances and groups, each with one or more of the rules beyond the basic ones."""
    return with_rules((_group if rng.random() < 0.35 else _plain)(customers, rng), rng)


def _group(customers: int, rng: np.random.Generator) -> Instance:
    whole = generate.uchoa(round(customers * 2 * 25 ** (rng.random() ** 2)), rng)
    assert whole.coordinates is not None
    offsets = whole.coordinates[1:] - whole.coordinates[0]
    centre = rng.choice(offsets)
    outward = centre / (np.linalg.norm(centre) or 1)
    along, across = (offsets - centre) @ outward, offsets @ [-outward[1], outward[0]]
    on_the_way = (along < 0) & (offsets @ outward > 0) & (rng.random(len(along)) < 0.1)
    away = np.hypot(np.where(on_the_way, 0, along / rng.uniform(1, 3)), across)
    nodes = np.append(0, 1 + (away * rng.lognormal(0, 0.25, len(away))).argsort()[:customers])
    demands = whole.demands[nodes]
    vehicles = max(1, round(customers / math.exp(rng.triangular(1, 2.2, 4.4))))
    capacity = math.ceil(demands.sum() / vehicles / rng.triangular(0.85, 0.99, 1))
    return Instance(
        coordinates=whole.coordinates[nodes],
        demands=demands,
        capacity=max(capacity, demands.max()),
        rounding="nearest",
    )


def paper(customers: int, rng: np.random.Generator) -> Instance:
    """Uniform instances with the demands and capacities of the paper's Tables 3 and 4.

    Those of Table 3 are small, with 2 to 11 customers to a route and the smallest fleet. Table 4
    gives a capacity for each of three sizes, but no demands, so three ranges are drawn.
    """
    if customers > TABLE_3_CUSTOMERS:
        capacity = TABLE_4_CAPACITIES[min(TABLE_4_CAPACITIES, key=lambda n: abs(n - customers))]
        max_demand = int(rng.choice([9, 30, capacity]))
        return generate.uniform(customers, rng, capacity=capacity, max_demand=max_demand)
    capacity = round(15.5 * math.exp(rng.uniform(math.log(2), math.log(11))))
    instance = generate.uniform(customers, rng, capacity=capacity, max_demand=30)
    return _with_tight_fleet(instance, rng) if rng.random() < 0.5 else instance


DISTRIBUTIONS: dict[str, Distribution] = {
    "mixed": mixed,
    "wide": wide,
    "groups": groups,
    "fleets": fleets,
    "uniform": generate.uniform,
    "paper": paper,
}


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
