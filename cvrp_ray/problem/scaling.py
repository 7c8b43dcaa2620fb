"""The one place where decimal loads, costs and times become numbers that solvers can compare.

Solvers work on a problem that lies between the exact one and the one that the verifier accepts:
every exactly feasible route stays feasible, so bounds are valid, and every route that they can
find passes the verifier, whose tolerances are wider.
"""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.problem.distances import WHOLE_METRICS, steps_per_unit
from cvrp_ray.problem.instance import Instance

MAX_DECIMALS = 9
FINE_CAPACITY = 10**13
"""The capacity that loads are scaled to when they are not short decimals."""


class Loads(NamedTuple):
    """Demands and capacity as whole numbers with no common divisor."""

    demands: Ints
    capacity: int


class Schedule(NamedTuple):
    """The rules on time, with nothing left out: an absent limit is infinite."""

    opens: Floats
    closes: Floats
    service: Floats
    route_limit: float


def decimal_scale(values: Floats) -> int | None:
    """The least power of ten that makes all values whole, or None if there is no small one."""
    values = values.ravel()
    largest = float(np.abs(values).max(initial=0))
    for decimals in range(MAX_DECIMALS + 1):
        scale: int = 10**decimals
        if largest * scale > 2**53:
            break
        if all(np.array_equal(np.rint(v * scale) / scale, v) for v in (values[:64], values)):
            return scale
    return None


def integer_loads(instance: Instance) -> Loads:
    """Loads in whole units. The capacity is cut to the total demand, which changes no route."""
    demands = np.minimum(instance.demands, 2 * instance.capacity)
    scale = decimal_scale(np.append(demands, instance.capacity))
    if scale is None or instance.capacity * scale > FINE_CAPACITY:
        whole = np.floor(demands / instance.capacity * FINE_CAPACITY).astype(np.int64)
        capacity = FINE_CAPACITY + 1
    else:
        whole = np.rint(demands * scale).astype(np.int64)
        capacity = round(instance.capacity * scale)
    divisor = int(np.gcd.reduce(whole)) or 1
    return Loads(whole // divisor, max(1, min(capacity, int(whole.sum())) // divisor))


def fewest_vehicles(loads: Loads) -> int:
    """A lower bound on the number of routes, if there is any customer."""
    return max(1, -(-int(loads.demands.sum()) // loads.capacity))


def most_stops(demands: Ints | Floats, capacity: float) -> int:
    """An upper bound on the customers of one route. `demands` begins with the depot's."""
    return int(np.searchsorted(np.sort(demands[1:]).cumsum(), capacity, "right"))


def cost_unit(instance: Instance) -> float:
    """A number that every solution's cost is a multiple of, or 0 if none is known."""
    if instance.matrix is not None:
        steps = decimal_scale(instance.matrix)
    elif instance.metric in WHOLE_METRICS:
        steps = 1
    elif instance.rounding == "none" and instance.metric in ("manhattan", "maximum"):
        assert instance.coordinates is not None
        steps = decimal_scale(instance.coordinates)
    else:
        steps = steps_per_unit(instance.rounding, instance.precision)
    return 1 / steps if steps else 0.0


def time_slack(limit: Floats | float) -> Floats:
    """How far past a limit a sum of times may fall through floating-point error alone."""
    return np.asarray(1e-9 + 1e-13 * np.asarray(limit))


def schedule(instance: Instance, slacks: float = 1) -> Schedule:
    """The rules on time, with each limit moved out by `slacks` times its `time_slack`."""
    nodes = len(instance.demands)
    windows, service = instance.time_windows, instance.service_times
    closes = np.full(nodes, math.inf) if windows is None else windows[:, 1]
    limit = math.inf if instance.route_limit is None else instance.route_limit
    return Schedule(
        opens=np.zeros(nodes) if windows is None else windows[:, 0].copy(),
        closes=closes + slacks * time_slack(closes),
        service=np.zeros(nodes) if service is None else service.copy(),
        route_limit=float(limit + slacks * time_slack(limit)),
    )
