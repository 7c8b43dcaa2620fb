"""The shipments of a table: each in two rows with one label, or in one row with two places."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cvrp_ray.formats.options import PICKUP_COLUMNS
from cvrp_ray.formats.places import Places
from cvrp_ray.formats.tables.header import PICKUP_PLACE
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.table import Field, Record, Table
from cvrp_ray.problem import Floats, InputError

OF_BOTH_ENDS = ("id", "skills", "vehicle", "late_cost")


class Nodes(NamedTuple):
    records: list[Record]
    places: Places
    depots: list[int]
    rows: list[int]
    """For each node, the position of the record that states it."""

    @property
    def origins(self) -> list[int]:
        """The nodes that share their row with the next one."""
        return np.flatnonzero(np.diff(self.rows) == 0).tolist()


def with_origins(records: list[Record], places: Places, depots: list[int]) -> Nodes:
    """A row with a place of collection becomes two nodes, of which that place is the first."""
    if not records[-1].table.columns.keys() & PICKUP_PLACE:
        return Nodes(records, places, depots, list(range(len(records))))
    twice = [row for row, record in enumerate(records) if row not in depots and _ships(record)]
    rows = sorted([*range(len(records)), *twice])
    nodes = Nodes([records[r] for r in rows], places, [rows.index(d) for d in depots], rows)
    ids, names = [places.ids[r] for r in rows], [places.names[r] for r in rows]
    others = {heading: [cells[r] for r in rows] for heading, cells in places.others.items()}
    origin_table = cache(_origin_table)
    for node in nodes.origins:
        record = nodes.records[node]
        nodes.records[node] = Record(origin_table(record.table), record.row)
        ids[node] += " (pickup)"
        names[node] = record.field("pickup_place").text or ids[node]
        for cells in others.values():  # a matrix must not take it for the place of delivery
            cells[node] = names[node]
    return nodes._replace(places=Places(ids, names, places.numbered, others))


def _ships(record: Record) -> bool:
    return any(
        not field.blank if field.kind in PICKUP_PLACE else not content.says_nothing(field.cell)
        for field in map(record.field, PICKUP_COLUMNS)
    )


def _origin_table(table: Table) -> Table:
    """The same rows, as the stops at which their shipments are collected."""
    own = {k.removeprefix("pickup_"): c for k, c in table.columns.items() if k in PICKUP_COLUMNS}
    return replace(
        table, columns=own | {k: c for k, c in table.columns.items() if k in OF_BOTH_ENDS}
    )


def shipment_fields(nodes: Nodes, fields: dict[str, Any]) -> dict[str, Any]:
    """The pairs, and those of `fields` that change because a row is shared between two nodes."""
    origins, records = nodes.origins, nodes.records
    if not origins and "shipment" not in records[-1].table.columns:
        return {}
    demands = fields["demands"].reshape(len(records), -1).copy()
    pickups = 0 * demands if fields["pickups"] is None else fields["pickups"].reshape(demands.shape)
    found = {key: list(fields[key]) for key in ("penalties", "positions") if key in fields}
    for origin in origins:
        target = origin + 1
        amount = demands[target] if demands[target].any() else pickups[target].copy()
        if pickups[target].any():
            _check_amounts(records[target], records[target], pickups[target], amount)
        pickups[origin], pickups[target], demands[target] = amount, 0, amount
        if "penalties" in found and found["penalties"][target] < math.inf:
            found["penalties"][origin] = 0
        if "positions" in found and found["positions"][target] == "first":
            found["positions"][origin : target + 1] = "first", ""
    taken, labelled = {*nodes.depots, *origins, *(node + 1 for node in origins)}, defaultdict(list)
    for node, record in enumerate(records):
        if node not in taken and not content.says_nothing((label := record.field("shipment")).cell):
            labelled[label.text].append((node, label))
    pairs = [(origin, origin + 1) for origin in origins]
    pairs += [_pair(ends, demands, pickups) for ends in labelled.values()]
    shape = fields["demands"].shape
    amounts = {"demands": demands.reshape(shape), "pickups": pickups.reshape(shape)}
    return found | amounts | {"shipments": pairs}


def _pair(ends: list[tuple[int, Field]], demands: Floats, pickups: Floats) -> tuple[int, int]:
    """The end that collects what the other gets comes first. If both do, the upper row does."""
    last = ends[-1][1]
    if len(ends) != 2:
        count = "only this row" if len(ends) == 1 else f"{len(ends)} rows"
        raise last.fault(
            f"The shipment {last.text[:40]!r} has {count}. It needs two ends: a row with its "
            "pickup and one with its demand. For goods from or to the depot, leave this empty."
        )
    (one, _), (other, _) = ends
    origin, target = max(
        [(one, other), (other, one)],
        key=lambda way: (pickups[way[0]].any(), np.array_equal(pickups[way[0]], demands[way[1]])),
    )
    labels = dict(ends)
    _check_amounts(labels[origin].record, labels[target].record, pickups[origin], demands[target])
    return origin, target


def _check_amounts(origin: Record, target: Record, collected: Floats, dropped: Floats) -> None:
    for kind in np.flatnonzero(collected != dropped)[:1]:
        raise InputError(
            target.place,
            f": The shipment has a demand of {dropped[kind]:g} here, but a pickup of "
            f"{collected[kind]:g} in {origin.table.unit} {origin.row.line}. Both must be the "
            "amount that it carries.",
        )
