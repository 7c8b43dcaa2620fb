"""Serving as many stops as possible, or using as few vehicles, before looking at the cost.

Both are stated as costs that outweigh those of any plan, so every method and every bound works on
them as they are.
"""

import math

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats
from cvrp_ray.problem.checks import MAX_MAGNITUDE
from cvrp_ray.problem.distances import steps_per_unit
from cvrp_ray.problem.errors import InputError
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.loads import fewest_routes, load_table
from cvrp_ray.problem.numeric.schedule import FOR_BOUNDS, schedule, soft_windows

IMPASSABLE = 1e9
"""A leg of this length or duration is no way to serve a stop, if the usual leg is far shorter."""
CLOSED_RATIO = 1e4


def prioritised(
    instance: Instance, *, allow_unserved: bool = False, fewest_vehicles: bool = False
) -> Instance:
    """The instance under these aims. With both, serving the stops comes first."""
    if fewest_vehicles and not instance.vehicle_penalty:
        if instance.unserved_penalty:
            instance, allow_unserved = _with_required_stops(instance), True
        penalty = _above_any_plan(instance)
        fleet = [v.replace(fixed_cost=v.fixed_cost + penalty) for v in instance.fleet]
        instance = instance.replace(fleet=fleet, vehicle_penalty=penalty)
    if allow_unserved and instance.required.any():
        penalty = _above_any_plan(instance)
        others = math.inf if instance.penalties is None else instance.penalties
        penalties = np.where(instance.required, penalty, others)
        instance = instance.replace(penalties=penalties, unserved_penalty=penalty)
    return instance


def fewest_possible_vehicles(
    instance: Instance, lower_bound: float | None, left_out: int = 0
) -> int:
    """A bound on the vehicles of any plan that leaves out no more required stops than that."""
    served = _with_required_stops(instance) if instance.unserved_penalty else instance
    by_load = 0 if left_out else fewest_routes(served, load_table(served))
    if lower_bound is None or not instance.vehicle_penalty:
        return by_load
    # A plan with k vehicles costs less than k + 1 of their penalties.
    rest = lower_bound - left_out * instance.unserved_penalty
    return max(by_load, math.floor(rest / instance.vehicle_penalty))


def _with_required_stops(instance: Instance) -> Instance:
    assert instance.penalties is not None
    added = instance.penalties == instance.unserved_penalty
    return instance.replace(
        penalties=np.where(added, math.inf, instance.penalties), unserved_penalty=0.0
    )


def _above_any_plan(instance: Instance) -> float:
    """A round number, kept small because `optimal` allows a millionth of the whole cost."""
    fleet, times, soft = fleet_table(instance, 0), schedule(instance, 0), soft_windows(instance)
    routes = min(int(fleet.count.sum()), instance.customers)
    drivable = _drivable(instance)
    lengths = _longest_legs(instance, instance.matrix, drivable)
    drives = lengths / instance.speed
    if instance.durations is not None:
        drives = _longest_legs(instance, instance.durations, drivable)

    def total(into: Floats) -> float:
        return float(into[instance.depots :].sum() + routes * into[: instance.depots].max())

    work = total(drives) + times.service.sum()
    last_opening = max(times.opens.max(), fleet.earliest.max())
    waiting = routes * (last_opening - fleet.earliest.min())
    visits = np.where(np.arange(instance.nodes) < instance.depots, routes, 1)
    cost = (
        fleet.distance_cost.max() * total(lengths)
        + routes * fleet.fixed_cost.max()
        + (fleet.time_cost + fleet.overtime_cost).max() * (work + waiting)
        + fleet.waiting_cost.max() * waiting
        + (visits * soft.late_costs) @ np.maximum(last_opening + work - soft.due, 0)
    )
    if instance.penalties is not None:
        cost += instance.penalties[np.isfinite(instance.penalties)].sum()
    cost = 1.001 * float(cost) or 1.0
    if cost > MAX_MAGNITUDE / 10:
        raise InputError("The costs are too large to be outweighed. State them in larger units.")
    step = 10.0 ** math.floor(math.log10(cost))
    return float(f"{math.ceil(cost / step) * step:.3g}")


def _drivable(instance: Instance) -> Flags:
    """False for each leg of a table that alone exceeds the limits of every vehicle."""
    fleet, drivable = fleet_table(instance, FOR_BOUNDS), np.ones((), bool)
    if instance.matrix is not None:
        drivable = drivable & (instance.matrix <= fleet.max_distance.max())
    if instance.durations is not None:
        longest = np.minimum(fleet.route_limit, fleet.max_duration).max()
        drivable = drivable & (instance.durations <= longest)
    return drivable


def _longest_legs(instance: Instance, matrix: Floats | None, drivable: Flags) -> Floats:
    """For each node, a bound on the legs that lead to it."""
    if matrix is not None:
        sample = matrix[:: 1 + len(matrix) // 100]
        usual = np.quantile(sample[sample > 0], 0.1, method="lower") if sample.any() else 0.0
        passable = drivable & (matrix < max(IMPASSABLE, CLOSED_RATIO * usual))
        return np.asarray(matrix.max(axis=0, where=passable, initial=0))
    # By the triangle inequality through a depot, with a step of rounding for each of three legs.
    radii = instance.distances(np.zeros(1, np.int64), np.arange(instance.nodes))
    steps = steps_per_unit(instance.rounding, instance.precision)
    return np.asarray(radii + radii.max() + (3 / steps if steps else 0))
