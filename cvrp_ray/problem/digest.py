"""The digest by which datasets know an instance.

A rule that is absent adds nothing to it. So a rule that joins the model leaves the digests of
existing instances as they are, and their finished jobs stay finished.
"""

import hashlib
import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cvrp_ray.problem.day_validation import POSITIONS
from cvrp_ray.problem.fleet import RATES_ON_TIME

if TYPE_CHECKING:
    from cvrp_ray.problem.instance import Instance

_FLEET_DEFAULTS = {
    **dict.fromkeys(("start", "end", "open_route", "shift_start", "fixed_cost"), 0),
    **dict.fromkeys(RATES_ON_TIME, 0),
    **dict.fromkeys(("shift_end", "max_duration", "max_distance", "max_stops"), math.inf),
    "distance_cost": 1,
    "regular_duration": math.inf,
    **dict.fromkeys(("max_trips", "speed_factor"), 1),
    "max_driving": math.inf,
    "service_cost": 0,
}


def digest_of(instance: "Instance") -> str:
    late_costs = instance.late_costs
    parts = {
        "demands": instance.demands,
        "capacity": [vehicle.capacity for vehicle in instance.fleet],
        "coordinates": instance.coordinates,
        "matrix": instance.matrix,
        "vehicles": _column(instance, "count", math.inf),
        "time_windows": instance.time_windows,
        "service_times": instance.service_times,
        "durations": instance.durations,
        "speed": instance.speed,
        "route_limit": _column(instance, "route_limit", math.inf),
        "depots": instance.depots if instance.depots > 1 else None,
        "pickups": instance.pickups,
        "pickups_last": "pickups_last" in instance.rules or None,
        "penalties": instance.penalties,
        "late_costs": None if late_costs is None else late_costs / instance.rate_period,
        "allowed": instance.allowed if "skills" in instance.rules else None,
        **{field: _column(instance, field, usual) for field, usual in _FLEET_DEFAULTS.items()},
        **_day(instance),
    }
    digest = hashlib.sha256()
    for name, value in parts.items():
        if value is not None:
            digest.update(name.encode() + (np.asarray(value, dtype="<f8") + 0.0).tobytes())
    if instance.matrix is None:
        digest.update(f"{instance.metric} {instance.rounding} {instance.precision}".encode())
    if len(instance.fleet) > 1:  # results name the type of each route
        digest.update(json.dumps([vehicle.name for vehicle in instance.fleet]).encode())
    return digest.hexdigest()[:32]


def _day(instance: "Instance") -> dict[str, Any]:
    fleet, rules = instance.fleet, instance.rules
    parts: dict[str, Any] = {
        "shipments": instance.shipments,
        "release_times": instance.release_times,
        "setup_times": instance.setup_times,
        "positions": instance.positions and list(map(POSITIONS.index, instance.positions)),
    }
    if instance.later_windows:
        later = enumerate(instance.later_windows)
        parts["later_windows"] = [(node, *window) for node, each in later for window in each]
    if "reloads" in rules:
        parts["reloads"] = [
            (k, d, v.reload_time) for k, v in enumerate(fleet) for d in v.reloads_at
        ]
    if "breaks" in rules:
        breaks = [(k, pause) for k, vehicle in enumerate(fleet) for pause in vehicle.breaks]
        parts["breaks"] = [
            (k, b.duration, b.earliest, b.latest, b.from_departure) for k, b in breaks
        ]
        numbered = [(n, pause) for n, (_, pause) in enumerate(breaks)]
        parts["closed"] = [(n, *hours) for n, b in numbered for hours in b.closed] or None
        parts["max_load"] = [(n, *b.max_load) for n, b in numbered if b.max_load] or None
    if "sites" in rules:
        parts["sites"] = instance.places
    for k, vehicle in enumerate(fleet):
        parts[f"crew of type {k}"] = instance.crews[vehicle.crew] if vehicle.crew else None
    if "profiles" in rules:  # by their numbers, so that their names stay out
        names = list(dict.fromkeys(vehicle.profile for vehicle in fleet))
        parts["profiles"] = [names.index(vehicle.profile) for vehicle in fleet]
        for k, name in enumerate(names):
            for field, table in instance.profiles[name]._asdict().items() if name else ():
                parts[f"{field} of profile {k}"] = table
    return parts


def _column(instance: "Instance", field: str, usual: float) -> list[Any] | None:
    """A field of every vehicle type, or None if no type states it."""
    values = [getattr(vehicle, field) for vehicle in instance.fleet]
    if all(value is None or value == usual for value in values):
        return None
    period = instance.rate_period if field in (*RATES_ON_TIME, "service_cost") else 1
    return [usual if value is None else value / period for value in values]
