"""The functions of `algebra.py` for kernels, compiled from the very same code."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

from cvrp_ray.jit import inlined
from cvrp_ray.routing import algebra

F = TypeVar("F", bound=Callable[..., Any])

_names: dict[str, Any] = vars(algebra) | {"larger": max, "smaller": min}


def _compiled(function: F) -> F:
    """A copy that calls the other copies, and compares plain numbers."""
    _names[function.__name__] = copy = inlined(FunctionType(function.__code__, _names))
    return cast(F, copy)


span_of = _compiled(algebra.span_of)
leaving = _compiled(algebra.leaving)
join = _compiled(algebra.join)
fits = _compiled(algebra.fits)
least_waiting = _compiled(algebra.least_waiting)
load_of = _compiled(algebra.load_of)
join_loads = _compiled(algebra.join_loads)
least_peak = _compiled(algebra.least_peak)
out_of_order = _compiled(algebra.out_of_order)
time_cost = _compiled(algebra.time_cost)
distance_cost = _compiled(algebra.distance_cost)
excess_time = _compiled(algebra.excess_time)
excess_distance = _compiled(algebra.excess_distance)
excess_stops = _compiled(algebra.excess_stops)
