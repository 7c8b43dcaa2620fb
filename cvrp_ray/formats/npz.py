"""Reads the `.npz` batches that rl4co saves. The first axis of every array is the instance."""

import io
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.formats.archive import damage_reported
from cvrp_ray.formats.draft import Draft, build
from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.limits import check_nodes
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.problem.arrays import Floats
from cvrp_ray.problem.errors import InputError, listed
from cvrp_ray.problem.instance import Instance

SYNONYMS = {"demand_linehaul": "demand", "durations": "service_time", "loc": "locs"}
CAPACITIES = ("capacity", "capacity_original", "vehicle_capacity")
MODELLED = ("locs", "depot", "demand", "time_windows", "service_time", "speed", "distance_limit")
NOT_MODELLED = {"demand_backhaul": "backhauls", "open_route": "open routes"}
"""Harmless if they are all zero, as in the plain instances of rl4co's multi-task sets."""
HARMLESS = ("backhaul_class", "num_depots")
MAX_DENOMINATOR = 2_000

Arrays = dict[str, NDArray[Any]]


def entries_in_npz(data: bytes, path: Path, options: ReadOptions) -> list[Entry]:
    batch = _load(data)
    return [
        Entry(
            f"{path.stem}-{index:04}",
            partial(_instance, {key: array[index] for key, array in batch.items()}, options),
            path,
            str(index),
        )
        for index in range(len(batch["locs"]))
    ]


def _load(data: bytes) -> Arrays:
    with damage_reported("npz"), np.load(io.BytesIO(data), allow_pickle=False) as archive:
        batch = {SYNONYMS.get(key, key): _numbers(archive, key) for key in archive.files}
        for synonym in archive.files:
            if (key := SYNONYMS.get(synonym)) in archive.files:
                raise InputError(f"It has both {key} and {synonym}, which mean the same. Keep one.")
    if "locs" not in batch or "demand" not in batch:
        raise InputError(f"It needs the arrays locs and demand, but has {listed(list(batch))}.")
    if strangers := batch.keys() - {*MODELLED, *CAPACITIES, *NOT_MODELLED, *HARMLESS}:
        raise InputError(f"The array {min(strangers)} may state a rule that is not modelled.")
    if batch["locs"].ndim == 2:
        batch = {key: array[np.newaxis] for key, array in batch.items()}
    shape = batch["locs"].shape
    if len(shape) != 3 or shape[2] != 2 or 0 in shape:
        raise InputError(f"locs has shape {shape}, but needs (instances, nodes, 2).")
    check_nodes(shape[1])
    for key, array in batch.items():
        if array.size == 1:
            batch[key] = np.broadcast_to(array.ravel(), shape[:1])
        elif len(array) != shape[0]:
            raise InputError(f"{key} holds {len(array)} instances, but locs holds {shape[0]}.")
    return batch


def _numbers(archive: Any, key: str) -> NDArray[Any]:
    try:
        array: NDArray[Any] = archive[key]
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise InputError(f"{key} is pickled, and no pickle is loaded. Save plain arrays.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{key} holds {array.dtype}, not numbers. Remove it.")
    return array


def _instance(given: Arrays, options: ReadOptions, name: str) -> Instance:
    arrays = {key: np.asarray(array, dtype=np.float64) for key, array in given.items()}
    _check_modelled(arrays)
    points = arrays["locs"]
    if "depot" in arrays:
        points = np.vstack([arrays["depot"].reshape(1, 2), points])
    demands, capacity = _loads(_per_node(arrays, "demand", len(points)), arrays)
    fields = {
        "ids": [str(node) for node in range(len(points))],
        "coordinates": points,
        "demands": demands,
        "capacity": capacity,
        "speed": _scalar(arrays, "speed", 1),
    }
    if "service_time" in arrays:
        fields["service_times"] = _per_node(arrays, "service_time", len(points))
    if "time_windows" in arrays:
        windows = arrays["time_windows"]
        if windows.shape != points.shape:
            raise InputError(f"time_windows has shape {windows.shape}, but needs {points.shape}.")
        fields["time_windows"] = None if (windows == (0, np.inf)).all() else windows
    if (limit := _scalar(arrays, "distance_limit", np.inf)) != np.inf:
        fields["route_limit"] = limit / _scalar(arrays, "speed", 1)
    if options.capacity and capacity and _stated_capacity(arrays) in (None, 1):
        # With no size in the file, the flag is in the file's unit and not in the one found for it.
        options = replace(options, capacity=options.capacity * capacity)
    return build(Draft(fields), options, name)


def _check_modelled(arrays: dict[str, Floats]) -> None:
    for key, rule in NOT_MODELLED.items():
        if np.any(arrays.get(key, 0)):
            raise InputError(f"{key} stands for {rule}, which are not modelled.")
    if _scalar(arrays, "num_depots", 1) != 1 or ("depot" in arrays and arrays["depot"].size != 2):
        raise InputError("It needs one depot with two coordinates. Several are not modelled.")
    if not _scalar(arrays, "speed", 1) > 0:
        raise InputError("The speed must be above 0.")
    if _scalar(arrays, "distance_limit", np.inf) != np.inf and np.any(
        arrays.get("service_time", 0)
    ):
        raise InputError("A distance_limit that leaves out the service times is not modelled.")


def _scalar(arrays: dict[str, Floats], key: str, default: float) -> float:
    if key in arrays and arrays[key].size != 1:
        raise InputError(f"{key} has {arrays[key].size} values for an instance, but needs one.")
    return float(arrays[key].item()) if key in arrays else default


def _per_node(arrays: dict[str, Floats], key: str, nodes: int) -> Floats:
    """rl4co leaves the depot out of some arrays."""
    values = arrays[key].ravel()
    if len(values) not in (nodes - 1, nodes):
        raise InputError(f"{key} has {len(values)} values for {nodes - 1} customers.")
    return values if len(values) == nodes else np.append(0, values)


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
