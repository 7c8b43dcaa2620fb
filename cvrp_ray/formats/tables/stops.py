"""Makes an instance of a table's rows."""

import logging
from typing import Any

import numpy as np

from cvrp_ray.formats.draft import Draft, build, chosen_depot
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.tables import names
from cvrp_ray.formats.tables.grid import Row, label
from cvrp_ray.formats.tables.table import Table
from cvrp_ray.formats.tables.times import time_fields
from cvrp_ray.formats.text import printable
from cvrp_ray.problem.errors import InputError, listed
from cvrp_ray.problem.instance import Instance

NOTHING = ("", "0", "0.0", "0,0", "false", "no", "n", "f", "-", "falsch", "faux", "nein", "non")
YES = ("1", "1.0", "1,0", "true", "yes", "y", "t", "x", "depot", "wahr", "vrai", "ja", "oui", "si")
COLLECTIONS = ("pickup", "backhaul", "collection")

log = logging.getLogger(__name__)


def instance_of(table: Table, options: ReadOptions, name: str) -> Instance:
    _check_widths(table)
    ids = _ids(table)
    depot = _depot(table, ids, options.depot)
    demands = [
        table.number(row, "demand", blank=0 if node == depot else None)
        for node, row in enumerate(table.rows)
    ]
    fields: dict[str, Any] = {"ids": ids, "demands": np.array(demands)}
    fields |= _places(table, options.metric) | time_fields(table, options)
    for kind in ("capacity", "vehicles", "route_limit"):
        if kind not in options.given() and (value := _shared(table, kind)) is not None:
            fields[kind] = value
    if fields["clock"] and "route_limit" in fields:
        fields["route_limit"] *= names.minutes_per_unit(table.heading("route_limit"))
    instance = build(Draft(fields, depot), options, name)
    _tell_of_assumed_times(table, table.rows[depot], instance)
    return instance


def _tell_of_assumed_times(table: Table, depot: Row, instance: Instance) -> None:
    """Warns where a planner probably means other times than the table states."""
    name, in_km = printable(instance.name), instance.metric == "haversine"
    if instance.clock:
        opening = table.cell(depot, "open") or table.cell(depot, "window")
        if instance.time_windows is not None and not opening:
            log.warning("%s: The depot has no opening time, so vehicles leave at 00:00.", name)
    elif instance.timed and in_km and instance.durations is None and instance.speed >= 1:
        log.warning(
            "%s: Times are plain numbers, so a vehicle drives %g km in one unit of time. If they "
            "are minutes, --speed 0.5 is 30 km/h. Beside clock times, --speed is per hour.",
            name,
            instance.speed,
        )


def _check_widths(table: Table) -> None:
    width = len(table.header.cells)
    for row in table.rows if table.delimiter else ():
        if any(row.cells[width:]):
            raise InputError(
                f"{table.place(row)}: There are {len(row.cells)} cells under {width} headings. "
                f"Put quotes around a name or number that holds {table.delimiter!r}."
            )


def _ids(table: Table) -> list[str]:
    if "id" not in table.columns:
        return [str(node) for node in range(len(table.rows))]
    lines: dict[str, int] = {}
    for row in table.rows:
        if not (stop := label(table.cell(row, "id"))):
            raise table.fault(row, "id", "The id is missing. Fill it in, or remove the row.")
        if lines.setdefault(stop, row.line) != row.line:
            raise table.fault(
                row,
                "id",
                f"{table.unit.capitalize()} {lines[stop]} has the same id. Give each stop its own, "
                "or pick another column with --columns id=NAME. For several days or depots, name "
                "their column with --columns instance=NAME.",
            )
    return list(lines)


