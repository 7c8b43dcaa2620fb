"""Makes vehicle types of the rows of a fleet's table."""

import logging
import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import Any

from cvrp_ray.formats.io.text import naming, printable
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.places import Places, loosely
from cvrp_ray.formats.tables import loads
from cvrp_ray.formats.tables.fields.breaks import breaks_of
from cvrp_ray.formats.tables.fields.times import duration, one_window, rate
from cvrp_ray.formats.tables.fleet_source import SHIFT, open_fleet
from cvrp_ray.formats.tables.header import missing
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.table import Field, Record, Table
from cvrp_ray.formats.units import Units
from cvrp_ray.problem.errors import InputError, Option, for_caller, listed, unknown, worded
from cvrp_ray.problem.fleet import RATES_ON_TIME, VehicleType

ORDINARY_ROADS = {"car", "driving", "default"}

log = logging.getLogger(__name__)


def read_fleet(
    options: ReadOptions, fields: dict[str, Any], capacity: Any, depots: Places, units: Units
) -> list[VehicleType]:
    """`fields` are the instance's. `capacity`, if given, stands in for the table's."""
    source = open_fleet(options)
    if source.types:
        return [_with_named_capacities(vehicle, fields) for vehicle in source.types]
    if not (records := source.records):
        raise InputError("The fleet has no row for this instance.")
    if len({r.field("instance").text.casefold() for r in records if not r.serves("")}) > 1:
        raise (
            records[0]
            .field("instance")
            .fault(
                worded(
                    "The fleet differs by instance, but the stops are one. Name their column with "
                    "{--columns instance=NAME}."
                ),
            )
        )
    from_columns = not capacity and any(r.row.line not in source.sizes for r in records)
    partners = _partners(records[0].table, loads.of_instance(fields)) if from_columns else []
    fleet, profiles = [], _profiles(records, fields.get("profiles") or {})
    for record, profile in zip(records, profiles, strict=True):
        stated = _depots(record, depots, source.from_python) | _limits_and_costs(record, units)
        stated["shift_start"], stated["shift_end"] = one_window(
            record, SHIFT, units, source.from_python
        )
        stated |= {"breaks": breaks_of(record, units, source.from_python), "profile": profile}
        stated["reload_depots"] = _reload_depots(
            record, depots, source.reloads.get(record.row.line)
        )
        size = capacity or source.sizes.get(record.row.line)
        size = _capacity(record, partners) if size is None else size
        with naming(record.place):
            fleet.append(_with_named_capacities(VehicleType(**stated, capacity=size), fields))
    _check_names(records, fleet)
    _tell_of_assumptions(records[0], fleet, depots)
    return fleet


def _with_named_capacities(vehicle: VehicleType, fields: dict[str, Any]) -> VehicleType:
    if not isinstance(vehicle.capacity, dict):
        return vehicle
    return vehicle.replace(capacity=loads.capacities_by_name(vehicle.capacity, fields))


def _partners(table: Table, kinds: list[loads.LoadKind]) -> list[tuple[int, Fraction]]:
    capacities = loads.kinds(table.headings, table.columns.get("capacity", ()))
    with naming(table.source):
        if not capacities:
            raise missing("fleet.capacity", table.headings)
        partners = loads.matched(kinds, capacities)
    if idle := [c.text for at, c in enumerate(capacities) if at not in dict(partners)]:
        log.warning(
            for_caller(
                worded(
                    "%s: The stops have no load for %s. If they do, name its column with "
                    "{--columns demand=A+B}."
                ),
            ),
            printable(table.source),
            printable(listed(idle)),
        )
    return partners


def _capacity(record: Record, partners: Sequence[tuple[int, Fraction]]) -> list[float]:
    cells = record.fields("capacity")
    return [loads.converted(loads.amount(cells[at]), factor) for at, factor in partners]


def _depots(record: Record, depots: Places, from_python: bool) -> dict[str, Any]:
    start, end = (_depot(record.field(kind), depots, from_python) for kind in ("start", "end"))
    is_open = record.field("open_route").flag() or record.field("round_trip").flag() is False
    if is_open and end not in (None, start or 0):
        raise record.field("end").fault("An open route ends at no depot. Leave this empty.")
    return {"start": start or 0, "end": end, "open_route": is_open}


def _depot(field: Field, depots: Places, from_python: bool) -> int | None:
    if from_python and isinstance(field.cell, int) and 0 <= field.cell < len(depots.ids):
        return field.cell
    if (node := _depot_called(field.text, depots) if field else None) is None and not field.blank:
        raise field.fault(unknown("depot", field.text, depots.ids))
    return node


