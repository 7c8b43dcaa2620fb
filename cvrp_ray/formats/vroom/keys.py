"""The keys of a request, and the check of each value. A fault is named by its path."""

import json
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from cvrp_ray.formats.io.limits import check_bytes
from cvrp_ray.formats.io.text import decode, printable
from cvrp_ray.problem.day_validation import MAX_WINDOWS
from cvrp_ray.problem.errors import InputError, nearest

MAX_DEPTH = 32
MAX_TIME, MAX_ID, MAX_AMOUNT = 2**32 - 1, 2**64 - 1, 10**15
STEP_TYPES = ("start", "job", "pickup", "delivery", "break", "end")

Json = dict[str, Any]
_Check = Callable[[Any, str, list[str]], Any]
"""Takes a value, its path and the list of warnings, and returns the clean value."""


def parsed(data: bytes) -> Json:
    check_bytes(len(data))
    try:
        value = json.loads(decode(data, "utf-8"), object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"The JSON is nested more than {MAX_DEPTH} levels deep.") from None
    except ValueError as error:
        raise InputError(f"This is not valid JSON: {printable(error)[:120]}.") from None
    if not isinstance(value, dict):
        raise InputError("The JSON must be an object, between { and }.")
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    value = dict(pairs)
    if len(value) < len(pairs):
        key = next(a for a, b in pairwise(sorted(key for key, _ in pairs)) if a == b)
        raise InputError(f"An object has the key {_shown(key)} twice.")
    return value


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else f"a list of {len(value):,}"
    text = json.dumps(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def _wrong(path: str, value: Any, wanted: str) -> InputError:
    return InputError(f"{path} is {_shown(value)}. It must be {wanted}.")


def _within(path: str, key: str) -> str:
    return f"{path}.{key}".lstrip(".") if key.isidentifier() else f"{path}[{_shown(key)}]"


def _plain(wanted: str, fits: Callable[[Any], bool]) -> _Check:
    def check(value: Any, path: str, warnings: list[str]) -> Any:
        if not fits(value):
            raise _wrong(path, value, wanted)
        return value

    return check


def _whole(most: int) -> _Check:
    return _plain(f"a whole number from 0 to {most}", lambda v: type(v) is int and 0 <= v <= most)


def _is_number(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low <= value <= high


def _list(each: _Check) -> _Check:
    def check(value: Any, path: str, warnings: list[str]) -> list[Any]:
        if not isinstance(value, list):
            raise _wrong(path, value, "a list")
        return [each(item, f"{path}[{k}]", warnings) for k, item in enumerate(value)]

    return check


def _by_name(each: _Check) -> _Check:
    def check(value: Any, path: str, warnings: list[str]) -> Json:
        if not isinstance(value, dict):
            raise _wrong(path, value, "an object")
        return {key: each(item, _within(path, key), warnings) for key, item in value.items()}

    return check


def _object(*required: str, **keys: _Check) -> _Check:
    def check(value: Any, path: str, warnings: list[str]) -> Json:
        if not isinstance(value, dict):
            raise _wrong(path, value, "an object")
        for key in required:
            if key not in value:
                raise InputError(f"{_within(path, key)} is missing.")
        for key in (key for key in value if key not in keys):
            _unread(value[key], where := _within(path, key), warnings)
            hint = nearest(key[:40], keys, 0.75)
            warnings.append(f"{where} is no key of VROOM's, and is not read. {hint}".rstrip())
        return {k: keys[k](v, _within(path, k), warnings) for k, v in value.items() if k in keys}

    return check


def _unread(value: Any, path: str, warnings: list[str]) -> None:
    level = [value]
    for _ in range(MAX_DEPTH):
        lists = (v.values() if isinstance(v, dict) else v for v in level if type(v) in (dict, list))
        level = [item for each in lists for item in each]
    if level:
        raise InputError(f"{path} is nested more than {MAX_DEPTH} levels deep.")


def _window(value: Any, path: str, warnings: list[str]) -> list[int]:
    times: list[int] = _list(_TIME)(value, path, warnings)
    if len(times) != 2:
        raise _wrong(path, value, "a start and an end")
    if times[0] > times[1]:
        raise InputError(f"{path} ends at {times[1]}, before it starts at {times[0]}.")
    return times


def _windows(value: Any, path: str, warnings: list[str]) -> list[list[int]]:
    windows: list[list[int]] = sorted(_list(_window)(value, path, warnings))
    if not 1 <= len(windows) <= MAX_WINDOWS:
        raise _wrong(path, value, f"a list of 1 to {MAX_WINDOWS} windows")
    for one, other in pairwise(windows):
        if other[0] <= one[1]:
            raise InputError(f"{path} has the windows {one} and {other}, which overlap.")
    return windows


def _location(value: Any, path: str, warnings: list[str]) -> list[float]:
    pair = isinstance(value, list) and len(value) >= 2
    if not pair or not all(_is_number(number, -1e15, 1e15) for number in value[:2]):
        raise _wrong(path, value, "two numbers: a longitude and a latitude")
    return list(value[:2])


def _matrix(value: Any, path: str, warnings: list[str]) -> Any:
    if not isinstance(value, list) or not value:
        raise _wrong(path, value, "a list of rows")
    for k, row in enumerate(value):
        if not isinstance(row, list) or len(row) != len(value):
            raise _wrong(f"{path}[{k}]", row, f"a list of {len(value):,}, since a matrix is square")
        if set(map(type, row)) != {int} or min(row) < 0 or max(row) > MAX_TIME:
            _list(_TIME)(row, f"{path}[{k}]", warnings)
    return np.array(value, np.float64)


_TIME, _ID, _AMOUNTS = _whole(MAX_TIME), _whole(MAX_ID), _list(_whole(MAX_AMOUNT))
_TEXT = _plain("text", lambda value: isinstance(value, str))
_NAMED = {"id": _ID, "description": _TEXT}
_ORDER = {"amount": _AMOUNTS, "skills": _list(_TIME), "priority": _whole(100)}
_TASK = _NAMED | {
    "location": _location,
    "time_windows": _windows,
    **dict.fromkeys(("location_index", "setup", "service"), _TIME),
    **dict.fromkeys(("setup_per_type", "service_per_type"), _by_name(_TIME)),
}
_STEP = _object(
    "type",
    type=_plain(f"one of {', '.join(STEP_TYPES)}", lambda value: value in STEP_TYPES),
    id=_ID,
    **dict.fromkeys(("service_at", "service_after", "service_before"), _TIME),
)
_VEHICLE = _object(
    "id",
    **_NAMED,
    **dict.fromkeys(("profile", "type"), _TEXT),
    **dict.fromkeys(("start", "end"), _location),
    **dict.fromkeys(("start_index", "end_index", "max_travel_time", "max_distance"), _TIME),
    max_tasks=_TIME,
    capacity=_AMOUNTS,
    costs=_object(**dict.fromkeys(("fixed", "per_hour", "per_task_hour", "per_km"), _TIME)),
    skills=_list(_TIME),
    time_window=_window,
    breaks=_list(_object("id", **_NAMED, time_windows=_windows, service=_TIME, max_load=_AMOUNTS)),
    speed_factor=_plain("above 0, up to 5", lambda value: _is_number(value, 1e-9, 5)),
    steps=_list(_STEP),
)
_END = _object("id", **_TASK)
check_keys = _object(
    "vehicles",
    vehicles=_list(_VEHICLE),
    jobs=_list(_object("id", **_TASK, **_ORDER, delivery=_AMOUNTS, pickup=_AMOUNTS)),
    shipments=_list(_object("pickup", "delivery", **_ORDER, pickup=_END, delivery=_END)),
    matrices=_by_name(_object(**dict.fromkeys(("durations", "distances", "costs"), _matrix))),
    matrix=_matrix,
    options=_unread,  # vroom-express passes on its own
)
