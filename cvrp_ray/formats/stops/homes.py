"""Vehicles that give their start or end as coordinates. Each new place becomes a depot."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cvrp_ray.formats.draft import PER_NODE, Draft
from cvrp_ray.formats.io.notes import warn
from cvrp_ray.formats.options import HOME_COLUMNS
from cvrp_ray.formats.places import Places
from cvrp_ray.formats.tables.fields.coordinates import axes_of
from cvrp_ray.formats.tables.fleet_source import FleetSource
from cvrp_ray.formats.tables.table import Record, Table
from cvrp_ray.problem.errors import listed

SAME_PLACE = 1e-5
"""Coordinates that differ by no more are one place. In degrees, that is a metre."""
AT_A_HOME: dict[str, Any] = {
    **dict.fromkeys(("penalties", "late_costs"), math.inf),
    **dict.fromkeys(("skills", "later_windows"), ()),
    "time_windows": (0, math.inf),
    "positions": "",
}
"""Anything else is 0 there."""


def all_have_homes(fleet: FleetSource | None) -> bool:
    """Then the stops need no depot."""
    starts = [kind for kind in HOME_COLUMNS if kind.startswith("start")]
    records = fleet.records if fleet else []
    return bool(records) and all(any(not r.field(k).blank for k in starts) for r in records)


def with_homes(draft: Draft, stops: Table, fleet: FleetSource) -> tuple[Draft, FleetSource]:
    """The draft with the new depots as its last nodes, and the fleet with each row's own."""
    fields, depots = draft.fields, np.atleast_1d(draft.depots).astype(int).tolist()
    points = [fields["coordinates"][node] for node in depots] if "coordinates" in fields else []
    axes = axes_of(stops, fields["metric"]) if "coordinates" in fields else []
    homes, names, taken = {}, [], set(fields["ids"])
    for number, record in enumerate(fleet.records, 1):
        for end in ("start", "end"):
            if (point := _point(record, end, axes)) is None:
                continue
            near = (k for k, p in enumerate(points) if np.allclose(p, point, 0, SAME_PLACE))
            homes[record.row.line, end] = found = next(near, len(points))
            if found == len(points):
                name = f"{record.field('name').text or f'Vehicle {number}'} ({end})"
                while name in taken:
                    name += "'"
                points.append(point)
                names.append(name)
                taken.add(name)
    if names:
        if fields["demands"].any() and "shipments" not in fields:
            warn(f"These places count as depots, so vehicles are loaded there: {listed(names)}.")
        draft = _with_nodes(draft, names, points[len(depots) :])
        nodes = len(fields["ids"])
        draft = draft._replace(depots=[*depots, *range(nodes, nodes + len(names))])
    return draft, replace(fleet, homes=homes)


def _point(record: Record, end: str, axes: list[str]) -> list[float] | None:
    given = [f for k in HOME_COLUMNS if k.startswith(end) and not (f := record.field(k)).blank]
    if not given:
        return None
    kinds = [f"{end}_{axis}" for axis in axes]
    if not kinds or not record.table.columns.keys() >= {*kinds}:
        needed = f"the columns {' and '.join(kinds)}" if kinds else f"a depot's id as {end}"
        raise given[0].fault(f"To be placed as the stops are, the vehicle needs {needed}.")
    return [record.field(kind).number() for kind in kinds]


def _with_nodes(draft: Draft, names: list[str], points: list[Any]) -> Draft:
    fields, places, more = dict(draft.fields), draft.places, len(names)
    assert places is not None
    own = {"ids": names, "coordinates": points}
    for key in PER_NODE:
        if (values := fields.get(key)) is None:
            continue
        added = own.get(key) or [AT_A_HOME[key] if key in AT_A_HOME else 0 * values[0]] * more
        fields[key] = np.r_[values, added] if isinstance(values, np.ndarray) else [*values, *added]

    def padded(columns: Any) -> dict[str, list[str]]:
        return {text: [*cells, *[""] * more] for text, cells in columns.items()}

    fields["extra_columns"] = padded(fields["extra_columns"])
    longer = Places(fields["ids"], [*places.names, *names], places.numbered, padded(places.others))
    return draft._replace(fields=fields, places=longer)
