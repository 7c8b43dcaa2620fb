"""Random instances."""

import numpy as np

from cvrp_ray.problem.instance import Instance


def uniform(
    customers: int,
    rng: np.random.Generator,
    *,
    capacity: float | None = None,
    max_demand: int = 9,
    name: str = "uniform",
) -> Instance:
    """The learning literature's distribution: the unit square, unrounded, demands from 1 up."""
    if capacity is None:
        capacity = 30 if customers <= 20 else 40 if customers <= 50 else 50
    coordinates = rng.random((customers + 1, 2))
    demands = np.append(0, rng.integers(1, max_demand + 1, customers))
    return Instance(coordinates=coordinates, demands=demands, capacity=capacity, name=name)
