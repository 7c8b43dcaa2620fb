"""Each vehicle type's legs as matrices, for libraries that know no speeds and no setups."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.schedule import schedule

T = TypeVar("T")


def by_roads(instance: Instance, make: Callable[[int], T]) -> list[T]:
    """By type. Those with the same profile and speed share what is made for the first of them."""
    made: dict[tuple[str, float], T] = {}
    for number, vehicle in enumerate(instance.fleet):
        if (key := (vehicle.profile, vehicle.speed_factor)) not in made:
            made[key] = make(number)
    return [made[vehicle.profile, vehicle.speed_factor] for vehicle in instance.fleet]


def distinct(items: list[T]) -> list[T]:
    """Each shared object once."""
    return list({id(item): item for item in items}.values())


def drives(instance: Instance, vehicle_type: int) -> Floats:
    times = instance.roads(vehicle_type).travel_time_matrix
    factor = instance.fleet[vehicle_type].speed_factor
    return times if factor == 1 else times / factor


def shared_setups(instance: Instance) -> Flags:
    """The stops whose setup depends on the stop before, since another is at the same place."""
    if instance.setup_times is None:
        return np.zeros(instance.nodes, bool)
    sharing = np.bincount(instance.places[instance.depots :], minlength=instance.nodes) > 1
    return np.asarray(sharing[instance.places] & (instance.setup_times > 0))


def stays(instance: Instance) -> Floats:
    """By node: its service, and its setup unless that is shared."""
    setups = 0 if instance.setup_times is None else instance.setup_times * ~shared_setups(instance)
    return schedule(instance, 0).service + setups


def approaches(instance: Instance, vehicle_type: int) -> Floats:
    """By tail and head: the drive, and a shared setup of the head.

    With `stays` these give a route's true times, unless it has `setups_in_windows`.
    """
    times, shared = drives(instance, vehicle_type), shared_setups(instance)
    if instance.setup_times is None or not shared.any():
        return times
    moved = instance.places[:, None] != instance.places
    moved[: instance.depots] = True
    return np.asarray(times + moved * (instance.setup_times * shared))


def setups_in_windows(instance: Instance) -> bool:
    """Whether a window would have to move with the stop before, which no matrix can state."""
    limited = (schedule(instance, 0).opens > 0) | np.isfinite(instance.last_closings)
    if instance.later_windows is not None:
        limited |= np.array(list(map(bool, instance.later_windows)))
    return bool((shared_setups(instance) & limited).any())


def misplacing(instance: Instance) -> Flags:
    """By tail and head: whether the leg breaks the rule of a position."""
    positions = np.array(instance.positions or [""] * instance.nodes)
    wrong = (positions == "last")[:, None] | (positions == "first")
    wrong[: instance.depots] = wrong[:, : instance.depots] = False
    np.fill_diagonal(wrong, False)
    return np.asarray(wrong)
