"""What a reader finds in a file, and how the user's options make an instance of it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cvrp_ray.formats.options import FILES, ReadOptions
from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.problem.instance import Instance

PER_NODE = ("demands", "coordinates", "time_windows", "service_times")
MINUTES_PER_HOUR = 60


class Draft(NamedTuple):
    fields: dict[str, Any]
    """The arguments of `Instance` that the file states, with the nodes in the file's order."""
    depot: int = 0
    rounding: str = "none"
    """The format's custom, for when neither the file nor the catalogue nor the user names one."""
    title: str = ""
    """The name that the file gives itself."""


def build(draft: Draft, options: ReadOptions, name: str) -> Instance:
    """The instance. The user's options come before what the file states."""
    fields = {"rounding": draft.rounding, **draft.fields, **_overrides(draft, options)}
    if fields.get("capacity") is None:
        raise InputError("No vehicle capacity is given. Add --capacity, in the demands' unit.")
    if fields.get("coordinates") is None and fields.get("matrix") is None:
        raise InputError(
            "There are no coordinates. Give x and y, or lat and lon (name other columns with "
            "--columns), or the distances with --matrix."
        )
    depot = draft.depot if options.depot is None else chosen_depot(fields["ids"], options.depot)
    return Instance(**_with_depot_first(fields, depot), name=name)


def chosen_depot(ids: Sequence[str], chosen: str) -> int:
    """The position of the node that `--depot` names."""
    if chosen not in ids:
        raise unknown("depot", chosen, ids)
    return ids.index(chosen)


def adjust(instance: Instance, options: ReadOptions, name: str) -> Instance:
    """An instance that came from no file, under the user's options."""
    if not options.given():
        return instance if name == instance.name else instance.replace(name=name)
    fields = instance.__getstate__() | {"best_known": None}
    del fields["name"]
    adjusted = build(Draft(fields), options, name)
    return instance.replace(name=name) if adjusted.hash == instance.hash else adjusted


def _overrides(draft: Draft, options: ReadOptions) -> dict[str, Any]:
    given = options.given()
    names = ("capacity", "vehicles", "rounding", "metric", "speed", "route_limit")
    changes = {name: given[name] for name in names if name in given}
    if options.vehicles == "unlimited":
        changes["vehicles"] = None
    if options.rounding:
        changes["precision"] = 1
    clock = bool(draft.fields.get("clock"))
    if options.speed and clock:
        changes["speed"] = options.speed / MINUTES_PER_HOUR
    for name in FILES:
        if name in given:
            from cvrp_ray.formats.tables.matrix import read_matrix

            changes[name] = read_matrix(name, options, draft.fields["ids"], clock)
    return changes


def _with_depot_first(fields: dict[str, Any], depot: int) -> dict[str, Any]:
    if depot == 0:
        return fields
    ids = fields["ids"]
    order = np.r_[depot, :depot, depot + 1 : len(ids)]
    moved = fields | {"ids": [ids[node] for node in order]}
    for name in (*PER_NODE, *FILES):
        if fields.get(name) is not None:
            moved[name] = fields[name][np.ix_(order, order) if name in FILES else order]
    return moved
