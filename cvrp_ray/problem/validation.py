"""Turns the arguments of `Instance` into clean, read-only values, or says what is wrong."""

from collections import Counter
from typing import Any

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats
from cvrp_ray.problem.distances import METRICS, ROUNDINGS
from cvrp_ray.problem.errors import InputError, unknown

MAX_NODES = 200_000
MAX_MAGNITUDE = 1e15
"""Whole numbers up to this are exact in a float, with room to add a few of them."""


def checked(given: dict[str, Any]) -> dict[str, Any]:
    """The fields of an instance, converted and validated."""
    demands = _array("demands", given["demands"])
    if demands.ndim != 1 or not 1 <= len(demands) <= MAX_NODES:
        raise InputError(
            f"demands must be a list of 1 to {MAX_NODES:,} numbers, the depot's 0 first, "
            f"but has shape {demands.shape}."
        )
    ids = _ids(given["ids"], len(demands))
    _check_range("demand", demands, ids)
    if demands[0] != 0:
        raise InputError(f"The depot ({ids[0]}) has demand {demands[0]:g}. Set it to 0.")
    if given["coordinates"] is None and given["matrix"] is None:
        raise InputError("An instance needs coordinates or a distance matrix.")
    for kind, known in (("metric", METRICS), ("rounding", ROUNDINGS)):
        if given[kind] not in known:
            raise unknown(kind, given[kind], known)
    vehicles, route_limit = given["vehicles"], given["route_limit"]
    clean = given | {
        "demands": demands,
        "capacity": _positive("capacity", given["capacity"]),
        "coordinates": _coordinates(given["coordinates"], given["metric"], ids),
        "matrix": _matrix("distance", given["matrix"], ids),
        "rounding": given["rounding"] if given["matrix"] is None else "none",
        "precision": _count("precision", given["precision"]),
        "vehicles": None if vehicles is None else _count("number of vehicles", vehicles),
        "time_windows": _time_windows(given["time_windows"], ids),
        "service_times": _service_times(given["service_times"], ids),
        "durations": _matrix("travel time", given["durations"], ids),
        "speed": _positive("speed", given["speed"]),
        "route_limit": None if route_limit is None else _positive("route limit", route_limit),
        "clock": bool(given["clock"]),
        "name": str(given["name"]),
        "ids": ids,
    }
    for value in clean.values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    return clean


def _array(what: str, value: Any, shape: tuple[int, ...] | None = None) -> Floats:
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must hold only numbers: {error}") from None
    if shape is not None and array.shape != shape:
        raise InputError(
            f"{what} has shape {array.shape}, but {shape[0]} nodes (the depot first) need {shape}."
        )
    return array


def _ids(given: Any, nodes: int) -> tuple[str, ...]:
    ids = tuple(map(str, range(nodes) if given is None else given))
    if len(ids) != nodes:
        raise InputError(f"There are {len(ids)} ids for {nodes} nodes.")
    if len(set(ids)) != nodes:
        repeated, _ = Counter(ids).most_common(1)[0]
        raise InputError(f"The id {repeated!r} is used more than once. Give each stop its own.")
    return ids


def _positive(what: str, value: Any) -> float:
    number = _array(f"The {what}", value)
    if number.ndim or not 0 < number <= MAX_MAGNITUDE:
        raise InputError(f"The {what} is {value}. It must be above 0, up to {MAX_MAGNITUDE:g}.")
    return float(number)


def _count(what: str, value: Any) -> int:
    number = _positive(what, value)
    if not number.is_integer():
        raise InputError(f"The {what} is {value}. It must be a whole number.")
    return int(number)


def _outside(values: Floats, low: float, high: float) -> Flags:
    return ~((values >= low) & (values <= high))  # NaN is outside too


def _check_range(
    what: str, values: Floats, ids: tuple[str, ...], low: float = 0, high: float = MAX_MAGNITUDE
) -> None:
    wrong = _outside(values, low, high)
    if wrong.any():
        node = int(wrong.argmax())
        raise InputError(
            f"The {what} of stop {ids[node]} is {values[node]:g}. "
            f"It must be a number from {low:g} to {high:g}."
        )


def _coordinates(given: Any, metric: str, ids: tuple[str, ...]) -> Floats | None:
    if given is None:
        return None
    points = _array("coordinates", given, (len(ids), 2))
    axes = [("x coordinate", MAX_MAGNITUDE), ("y coordinate", MAX_MAGNITUDE)]
    if metric == "haversine":
        axes = [("latitude", 90), ("longitude", 360)]
    for (what, limit), values in zip(axes, points.T, strict=True):
        _check_range(what, values, ids, -limit, limit)
    return points


def _matrix(what: str, given: Any, ids: tuple[str, ...]) -> Floats | None:
    if given is None:
        return None
    matrix = _array(f"The {what} matrix", given, (len(ids), len(ids)))
    np.fill_diagonal(matrix, 0)  # no route uses it, and files put anything there
    wrong = _outside(matrix, 0, MAX_MAGNITUDE)
    if wrong.any():
        i, j = divmod(int(wrong.argmax()), len(ids))
        raise InputError(
            f"The {what} from {ids[i]} to {ids[j]} is {matrix[i, j]:g}. It must be a number "
            f"from 0 to {MAX_MAGNITUDE:g}; for a closed road, give a large one."
        )
    return matrix


def _time_windows(given: Any, ids: tuple[str, ...]) -> Floats | None:
    if given is None:
        return None
    windows = _array("time_windows", given, (len(ids), 2))
    opens, closes = windows.T
    _check_range("opening time", opens, ids)
    _check_range("closing time", np.where(closes == np.inf, 0, closes), ids)
    if (opens > closes).any():
        node = int((opens > closes).argmax())
        raise InputError(
            f"The time window of stop {ids[node]} closes at {closes[node]:g}, "
            f"before it opens at {opens[node]:g}."
        )
    return windows


def _service_times(given: Any, ids: tuple[str, ...]) -> Floats | None:
    if given is None:
        return None
    times = _array("service_times", given, (len(ids),))
    _check_range("service time", times, ids)
    if times[0] != 0:
        raise InputError(
            f"The depot ({ids[0]}) has service time {times[0]:g}, which is not modelled. "
            "Set it to 0 and open the depot that much later."
        )
    return times if times.any() else None
