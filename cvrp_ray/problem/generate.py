"""Random instances."""

import math
from typing import Literal, TypeVar, get_args

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.problem.instance import Instance

Depot = Literal["central", "corner", "random"]
Placement = Literal["random", "clustered", "mixed"]
Demands = Literal["unit", "1-10", "5-10", "1-100", "50-100", "quadrant", "many-small"]

GRID = 1000
CLUSTER_DECAY = 40
"""A cluster's density falls by a factor of e over this distance from its seed."""

_Choice = TypeVar("_Choice", bound=str)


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


def uchoa(
    customers: int,
    rng: np.random.Generator,
    *,
    depot: Depot | None = None,
    placement: Placement | None = None,
    demands: Demands | None = None,
    route_size: float | None = None,
    name: str = "uchoa",
) -> Instance:
    """An instance in the style of Uchoa et al.'s set X. What is not given is drawn at random.

    `route_size` is the mean number of customers that fill a vehicle.
    """
    anywhere = rng.integers(0, GRID + 1, 2).tolist()
    depots = {"central": [GRID // 2] * 2, "corner": [0, 0], "random": anywhere}
    home = depots[_chosen(depot, Depot, rng)]
    points = _points(customers, _chosen(placement, Placement, rng), rng)
    orders = _orders(points, _chosen(demands, Demands, rng), rng)
    route_size = route_size or rng.triangular(3, 6, 25)
    return Instance(
        coordinates=np.vstack([home, points]),
        demands=np.append(0, orders),
        capacity=max(math.ceil(route_size * orders.mean()), int(orders.max())),
        rounding="nearest",
        name=name,
    )


def with_time_windows(instance: Instance, rng: np.random.Generator) -> Instance:
    """Adds service times, and windows in which a vehicle of its own can serve each customer."""
    reach = _from_depot(instance)
    service = math.ceil(reach.max() * rng.uniform(0.02, 0.3))
    horizon = math.ceil((2 * reach.max() + service + 2) * rng.uniform(1.2, 5))
    middles = rng.uniform(reach, horizon - reach - service - 1)
    halves = horizon * rng.uniform(0.02, 0.2) * rng.uniform(0.5, 1.5, len(reach))
    halves[rng.random(len(reach)) < rng.choice([0, 0, 0.25, 0.5])] = horizon
    windows = np.column_stack([np.floor(middles - halves), np.ceil(middles + halves)])
    windows[0] = 0, horizon
    return instance.replace(
        time_windows=windows.clip(0, horizon),
        service_times=np.append(0, np.full(instance.customers, service)),
    )


def with_route_limit(instance: Instance, rng: np.random.Generator) -> Instance:
    """Limits a route's duration to somewhat more than the longest trip out and back."""
    service = 0 if instance.service_times is None else instance.service_times
    longest = (2 * _from_depot(instance) + service).max()
    return instance.replace(route_limit=float(longest * rng.uniform(1.05, 1.8)))


def _from_depot(instance: Instance) -> Floats:
    return instance.travel_times(np.zeros(1, np.int64), np.arange(instance.customers + 1))


def _chosen(given: _Choice | None, choices: object, rng: np.random.Generator) -> _Choice:
    options: tuple[_Choice, ...] = get_args(choices)
    return given or options[rng.integers(len(options))]


def _points(count: int, placement: Placement, rng: np.random.Generator) -> Ints:
    scattered = {"random": count, "clustered": 0, "mixed": count // 2}[placement]
    seeds = rng.integers(0, GRID + 1, (rng.integers(2, 9), 2))
    points = rng.integers(0, GRID + 1, (scattered, 2))
    while (missing := count - len(points)) > 0:
        # In the plane, a density that decays exponentially has a gamma-distributed radius.
        radii = rng.gamma(2, CLUSTER_DECAY, missing)
        angles = rng.uniform(0, 2 * math.pi, missing)
        offsets = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        drawn = rng.choice(seeds, missing) + np.rint(offsets).astype(np.int64)
        points = np.vstack([points, drawn[((drawn >= 0) & (drawn <= GRID)).all(axis=1)]])
    return points


def _orders(points: Ints, pattern: Demands, rng: np.random.Generator) -> Ints:
    def between(low: int, high: int) -> Ints:
        return rng.integers(low, high + 1, len(points))

    if pattern == "unit":
        return between(1, 1)
    if pattern == "quadrant":
        even = (points[:, 0] < GRID / 2) == (points[:, 1] < GRID / 2)
        return np.where(even, between(51, 100), between(1, 50))
    if pattern == "many-small":
        small = rng.random(len(points)) < rng.uniform(0.7, 0.95)
        return np.where(small, between(1, 10), between(50, 100))
    return between(*map(int, pattern.split("-")))
