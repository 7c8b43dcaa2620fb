"""Makes an instance of its part of each array."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.formats.draft import Draft, build
from cvrp_ray.formats.no_limit import open_ended
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.places import Places
from cvrp_ray.problem import Floats, Instance, VehicleType
from cvrp_ray.problem.errors import InputError, worded

CAPACITIES = ("capacity", "capacity_original", "vehicle_capacity")
KNOWN = {
    *("locs", "depot", "num_depots", "demand", "demand_backhaul", "backhaul_class", *CAPACITIES),
    *("time_windows", "service_time", "speed", "distance_limit", "open_route"),
}
MIXED_BACKHAULS = 2
"""The `backhaul_class` in which pickups and deliveries come in any order."""
MAX_DENOMINATOR = 2_000

Arrays = dict[str, NDArray[Any]]


def instance_of(given: Arrays, options: ReadOptions, name: str) -> Instance:
    arrays = {key: np.asarray(array, dtype=np.float64) for key, array in given.items()}
    points, depots = _points(arrays)
    demands, pickups, service = (
        _per_node(arrays, key, len(points), depots)
        for key in ("demand", "demand_backhaul", "service_time")
    )
    if pickups.any():
        _check_order_of_pickups(arrays, options)
    (demands, pickups), capacity = _loads(np.array([demands, pickups]), arrays)
    if (
        isinstance(options.capacity, int | float)
        and capacity
        and _stated_capacity(arrays) in (None, 1)
    ):
        # With no size in the file, the flag is in the file's unit and not in the one found for it.
        options = replace(options, capacity=options.capacity * capacity)
    fields: dict[str, Any] = {
        "ids": [str(node) for node in range(len(points))],
        "coordinates": points,
        "demands": demands,
        "pickups": pickups,
        "service_times": service,
        "time_windows": _windows(arrays, len(points)),
        **_fleet(arrays, capacity or options.capacity, depots, service),
    }
    places = Places(fields["ids"], numbered=True)
    return build(Draft(fields, range(depots), places=places), options, name)


def _points(arrays: dict[str, Floats]) -> tuple[Floats, int]:
    """The coordinates of all nodes, and how many of the first are depots."""
    points, depots = arrays["locs"], _scalar(arrays, "num_depots", 1)
    if "depot" in arrays:
        if arrays["depot"].shape[-1:] != (2,):
            raise InputError(f"depot has shape {arrays['depot'].shape}, but needs two coordinates.")
        points = np.vstack([arrays["depot"].reshape(-1, 2), points])
        depots = arrays["depot"].size // 2
    if depots not in range(1, len(points) + 1):
        raise InputError(f"There are {depots:g} depots among {len(points)} nodes.")
    return points, int(depots)


def _windows(arrays: dict[str, Floats], nodes: int) -> Floats | None:
    if "time_windows" not in arrays:
        return None
    windows = arrays["time_windows"]
    if windows.shape != (nodes, 2):
        raise InputError(f"time_windows has shape {windows.shape}, but needs {(nodes, 2)}.")
    windows = np.column_stack([windows[:, 0], open_ended(windows[:, 1])])
    return None if (windows == (0, np.inf)).all() else windows


def _fleet(
    arrays: dict[str, Floats], capacity: Any, depots: int, service: Floats
) -> dict[str, Any]:
    speed = _scalar(arrays, "speed", 1)
    if not speed > 0:
        raise InputError("The speed must be above 0.")
    limit = float(open_ended(_scalar(arrays, "distance_limit", np.inf)))
    # Without service times a limit on distance is a route limit, which more methods honour.
    limits = (limit, np.inf) if service.any() else (np.inf, limit / speed)
    fleet = capacity and [
        VehicleType(
            capacity=capacity,
            start=depot,
            open_route=bool(_scalar(arrays, "open_route", 0)),
            max_distance=limits[0],
            route_limit=limits[1],
        )
        for depot in range(depots)
    ]
    return {"speed": speed, "fleet": fleet}


def _check_order_of_pickups(arrays: dict[str, Floats], options: ReadOptions) -> None:
    if _scalar(arrays, "backhaul_class", 1) != MIXED_BACKHAULS and not options.pickups_last:
        raise InputError(
            worded(
                "demand_backhaul stands for backhauls that follow the deliveries, but may also "
                "have a route to themselves, which is not modelled. Add {--pickups-last} for the "
                "classic rule, under which every route begins with a delivery."
            ),
        )


def _scalar(arrays: dict[str, Floats], key: str, default: float) -> float:
    if key in arrays and arrays[key].size != 1:
        raise InputError(f"{key} has {arrays[key].size} values for an instance, but needs one.")
    return float(arrays[key].item()) if key in arrays else default


def _per_node(arrays: dict[str, Floats], key: str, nodes: int, depots: int) -> Floats:
    """rl4co leaves the depots out of some arrays. An array that is absent is all zeros."""
    values = arrays[key].ravel() if key in arrays else np.zeros(nodes)
    if len(values) not in (nodes - depots, nodes):
        raise InputError(f"{key} has {len(values)} values for {nodes - depots} customers.")
    return np.append(np.zeros(nodes - len(values)), values)


def _stated_capacity(arrays: dict[str, Floats]) -> float | None:
    return next((_scalar(arrays, key, 1) for key in CAPACITIES if key in arrays), None)


def _loads(demands: Floats, arrays: dict[str, Floats]) -> tuple[Floats, float | None]:
    """Demands and capacity, in whole units if the file holds demands as shares of a vehicle.

    Ten shares of 0.1 in single precision would overfill it.
    """
    capacity = _stated_capacity(arrays)
    if not ((demands >= 0) & (demands <= 1)).all() or np.isin(demands, (0, 1)).all():
        return demands, capacity
    if capacity is not None and not 1 <= capacity < np.inf:
        return demands, capacity
    unknown_size = capacity in (None, 1)
    for size in range(2, MAX_DENOMINATOR + 1) if unknown_size else [capacity or 1]:
        whole = np.rint(demands * size)
        if (np.abs(demands * size - whole) <= 2e-7 * whole).all():
            return whole, size
    if unknown_size:
        return demands, 1
    return demands * (capacity or 1), capacity
