"""Instances whose numbers are hard on whole-number and big-M models, with known optima."""

import math

import numpy as np

from cvrp_ray import Instance
from tests.brute_force import random_instance

LINE = [(0, 0), (10, 0), (11, 0), (12, 0)]
ONE_WAY = [[0, 0.1, 1], [1, 0, 0.2], [1, 1, 0]]
CLOSED = 1e15


def _on_line(**rules):
    return Instance(**{"coordinates": LINE, "demands": [0, 1, 1, 1], "capacity": 3} | rules)


def _matrix(matrix, **rules):
    demands = [0] + [1] * (len(matrix) - 1)
    return Instance(matrix=matrix, demands=demands, capacity=9, **rules)


def _closing(*times, opens=0):
    return [(opens, opens + time) for time in times]


CASES = {
    "0.1 + 0.2 meets 0.3": (_matrix(ONE_WAY, time_windows=_closing(9, 9, 0.3)), 1.3),
    "0.1 + 0.2 + 1 meets 1.3": (_matrix(ONE_WAY, route_limit=1.3), 1.3),
    "0.1 + 0.2 fills 0.3": (_on_line(demands=[0, 0.1, 0.2, 0], capacity=0.3), 24),
    "thirds fill a vehicle": (_on_line(demands=[0, 1 / 3, 1 / 3, 1 / 3], capacity=1), 24),
    "one gram too many": (_on_line(demands=[0, 5e11, 5e11 - 1, 2], capacity=1e12), 44),
    "a millionth too late": (_on_line(service_times=[0, 1e-6, 0, 0], route_limit=24), 44),
    "roots meet their own sum": (
        _on_line(coordinates=[(0, 0), (1, 1), (2, 2), (3, 3)], route_limit=6 * math.sqrt(2)),
        6 * math.sqrt(2),
    ),
    "far stops without demand": (_on_line(demands=[0, 0, 0, 0]), 24),
    "all in one place": (_on_line(coordinates=[(5, 5)] * 4), 0),
    "clock times since 1970": (
        _on_line(time_windows=_closing(99, 10, 11, 12, opens=1.7e9), service_times=[0, 1, 0, 0]),
        44,
    ),
    "a depot that never closes": (_on_line(time_windows=_closing(math.inf, 99, 99, 12)), 24),
    "closed roads beside tiny costs": (
        _matrix([[0, 1e-3, 2e-3], [3e-3, 0, CLOSED], [1e-3, 1e-3, 0]]),
        6e-3,
    ),
    "a closed road that must be driven": (
        _matrix([[0, 5, 3e9], [5, 0, 2e9], [5, 5, 0]]),
        2e9 + 10,
    ),
    "every stop on its own": (_matrix([[0, 1, 1], [1, 0, CLOSED], [1, CLOSED, 0]]), 4),
    "orders that do not pack": (_on_line(demands=[0, 2, 2, 2], vehicles=2), None),
    "windows that one vehicle cannot keep": (
        _on_line(time_windows=_closing(99, 10, 11, 12), service_times=[0, 5, 5, 5], vehicles=1),
        None,
    ),
}
"""By name: an instance, and its optimum or None."""


def stretched_instance(seed, max_customers):
    """A random instance in extreme units, with closed roads and orders that only just overflow."""
    plain, rng = random_instance(seed, max_customers), np.random.default_rng([seed, 1])
    shape = plain.distance_matrix.shape
    costs = plain.distance_matrix * rng.choice([1e-7, 1, math.pi, 1e7])
    tick, grams = rng.choice([1, 1 / 3, 1e4]), rng.choice([10, 1e9])

    def in_ticks(times):
        return None if times is None else times * tick

    return plain.replace(
        matrix=np.where(rng.random(shape) < 0.3, rng.choice([2**31 - 1, CLOSED]), costs),
        durations=np.where(rng.random(shape) < 0.1, CLOSED, plain.travel_time_matrix * tick),
        demands=np.rint(plain.demands * grams) + np.append(0, rng.integers(0, 2, shape[0] - 1)),
        capacity=round(plain.capacity * grams),
        time_windows=in_ticks(plain.time_windows),
        service_times=in_ticks(plain.service_times),
        route_limit=in_ticks(plain.route_limit),
    )
