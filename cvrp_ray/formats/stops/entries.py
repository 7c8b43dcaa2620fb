"""From a grid of cells to one entry for each instance in it."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cvrp_ray.formats.entry import FRAME_NAME, Entry
from cvrp_ray.formats.io.archive import ZIP
from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.options import ReadOptions, general
from cvrp_ray.formats.stops.groups import by_instance, called, with_depots
from cvrp_ray.formats.stops.labels import with_rules
from cvrp_ray.formats.stops.reader import instance_of
from cvrp_ray.formats.tables import loads
from cvrp_ray.formats.tables.cells.grid import Grid
from cvrp_ray.formats.tables.companions import read_companion
from cvrp_ray.formats.tables.fleet_source import open_fleet
from cvrp_ray.formats.tables.grids.frames import frame_grid
from cvrp_ray.formats.tables.grids.opening import open_grid
from cvrp_ray.formats.tables.header import Wanted, missing
from cvrp_ray.formats.tables.headings.schemas import DEPOTS, STOPS, STOPS_OF_A_MATRIX
from cvrp_ray.formats.tables.headings.signs import IN_DEPOTS, IN_STOPS
from cvrp_ray.formats.tables.records import read_records
from cvrp_ray.formats.tables.table import Record, Table
from cvrp_ray.formats.tables.unread import check_unread, tell_of_unused
from cvrp_ray.problem import InputError

log = logging.getLogger(__name__)


def entries_in_table(data: bytes, path: Path, options: ReadOptions) -> list[Entry]:
    score = Wanted(STOPS, _chosen(options)).score
    if not data.startswith(ZIP):
        return _entries(open_grid(data, score, options.encoding), path, options)
    from cvrp_ray.formats.tables.grids.workbook import Workbook

    book = Workbook(data)
    sheet = book.pick(score, options.sheet)
    ignored = _chosen(options).get("ignore", "").casefold().split("+")
    beside = {
        r: name for r in ("fleet", "depot_file") if (name := book.called(r)) not in (None, sheet)
    }
    sheets: dict[str, Any] = {
        role: book.grid(name)
        for role, name in beside.items()
        if name and getattr(options, role) is None and name.casefold() not in ignored
    }
    return _entries(book.grid(sheet), path, replace(options, **sheets), bool(beside))


def entries_in_frame(frame: Any, options: ReadOptions) -> list[Entry]:
    grid = frame_grid(frame)
    try:
        return _entries(grid, None, options)
    except InputError as error:
        return [Entry.refused(None, error)]


def _chosen(options: ReadOptions) -> Mapping[str, str]:
    return {k: name for k, name in (options.columns or {}).items() if not k.startswith("fleet.")}


def _entries(
    grid: Grid, path: Path | None, options: ReadOptions, other_sheets: bool = False
) -> list[Entry]:
    name, chosen = path.stem if path else FRAME_NAME, _chosen(options)
    fleet = None if options.fleet is None else open_fleet(options)
    apart = []
    if options.depot_file is not None:
        wanted = Wanted(
            DEPOTS,
            {k: n for k, n in chosen.items() if general(k) in {*DEPOTS.kinds, "ignore", "place"}},
            frozenset(chosen),
        )
        apart = read_companion(options.depot_file, "depot_file", wanted, IN_DEPOTS, options)
        apart = (options.depot and called(apart, options.depot)) or apart
    capacities = _capacities(options) or (fleet.capacities if fleet else [])
    elsewhere = frozenset({"ignore"} if fleet or apart or other_sheets else ())
    schema = STOPS_OF_A_MATRIX if options.gives("matrix") else STOPS
    table, records = read_records(
        grid, Wanted(schema, chosen, elsewhere, capacities), options.decimal
    )
    if records:
        records = with_rules(records, chosen, fleet.names if fleet else [])
        table = records[0].table
    _check_columns(table, records, options, name)
    options = replace(options, depot_file=None, fleet=fleet)
    if "instance" not in table.columns:
        return [Entry(name, partial(instance_of, with_depots(apart, records), options), path)]
    instances = by_instance(records, apart, options.depot)
    for record in (*apart, *(fleet.records if fleet else ())):
        if not any(map(record.serves, instances)):
            meant = record.field("instance").text
            log.warning("%s is not used: no instance is called %r.", printable(record.place), meant)
    return [
        Entry(
            part,
            partial(instance_of, rows, replace(options, fleet=fleet and fleet.for_instance(part))),
            path,
            part,
        )
        for part, rows in instances.items()
    ]


def _capacities(options: ReadOptions) -> list[loads.LoadKind]:
    if isinstance(options.capacity, dict):
        return loads.named(options.capacity)
    return loads.named([""] * np.size(options.capacity)) if options.capacity else []


def _check_columns(table: Table, records: list[Record], options: ReadOptions, name: str) -> None:
    """Refuses a table that lacks a load or states a rule in vain, and tells of what was guessed."""
    if not table.columns.keys() & {"demand", "pickup"}:
        raise missing("demand", table.headings)
    if not records:
        raise InputError("There are no rows below the header. Add the depot and the stops.")
    check_unread(table, records, STOPS, IN_STOPS, options)
    for heading in table.headings_of("demand") if "demand" not in _chosen(options) else ():
        if "demand" not in heading.text.casefold():
            log.info("%s: The demand is taken from the column %s.", name, printable(heading.text))
    tell_of_unused(table, name)