def _depot(table: Table, ids: list[str], chosen: str | None) -> int:
    """The row that is flagged as the depot, or else named so, or else the first."""
    flagged = _flagged(table)
    if chosen is not None:
        return chosen_depot(ids, chosen)
    depots = flagged or _named_depot(table)
    if not depots and not _orders_nothing(table, table.rows[0]):
        raise InputError(
            f"{table.place(table.rows[0])}: No row is marked as the depot, and the first cannot be "
            "it, since it has a demand. Add a row called depot, or name one with --depot."
        )
    if len(depots) > 1:
        raise InputError(
            f"There are {len(depots)} depots, but several depots are not modelled: "
            f"{listed([table.place(table.rows[node]) for node in depots])}. "
            "Give each its own stops, and tell them apart in a column called instance."
        )
    return depots[0] if depots else 0


def _flagged(table: Table) -> list[int]:
    kinds = _columns_called(table, names.KINDS_OF_STOP)
    flagged = []
    for node, row in enumerate(table.rows):
        flag = label(table.cell(row, "depot"))
        plain = "".join(names.words(flag)) if flag.isalpha() else flag
        said = {"".join(names.words(row.cell(column))) for column in kinds}
        if collected := said.intersection(COLLECTIONS):
            raise InputError(
                f"{table.place(row)}: This is a {min(collected)}, and only deliveries are "
                "modelled. Plan collections in a table of their own, without this column."
            )
        if plain in YES or "depot" in said:
            flagged.append(node)
        elif plain not in NOTHING and table.columns["depot"] not in kinds:
            raise table.fault(
                row,
                "depot",
                f"{flag[:40]!r} is not yes or no. If it names the stop's depot, "
                f"add --columns instance={table.heading('depot')}.",
            )
    return flagged


def _named_depot(table: Table) -> list[int]:
    columns = _columns_called(table, ("name", "stopname", "customername", "label"))
    columns += [table.columns["id"]] if "id" in table.columns else []
    mentions = [
        (node, called)
        for node, row in enumerate(table.rows)
        for column in columns
        if "depot" in (called := names.words(row.cell(column)))
    ]
    if exact := {node for node, called in mentions if called == ("depot",)}:
        return sorted(exact)
    # "Main depot" is one too, unless it orders something or the first row can be the depot.
    loose = {node for node, _ in mentions if _orders_nothing(table, table.rows[node])}
    return sorted(loose) if 0 in loose or not _orders_nothing(table, table.rows[0]) else []


def _orders_nothing(table: Table, row: Row) -> bool:
    return table.number(row, "demand", blank=0) == 0


def _columns_called(table: Table, wanted: tuple[str, ...]) -> list[int]:
    cells = enumerate(table.header.cells)
    return [column for column, cell in cells if names.spellings(cell).intersection(wanted)]


def _places(table: Table, metric: str | None) -> dict[str, Any]:
    """As on a map, x is the longitude. The great-circle metric takes the latitude first."""
    if not table.columns.keys() & {"x", "lon"}:
        return {}
    axes = ["lon", "lat"] if "lon" in table.columns else ["x", "y"]
    metric = metric or ("haversine" if "lon" in table.columns else "euclidean")
    if metric in ("haversine", "geo"):
        axes.reverse()
    points = [[table.number(row, axis) for axis in axes] for row in table.rows]
    if "lon" in table.columns and [0, 0] in points:
        place = printable(table.place(table.rows[points.index([0, 0])]))
        log.warning("%s is at latitude 0, longitude 0. Was its address not found?", place)
    return {"coordinates": np.array(points), "metric": metric}


def _shared(table: Table, kind: str) -> float | None:
    """A value of the whole instance, written in one row or repeated in many."""
    values = {table.number(row, kind): row for row in table.rows if table.cell(row, kind) != ""}
    if len(values) > 1:
        (first, _), (second, row), *_ = values.items()
        raise table.fault(
            row,
            kind,
            f"It is {second:g} here and {first:g} elsewhere, but mixed fleets are not modelled. "
            f"Give one value with --{kind.replace('_', '-')}.",
        )
    return next(iter(values), None)