def _depot_called(text: str, depots: Places) -> int | None:
    names = [
        depots.ids,
        depots.names,
        *(c for h, c in depots.others.items() if "name" in h.lower()),
    ]
    for same in (str, loosely):
        for called in names:
            found = [node for node, name in enumerate(called) if same(name) == same(text)]
            if len(found) == 1:
                return found[0]
    return None


def _reload_depots(record: Record, depots: Places, from_python: Sequence[Any] | None) -> list[int]:
    field, nodes = record.field("reload_depots"), []
    for name in from_python or field.items(lambda name: _depot_called(name, depots) is not None):
        is_node = isinstance(name, int) and 0 <= name < len(depots.ids)
        if (node := int(name) if is_node else _depot_called(str(name), depots)) is None:
            raise field.fault(unknown("depot", name, depots.ids))
        nodes.append(node)
    return nodes


def _profiles(records: list[Record], known: Collection[str]) -> list[str]:
    """Other programs write `car` for every vehicle where there is only one kind of road."""
    fields = [record.field("profile") for record in records]
    names = ["" if field.blank else field.text for field in fields]
    if not known and len(set(names)) == 1 and names[0].casefold() in ORDINARY_ROADS:
        return [""] * len(names)
    for field, name in zip(fields, names, strict=True):
        if name and name not in known:
            raise field.fault(
                f"There is no matrix for the profile {name[:40]!r}",
                f", only for {listed(list(known))}" * bool(known),
                *(". Add ", Option("matrix", f"{name}=FILE"), ", "),
                *(Option("durations", f"{name}=FILE"), " or ", Option("osrm", f"{name}=URL")),
                ", or leave the cell empty for the roads of the instance.",
            )
    return names


def _limits_and_costs(record: Record, units: Units) -> dict[str, Any]:
    field = record.field
    count = 1 if _lists_single_vehicles(record) else _whole(field("count"))
    count = 0 if field("available").flag() is False else count
    far, price = field("max_distance"), field("distance_cost")
    stated = {
        "name": field("name").text,
        "count": None if count == math.inf else count,
        "skills": field("skills").names(),
        "max_stops": _whole(field("max_stops")),
        "max_distance": far.limit() * units.distance(far.heading.km),
        "fixed_cost": field("fixed_cost").amount(0),
        "distance_cost": 1 if price.blank else price.amount() / units.distance(price.heading.km),
        "max_trips": 1 if field("max_trips").blank else _whole(field("max_trips")),
        "reload_time": duration(field("reload_time"), units, 0),
        "speed_factor": field("speed_factor").amount(1),
    }
    for kind in ("max_duration", "route_limit", "regular_duration", "max_driving"):
        stated[kind] = duration(field(kind), units, math.inf)
    return stated | {kind: rate(field(kind), units, 0) for kind in RATES_ON_TIME}


def _whole(field: Field) -> float:
    if (value := field.limit()) != math.inf and not value.is_integer():
        raise field.fault(f"It is {value:g}. Give a whole number.")
    return value


def _lists_single_vehicles(record: Record) -> bool:
    """With no count, a row that is named by its plate or its vehicle's id is one vehicle."""
    said = record.field("name").heading.words
    single = said & (v.PLATE | v.DRIVER) or (said & v.VEHICLE and said & v.ID)
    return "count" not in record.table.columns and bool(single) and "type" not in said


def _check_names(records: list[Record], fleet: list[VehicleType]) -> None:
    seen: dict[str, Record] = {}
    for number, (record, vehicle) in enumerate(zip(records, fleet, strict=True), 1):
        if (first := seen.setdefault(vehicle.name or str(number), record)) is not record:
            raise record.field("name").fault(
                f"{first.table.unit.capitalize()} {first.row.line} has the same name. Give each "
                "type its own, or list it once with its count."
            )


def _tell_of_assumptions(first: Record, fleet: list[VehicleType], depots: Places) -> None:
    source = printable(first.table.source)
    if len(depots.ids) > 1 and "start" not in first.table.columns:
        only = printable(depots.ids[0])
        log.warning("%s: There is no column start, so all vehicles leave from %s.", source, only)
    if "max_trips" not in first.table.columns and any(
        v.reload_depots or v.reload_time for v in fleet
    ):
        log.warning("%s: There is no column max_trips, so no vehicle reloads.", source)
    alike = len({vehicle.replace(name="") for vehicle in fleet}) < len(fleet)
    if alike and "count" not in first.table.columns and not _lists_single_vehicles(first):
        log.warning(
            "%s: There is no column count, so each row is a type with any number of vehicles. "
            "If each is one vehicle, add that column.",
            source,
        )
