"""Turning whatever a plug-in returns into plain values, which the verifier can then judge."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Integral, Real
from typing import Any

from cvrp_ray.problem import Instance, Result, Route, Solution
from cvrp_ray.problem.errors import nearest
from cvrp_ray.solvers.plugins.messages import Answer

KEYS = ("routes", "route_vehicles", "lower_bound", "details", "message")
MAX_DETAILS = 100
MAX_DETAIL_LENGTH = 1000
MAX_ROUTES = 100_000


def answer_from(given: Any, position: int, instance: Instance) -> Answer:
    """From routes, a `Solution`, a `Result`, a mapping with some of `KEYS`, or None."""
    try:
        parts = _parts(given)
        routes, vehicles, bound, details, message = map(parts.get, KEYS)
        return Answer(
            position,
            None if routes is None else _routes(routes, instance),
            None if vehicles is None else [_vehicle(v) for v in islice(vehicles, MAX_ROUTES)],
            None if bound is None else _bound(bound),
            {str(k): _detail(v) for k, v in islice(dict(details or {}).items(), MAX_DETAILS)},
            str(message or "")[:MAX_DETAIL_LENGTH],
        )
    except (TypeError, ValueError, OverflowError) as error:
        return Answer(position, fault=f"The solver gave {reprlib.repr(given)}. {error}")


def _parts(given: Any) -> Mapping[str, Any]:
    if isinstance(given, Result):
        return {key: getattr(given, key) for key in KEYS}
    if isinstance(given, list | tuple) and given and all(isinstance(r, Route) for r in given):
        given = Solution(given)
    if isinstance(given, Solution):
        return {
            "routes": [route.stops for route in given.routes],
            "route_vehicles": [route.vehicle_type for route in given.routes],
        }
    if not isinstance(given, Mapping):
        return {"routes": given}
    for key in given:
        if key not in (*KEYS, "cost"):  # the cost is always worked out again
            hint = nearest(key, KEYS) or f"The keys are {', '.join(KEYS)}."
            raise ValueError(f"Its key {reprlib.repr(key)} is unknown. {hint}")
    return given


def _routes(given: Any, instance: Instance) -> list[list[int]]:
    """Reads no more than a solution can hold, since an iterator may never end."""
    routes, room = [], instance.nodes * (1 + ("reloads" in instance.rules)) + 1
    for route in islice(_items(given), MAX_ROUTES):
        routes.append([_node(node) for node in islice(_items(route), room)])
        room = max(0, room - len(routes[-1]))
    return routes


def _items(given: Any) -> Iterable[Any]:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise TypeError("Routes are lists of node numbers, as in [[1, 2], [3]].")
    return given


def _node(given: Any) -> int:
    if type(given) is int:
        return given
    number = given.item() if hasattr(given, "item") else given  # of NumPy or PyTorch
    if isinstance(number, bool) or not isinstance(number, Real) or number != int(float(number)):
        raise TypeError(f"{reprlib.repr(given)} is not a node number.")
    return int(float(number))


def _vehicle(given: Any) -> str | int:
    return int(given) if isinstance(given, Integral) else str(given)


def _bound(given: Any) -> float:
    if math.isnan(bound := float(given)):
        raise ValueError("Its lower bound is not a number.")
    return bound


def _detail(given: Any) -> str | int | float:
    if isinstance(given, Real) and math.isfinite(given):
        return int(given) if isinstance(given, Integral) else float(given)
    return str(given)[:MAX_DETAIL_LENGTH]
