"""Makes an instance of the records of its depots and stops."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cvrp_ray.formats.draft import Draft, build, chosen_depots
from cvrp_ray.formats.io.notes import doubt, refuse_doubts, warn
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.stops.homes import all_have_homes, with_homes
from cvrp_ray.formats.stops.shipments import shipment_fields, with_origins
from cvrp_ray.formats.tables import loads
from cvrp_ray.formats.tables.fields import depots as depot_rows
from cvrp_ray.formats.tables.fields.assignments import position, vehicle_skills
from cvrp_ray.formats.tables.fields.coordinates import coordinate_fields
from cvrp_ray.formats.tables.fields.ids import other_columns, places_of
from cvrp_ray.formats.tables.fields.stop_times import time_fields
from cvrp_ray.formats.tables.fields.times import duration, rate
from cvrp_ray.formats.tables.fleet_source import open_fleet
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.records import check_width
from cvrp_ray.formats.tables.table import Field, Record
from cvrp_ray.formats.units import MINUTES_PER_HOUR, Units
from cvrp_ray.problem import Instance
from cvrp_ray.problem.errors import InputError, Option, worded


def instance_of(records: list[Record], options: ReadOptions, name: str) -> Instance:
    for record in records:
        check_width(record)
    places = places_of(records, options)
    fleet = None if options.fleet is None else open_fleet(options)
    if options.depot is None:
        depots = depot_rows.depots_of(records, not all_have_homes(fleet))
    else:
        depots = chosen_depots(places.ids, options.depot)
        depot_rows.tell_of_other_depots(records, depots)
    notes, nodes = other_columns(records), with_origins(records, places, depots)
    records, places, depots, rows = nodes
    fields, units = time_fields(records, bool(fleet and fleet.has_clock_times))
    _check_depot_times(records, depots, fields)
    fields["ids"] = places.ids
    fields["extra_columns"] = {text: [cells[row] for row in rows] for text, cells in notes.items()}
    fields |= _loads(records, depots) | coordinate_fields(records, options, name)
    fields |= _optional_rules(records, depots, units)
    fields |= shipment_fields(nodes, fields)
    if fleet is None:
        fields |= _one_vehicle_type(records, fields, options, units)
    draft = Draft(fields, depots, places=places, units=units)
    if "vehicle" in records[-1].table.columns:
        cells = [record.field("vehicle") for record in records]
        needs, granted = vehicle_skills(cells, fleet.names if fleet else [])
        stated = fields.get("skills") or [()] * len(needs)
        skills = [need.union(own) for need, own in zip(needs, stated, strict=True)]
        draft = draft._replace(fields=fields | {"skills": skills}, granted=granted)
    if fleet:
        draft, fleet = with_homes(draft, records[-1].table, fleet)
    speed = options.speed or _speed(records, units)
    instance = build(
        draft, replace(options, fleet=fleet, speed=speed, depot=None, strict=None), name
    )
    _tell_of_assumed_times([records[depot] for depot in depots], instance, units)
    _tell_of_alike_skills(instance)
    if options.strict:
        refuse_doubts()
    return instance


def _speed(records: list[Record], units: Units) -> float | None:
    cells = [field for record in records if not (field := record.field("speed")).blank]
    if cells and not units.clock:
        raise cells[0].fault(
            worded("A speed by the hour needs clock times. Write those, or give {--speed}.")
        )
    speed = _shared({field.amount(): field for field in cells})
    if speed == 0:
        raise cells[0].fault("It is 0. Give a speed above 0.")
    return speed


def _check_depot_times(records: list[Record], depots: list[int], fields: dict[str, Any]) -> None:
    for kind, instead in (("release", "its opening time"), ("setup", "the fleet's reload_time")):
        for depot in depots if f"{kind}_times" in fields else ():
            if fields[f"{kind}_times"][depot]:
                raise records[depot].field(kind).fault(f"A depot has none. Use {instead}.")


def _loads(records: list[Record], depots: list[int]) -> dict[str, Any]:
    """Demands and pickups, with a column for each kind of load that either has."""
    table = records[-1].table
    kinds = loads.kinds(table.headings, table.columns.get("demand", ()))
    collected = loads.kinds(table.headings, table.columns.get("pickup", ()))
    targets = []
    for pickup in collected:
        alone = len(collected) == 1 and pickup.goods <= v.COUNTED_GOODS  # `Pickup floor` is no load
        if (at := loads.partner(pickup, kinds, alone)) is None:
            if not pickup.name and kinds:
                raise InputError(
                    f"The column {pickup.text} does not say which kind of load it holds. Call it "
                    f"'{pickup.text} ({kinds[0].name})', for example."
                )
            at = len(kinds)
            kinds.append(pickup)
        targets.append((at, pickup.factor(kinds[at])))
    demands, pickups = np.zeros((2, len(records), len(kinds) or 1))
    for node, record in enumerate(records):
        for field, (at, factor) in zip(record.fields("pickup"), targets, strict=False):
            pickups[node, at] = loads.converted(loads.amount(field, 0), factor)
        may_be_empty = node in depots or (targets and pickups[node].any())
        for at, field in enumerate(record.fields("demand")):
            demands[node, at] = loads.amount(field, 0 if may_be_empty else None)
    names = [kind.name or "demand" for kind in kinds] if any(k.name for k in kinds) else None
    if len(kinds) <= 1:
        demands, pickups = demands[:, 0], pickups[:, 0]
    return {"demands": demands, "pickups": pickups if pickups.any() else None, "load_names": names}


def _optional_rules(records: list[Record], depots: list[int], units: Units) -> dict[str, Any]:
    """The rules that most tables lack. A 0 in a depot's row only fills its cell."""
    found: dict[str, Any] = {}
    columns, nodes = records[-1].table.columns, list(enumerate(records))
    if columns.keys() & {"penalty", "required"}:
        found["penalties"] = [math.inf if n in depots else _penalty(r) for n, r in nodes]
    if "late_cost" in columns:
        costs = [rate(record.field("late_cost"), units, math.inf) for record in records]
        found["late_costs"] = [c if c or n not in depots else math.inf for n, c in enumerate(costs)]
    if "skills" in columns:
        found["skills"] = [() if n in depots else r.skills for n, r in nodes]
    if "position" in columns:
        found["positions"] = [
            "" if n in depots else position(r.field("position")) for n, r in nodes
        ]
    return found


