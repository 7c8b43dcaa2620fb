"""A request whose parts have been checked against each other."""

import re
from collections.abc import Iterable
from typing import Any

from cvrp_ray.formats.io.limits import MAX_MATRIX_NODES
from cvrp_ray.formats.vroom.keys import MAX_TIME, Json, check_keys, parsed
from cvrp_ray.problem import InputError

ALWAYS = [[0, MAX_TIME]]
MAX_VEHICLES, MAX_WARNINGS = 10_000, 25


class VroomRequest:
    """Its jobs and the ends of its shipments are `tasks`. Each object has its own `path`.

    A *place* is a dictionary with a `location`, a `location_index` or both.
    """

    def __init__(self, data: bytes) -> None:
        self._warnings: list[str] = []
        keys = check_keys(parsed(data), "", self._warnings)
        self.matrices: dict[str, Json] = keys.get("matrices", {})
        if "matrix" in keys and "matrices" in keys:
            self.warn("matrix is not read, since there are matrices.")
        elif "matrix" in keys:
            self.matrices = {"car": {"durations": keys["matrix"]}}
        self.vehicles = _with_paths(keys["vehicles"], "vehicles")
        if not 0 < len(self.vehicles) <= MAX_VEHICLES:
            raise InputError(f"vehicles must have 1 to {MAX_VEHICLES:,} entries.")
        self.kinds = len(self.vehicles[0].get("capacity", ()))
        self.tasks = [self._job(job) for job in _with_paths(keys.get("jobs", []), "jobs")]
        for shipment in _with_paths(keys.get("shipments", []), "shipments"):
            self.tasks += self._ends(shipment)
        if not 0 < len(self.tasks) < MAX_MATRIX_NODES:
            raise InputError(
                f"jobs and shipments have {len(self.tasks):,} tasks. "
                f"There must be 1 to {MAX_MATRIX_NODES - 1:,}."
            )
        for task in self.tasks:
            task["place"] = self._place(task, "location")
            if task["place"] is None:
                raise self._lacks_place(task, "location")
        for vehicle in self.vehicles:
            self._complete(vehicle)
        _check_ids([*self.tasks, *self.vehicles])

    def warn(self, sentence: str) -> None:
        self._warnings.append(sentence)

    @property
    def warnings(self) -> list[str]:
        """A fault that recurs along a list is named once."""
        firsts: dict[str, str] = {}
        for sentence in self._warnings:
            firsts.setdefault(re.sub(r"\[\d+]", "", sentence), sentence)
        return [*firsts.values()][:MAX_WARNINGS]

    def _amounts(self, owner: Json, key: str) -> list[int]:
        amounts: list[int] = owner.get(key, [0] * self.kinds)
        if len(amounts) != self.kinds:
            raise InputError(
                f"{owner['path']}.{key} has {len(amounts)} numbers, "
                f"but vehicles[0].capacity has {self.kinds}."
            )
        return amounts

    def _job(self, job: Json) -> Json:
        by_amount = job.keys().isdisjoint(("delivery", "pickup"))
        if "amount" in job and not by_amount:
            self.warn(f"{job['path']}.amount is not read, since there is a delivery or a pickup.")
        delivery = self._amounts(job, "amount" if by_amount else "delivery")
        return job | {"step": "job", "delivery": delivery, "pickup": self._amounts(job, "pickup")}

    def _ends(self, shipment: Json) -> list[Json]:
        shared: Json = {key: shipment[key] for key in ("skills", "priority") if key in shipment}
        shared |= {"pickup": [0] * self.kinds, "delivery": [0] * self.kinds}
        amount, path = self._amounts(shipment, "amount"), shipment["path"]
        return [
            shipment[end] | shared | {"step": end, end: amount, "path": f"{path}.{end}"}
            for end in ("pickup", "delivery")
        ]

    def _complete(self, vehicle: Json) -> None:
        path = vehicle["path"]
        vehicle |= {end: self._place(vehicle, end) for end in ("start", "end")}
        if vehicle["start"] is None and vehicle["end"] is None:
            raise InputError(f"{path} needs a start or an end.")
        vehicle["capacity"] = self._amounts({"capacity": []} | vehicle, "capacity")
        vehicle["costs"] = {"fixed": 0, "per_hour": 3600, "per_km": 0, "per_task_hour": 0} | (
            vehicle.get("costs", {})
        )
        vehicle.setdefault("profile", "car")
        breaks = _with_paths(vehicle.get("breaks", []), f"{path}.breaks")
        _check_ids(breaks)
        for pause in breaks:
            self._amounts(pause, "max_load")
            pause.setdefault("time_windows", ALWAYS)
        vehicle["breaks"] = sorted(breaks, key=lambda pause: pause["time_windows"][0])

    def _place(self, owner: Json, key: str) -> Json | None:
        given = {"location": owner.get(key), "location_index": owner.get(f"{key}_index")}
        place: Json = {name: value for name, value in given.items() if value is not None}
        if place and ("location_index" if self.matrices else "location") not in place:
            raise self._lacks_place(owner, key)
        return place | {"path": f"{owner['path']}.{key}"} if place else None

    def _lacks_place(self, owner: Json, key: str) -> InputError:
        if self.matrices:
            return InputError(f"{owner['path']}.{key}_index is missing, and the matrices need it.")
        return InputError(f"{owner['path']}.{key} is missing, and there are no matrices.")

    def site(self, place: Json | None) -> Any:
        """What it shares with those that VROOM takes for the same place."""
        return place and (place["location_index"] if self.matrices else tuple(place["location"]))

    def check_breaks(self) -> None:
        """Outside plan mode, VROOM refuses a vehicle that has no time for its breaks alone."""
        for vehicle in self.vehicles:
            free, closes = vehicle.get("time_window", ALWAYS[0])
            for pause in vehicle["breaks"]:
                starts = (max(free, first) for first, last in pause["time_windows"] if free <= last)
                free = next(starts, closes + 1) + pause.get("service", 0)
                if free > closes:
                    raise InputError(f"{pause['path']} does not fit into its vehicle's hours.")


def _with_paths(objects: list[Json], path: str) -> list[Json]:
    return [each | {"path": f"{path}[{k}]"} for k, each in enumerate(objects)]


def _check_ids(objects: Iterable[Json]) -> None:
    seen: dict[object, str] = {}
    for each in objects:
        first = seen.setdefault((each.get("step"), each["id"]), each["path"])
        if first != each["path"]:
            raise InputError(f"{each['path']}.id is {each['id']}, and so is that of {first}.")
