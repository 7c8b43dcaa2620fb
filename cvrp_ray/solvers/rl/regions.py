"""Splits a large instance into regions that a policy can solve one by one."""

import numpy as np

from cvrp_ray.problem import Ints
from cvrp_ray.solvers.rl import parameters as tuned
from cvrp_ray.solvers.rl.subproblem import Prepared, SubInstance


def regions(prepared: Prepared) -> list[SubInstance]:
    """The whole instance if it is small enough, and else its regions, each with no fleet limit."""
    customers = prepared.instance.customers
    if customers <= tuned.MAX_CUSTOMERS:
        return [prepared.whole()]
    demands, capacity = prepared.loads
    stops_per_route = capacity / max(demands[1:].mean(), 1e-9)
    size = int(
        np.clip(tuned.REGION_ROUTES * stops_per_route, tuned.REGION_CUSTOMERS, tuned.MAX_CUSTOMERS)
    )
    parts = _bisected(prepared, np.arange(1, customers + 1), size)
    return [SubInstance(prepared, np.append(0, part)) for part in parts]


def _bisected(prepared: Prepared, customers: Ints, size: int) -> list[Ints]:
    if len(customers) <= size:
        return [customers]
    ordered = _in_order(prepared, customers)
    halves = np.split(ordered, [_cut(prepared, ordered)])
    return [part for half in halves for part in _bisected(prepared, half, size)]


def _in_order(prepared: Prepared, customers: Ints) -> Ints:
    """By their angle around the depot or, in a narrow sector, by their distance from it."""
    east, north = (prepared.points[customers] - prepared.points[0]).T
    radius, angle = np.hypot(east, north), np.arctan2(north, east)
    # Angles count from the far side of the widest gap, so that no sector straddles zero.
    around = np.sort(angle)
    angle = (angle - around[(np.diff(around, prepend=around[-1] - 2 * np.pi)).argmax()]) % (
        2 * np.pi
    )
    narrow = tuned.SECTOR_PREFERENCE * angle.std() * radius.mean() < radius.std()
    return np.asarray(customers[(radius if narrow else angle).argsort(kind="stable")[::-1]])


def _cut(prepared: Prepared, ordered: Ints) -> int:
    """Near the middle, where the first part fills its vehicles, so that none drives half empty."""
    demands, middle = prepared.loads.demands[ordered].astype(float), len(ordered) // 2
    vehicles = demands.cumsum() / max(
        prepared.loads.capacity - tuned.UNUSED_ROOM * demands.std(), 1
    )
    cut = int(np.searchsorted(vehicles, round(vehicles[middle]), "right"))
    return cut if abs(cut - middle) < 0.7 * middle else middle