def _penalty(record: Record) -> float:
    required, penalty = record.field("required").flag(), record.field("penalty").limit()
    if required is False and penalty == math.inf:
        raise record.field("required").fault(
            "The stop is optional, so it needs the cost of leaving it out, in a column called "
            "penalty."
        )
    return math.inf if required else penalty


def _one_vehicle_type(
    records: list[Record], fields: dict[str, Any], options: ReadOptions, units: Units
) -> dict[str, Any]:
    """The capacity, the number of vehicles and the route limit, where columns state them."""
    found: dict[str, Any] = {}
    stating = next((r.table for r in records if any(r.fields("capacity"))), None)
    if options.capacity is None and stating:
        capacities = loads.kinds(stating.headings, stating.columns["capacity"])
        sizes = []
        for at, factor in loads.matched(loads.of_instance(fields), capacities):
            cells = [r.fields("capacity")[at] for r in records if r.table is stating]
            size = _shared({loads.amount(field): field for field in cells if field})
            sizes.append(loads.converted(cells[0].amount() if size is None else size, factor))
        found["capacity"] = sizes if len(sizes) > 1 else sizes[0]
    readers: dict[str, Callable[[Field], float]] = {
        "vehicles": Field.limit,
        "route_limit": lambda f: duration(f, units, math.inf),
    }
    for kind in readers.keys() - options.given():
        cells = [field for record in records if (field := record.field(kind))]
        if (value := _shared({readers[kind](field): field for field in cells})) != math.inf:
            found[kind] = value
    return found


def _shared(values: dict[float, Field]) -> float | None:
    """A value of the whole instance, written in one row or repeated in many."""
    if len(values) > 1:
        (first, _), (second, field), *_ = values.items()
        raise field.fault(
            f"It is {second:g} here and {first:g} elsewhere. Give one value with ",
            Option(field.kind),
            worded(". For mixed fleets, list the types in {--fleet}."),
        )
    return next(iter(values), None)


def _tell_of_assumed_times(depots: list[Record], instance: Instance, units: Units) -> None:
    """Warns where a planner probably means other times than the table states."""
    name = instance.name
    if instance.clock:
        opens = [bool(depot.field("open") or depot.field("window")) for depot in depots]
        opens += [False] * (instance.depots - len(depots))  # the vehicles' homes
        at_midnight = any(not (van.shift_start or opens[van.start]) for van in instance.fleet)
        if instance.time_windows is not None and at_midnight:
            warn(f"{name}: The depot has no opening time, so vehicles leave at 00:00 or later.")
        return
    in_km = instance.metric == "haversine" and instance.durations is None
    in_hours = (units.minutes or 1) >= MINUTES_PER_HOUR
    if instance.timed and in_km and not in_hours and instance.speed >= 1:
        doubt(
            f"{name}: Times are plain numbers, so a vehicle drives {instance.speed:g} km in one "
            "unit of time. ",
            worded(
                "If they are minutes, {--speed 0.5} is 30 km/h. Beside clock times, {--speed} is "
                "per hour."
            ),
        )


def _tell_of_alike_skills(instance: Instance) -> None:
    """`Chilled` on a vehicle is not the `chilled` that a stop needs, which is easy to overlook."""
    if instance.skills is None:
        return
    spellings = defaultdict(set)
    for skill in frozenset[str]().union(*instance.skills, *(van.skills for van in instance.fleet)):
        letters = filter(str.isalnum, unicodedata.normalize("NFKD", skill).casefold())
        spellings["".join(letters) or skill].add(skill)
    for alike in sorted(sorted(found) for found in spellings.values() if len(found) > 1):
        warn(
            f"{instance.name}: The skills {' and '.join(map(repr, alike))} count as different. If "
            "they are the same, spell them the same."
        )
