"""The fleet as PyVRP's files see it: a list of single vehicles, where route k is vehicle k's.

It is written as keywords where all vehicles agree, and otherwise with a line for each vehicle.
"""

import math
from collections import Counter
from dataclasses import astuple
from typing import Any

import numpy as np

from cvrp_ray.formats.benchmark.vrplib.escaping import escaped
from cvrp_ray.formats.benchmark.vrplib.layout import Parts
from cvrp_ray.formats.benchmark.vrplib.vocabulary import VEHICLE_KEYWORDS
from cvrp_ray.formats.no_limit import NO_LIMIT
from cvrp_ray.problem import Instance, VehicleType

MAX_ALLOWED_CLIENTS = 20_000_000
"""Vehicles times customers. Beyond it, only the two sections of skills state who serves whom."""
MAX_SPARE_VEHICLES = 10_000
"""A type with more vehicles than this, and than there are customers, is listed as if unlimited."""


def vehicle_list(instance: Instance) -> list[int]:
    """The type of each vehicle: as the instance's own file lists them, or else type by type."""
    return as_in_its_file(instance) or [
        number
        for number, vehicle in enumerate(instance.fleet)
        for _ in range(_copies(vehicle, instance.customers))
    ]


def as_in_its_file(instance: Instance) -> list[int] | None:
    """None if the instance came from no such file, or if its fleet has changed since."""
    listed = Counter(instance.listed_vehicles or ())
    fits = sorted(listed) == list(range(len(instance.fleet))) and all(
        listed[number] in (vehicle.count, _copies(vehicle, instance.customers))
        for number, vehicle in enumerate(instance.fleet)
    )
    return list(instance.listed_vehicles or ()) if fits else None


def _copies(vehicle: VehicleType, customers: int) -> int:
    """No solution needs more vehicles than customers. A type with none still needs its line."""
    unlimited = vehicle.count is None or vehicle.count > max(customers, MAX_SPARE_VEHICLES)
    return max(customers if unlimited else vehicle.count or 0, 1)


def fleet_parts(instance: Instance) -> Parts:
    fleet = instance.fleet
    stated = {field for vehicle in fleet for field in vehicle.stated()} - {"count"}
    if instance.depots > 1:
        stated.add("start")
    if all(vehicle.max_trips == math.inf for vehicle in fleet):
        stated.remove("max_trips")  # PyVRP's default, once there are reload depots
    parts: Parts = {}
    by_type: dict[str, list[Any]] = {}
    for keyword, field in VEHICLE_KEYWORDS.items():
        if field in stated:
            rows = [_row(vehicle, field) for vehicle in fleet]
            # PyVRP takes a depot, and several capacities, only from a section.
            if field != "start" and len(rows[0]) == 1 and rows == rows[:1] * len(rows):
                parts[keyword] = rows[0]
            else:
                by_type[f"{keyword}_SECTION"] = rows
    if len(fleet) > 1:
        by_type["VEHICLES_TYPE_SECTION"] = [[escaped(vehicle.name)] for vehicle in fleet]
    if "skills" in stated:
        by_type["VEHICLES_SKILLS_SECTION"] = [sorted(map(escaped, v.skills)) for v in fleet]
    if "reloads" in instance.rules:
        by_type["VEHICLES_RELOAD_DEPOT_SECTION"] = [[d + 1 for d in v.reloads_at] for v in fleet]
    if "breaks" in stated:
        by_type["VEHICLES_BREAKS_SECTION"] = [
            [n for b in v.breaks for n in astuple(b)[:4]] for v in fleet
        ]
    if "profile" in stated:
        by_type["VEHICLES_PROFILE_SECTION"] = [escaped(v.profile).split() for v in fleet]
    if not by_type and "skills" not in instance.rules:
        return parts | {"VEHICLES": None if instance.vehicles is None else [instance.vehicles]}
    vehicles = vehicle_list(instance)
    by_type |= _exceptions(instance, vehicles)
    sections = {name: [rows[number] for number in vehicles] for name, rows in by_type.items()}
    return parts | {"VEHICLES": [len(vehicles)]} | sections


def _row(vehicle: VehicleType, field: str) -> list[float]:
    value = getattr(vehicle, field)
    if field in ("start", "end"):
        return [value + 1]
    if field == "max_trips":
        return [min(value - 1, NO_LIMIT)]
    if field in ("max_distance", "max_duration"):  # PyVRP reads these two, into integers
        return [min(value, NO_LIMIT)]
    return list(np.ravel(value).tolist())


def _exceptions(instance: Instance, vehicles: list[int]) -> dict[str, list[Any]]:
    """By type: its true count where the list does not show it, and the customers it may serve."""
    sections: dict[str, list[Any]] = {}
    counts = [math.inf if vehicle.count is None else vehicle.count for vehicle in instance.fleet]
    if counts != list(Counter(vehicles).values()):
        sections["VEHICLES_COUNT_SECTION"] = [[count] for count in counts]
    allowed = instance.allowed[:, instance.depots :] & np.array(counts, dtype=bool)[:, None]
    if not allowed.all() and len(vehicles) * instance.customers <= MAX_ALLOWED_CLIENTS:
        sections["VEHICLES_ALLOWED_CLIENTS_SECTION"] = [
            [" ".join(map(str, np.flatnonzero(row) + instance.depots + 1))] for row in allowed
        ]
    return sections
