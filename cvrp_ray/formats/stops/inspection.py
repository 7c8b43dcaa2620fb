"""How each column of an input's tables is read, for a planner to see before a solve."""

import re
from typing import NamedTuple

from cvrp_ray.formats.tables import loads
from cvrp_ray.formats.tables.cells.grid import label
from cvrp_ray.formats.tables.column import Column
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.table import Record
from cvrp_ray.problem import Instance

SAMPLES = 3
UNREAD, SET_ASIDE = "not read", "set aside"
_MOMENT = re.compile(
    r"(pickup_)?(open|close|window)(_\d+)?|closed|release|shift.*|break.*(est|dow)"
)
_DURATION = re.compile(
    r".*(service|setup|duration|after_at_.*)|route_limit|max_driving|reload_time"
)
_RATE = re.compile(r"(late|time|waiting|overtime|driving)_cost")


class ColumnReading(NamedTuple):
    heading: str
    read_as: str
    unit: str
    sample: list[str]


class TableReading(NamedTuple):
    title: str
    rows: int
    columns: list[ColumnReading]


def table_reading(records: list[Record], instance: Instance | None) -> TableReading:
    """With no instance, since the input is refused, only the headings tell of units."""
    table, columns = records[0].table, []
    kinds = {c: kind for kind, own in reversed(table.columns.items()) for c in own}
    for index, title in enumerate(table.headings):
        column = Column(records, index)
        kind = kinds.get(index) or (
            SET_ASIDE if index in table.ignored | table.overruled else UNREAD
        )
        kind = "empty" if kind == UNREAD and not column.values else kind
        if title.text or column.values:
            sample = [label(cell)[:30] for cell in column.values[:SAMPLES]]
            columns.append(ColumnReading(title.text, kind, _unit(kind, column, instance), sample))
    noun = {"stop": "Stops", "type": "Vehicles", "depot": "Depots"}[table.noun]
    return TableReading(f"{noun} ({table.source})" if table.source else noun, len(records), columns)


def _unit(kind: str, column: Column, instance: Instance | None) -> str:
    title, clock = column.heading, instance and instance.clock
    time = next(
        (name for name in ("min", "h", "s", "ms", "days") if v.MINUTES_IN[name] == title.minutes),
        "",
    )
    far = next((name for name in ("km", "m", "mile") if v.KM_IN[name] == title.km), "")
    plain = "unit of time" if instance else ""
    if kind in ("demand", "pickup", "capacity"):
        return loads.load_kind(title).name
    if kind.rpartition("_")[2] in ("lat", "lon"):
        return "degrees"
    if kind == "speed":
        return "km/h"
    if kind == "skills" and column.index in column.table.skill_of:
        return f"yes for {column.table.skill_of[column.index]}"
    if kind in ("max_distance", "distance_cost"):
        return "per " * (kind == "distance_cost") + (far or "unit of distance")
    if _MOMENT.fullmatch(kind):
        return "clock time" if clock else time or plain
    if _DURATION.fullmatch(kind):
        return time or ("min" if clock else plain)
    if _RATE.fullmatch(kind) and (period := time or ("h" if clock else plain)):
        return f"per {period}"
    return ""
