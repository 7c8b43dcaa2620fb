"""Costs and times as whole numbers, for a solver that takes nothing else.

Short decimals convert exactly. Other costs are approximate, so they prove no bound. Other times
are rounded against the vehicle, so a route that is on time here passes the verifier.
"""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import cost_unit, decimal_scale, schedule

MAX_TOTAL_COST = 2**52
"""Leaves room in 64 bits for the penalties that a search adds."""
MAX_TOTAL_TIME = 2**60
FEWEST_COST_STEPS, MOST_COST_STEPS = 1e3, 1e6
"""How many steps a typical short leg is cut into."""


class IntegerSchedule(NamedTuple):
    legs: Ints
    """`legs[i, j]` is the service at i and then the drive to j."""
    opens: Ints
    closes: Ints
    route_limit: int
    horizon: int
    """A time that no route reaches. It stands for every absent limit."""


def integer_costs(instance: Instance) -> Ints:
    """The distance matrix. Closed roads are cut down, so that they cost the rest no precision."""
    distances = instance.distance_matrix
    nearest = distances.min(axis=1, where=distances > 0, initial=math.inf)
    if np.isinf(nearest).all():
        return np.zeros(distances.shape, np.int64)
    typical = np.quantile(nearest[np.isfinite(nearest)], 0.5, method="lower")
    dearest = MAX_TOTAL_COST // (2 * len(distances))
    scale = np.clip(
        dearest / distances.max(), FEWEST_COST_STEPS / typical, MOST_COST_STEPS / typical
    )
    if unit := cost_unit(instance):
        scale = min(scale, round(1 / unit))
    whole: Ints = np.rint(np.minimum(distances * scale, dearest)).astype(np.int64)
    return whole


def integer_schedule(instance: Instance) -> IntegerSchedule:
    """The rules on time, of an instance that has some."""
    rules = schedule(instance)
    windows = rules.opens if instance.time_windows is None else instance.time_windows
    limits = np.append(windows[np.isfinite(windows)], instance.route_limit or 0)
    # Whatever takes longer than this breaks every limit that lies ahead, however long it takes.
    too_long = math.floor(limits.max() * 1.01) + 2
    travel = np.minimum(instance.travel_time_matrix, too_long)
    service = np.minimum(rules.service, too_long)
    horizon = 2 * too_long * (len(travel) + 1)
    scale = MAX_TOTAL_TIME / horizon
    decimal = decimal_scale(np.concatenate([travel.ravel(), service, limits]))
    round_up: np.ufunc = np.ceil
    if decimal is not None and decimal <= scale:
        scale, round_up = decimal, np.rint

    def whole(times: Floats | float, rounding: np.ufunc) -> Ints:
        return np.asarray(rounding(np.minimum(times, horizon) * scale), np.int64)

    closes = whole(rules.closes, np.floor)
    return IntegerSchedule(
        legs=whole(service, round_up)[:, None] + whole(travel, round_up),
        opens=np.minimum(whole(rules.opens, round_up), closes),
        closes=closes,
        route_limit=int(whole(rules.route_limit, np.floor)),
        horizon=int(whole(horizon, np.floor)),
    )
