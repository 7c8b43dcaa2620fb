"""Whether a column's labels pair the two rows of shipments, whatever it is called."""

from collections import defaultdict
from typing import NamedTuple

from cvrp_ray.formats.tables.cells.grid import label
from cvrp_ray.formats.tables.column import Column
from cvrp_ray.formats.tables.header import GLOBE, PLANE
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.table import Record


class Pairing(NamedTuple):
    """How many labels there are of each sort."""

    labels: int
    possible: int
    """Those in two rows at different places, with equal demands or with a pickup."""
    shipments: int
    """Those among them of which one row only collects what the other only gets."""


def pairing(column: Column) -> Pairing:
    """Of its first labels. They show what it is, and a long table is spared the rest."""
    rows, labels = defaultdict(list), set(column.stated)
    for record, cell in zip(column.records, column.cells, strict=True):
        if cell in labels:
            rows[record.instance, cell].append(record)
    groups = list(rows.values())
    pairs = [group for group in groups if len(group) == 2 and _are_apart(*group)]
    possible = sum(_may_ship(a, b) for a, b in pairs)
    return Pairing(len(groups), possible, sum(_ships(a, b) or _ships(b, a) for a, b in pairs))


def _may_ship(one: Record, other: Record) -> bool:
    collects = _amounts(one, "pickup") or _amounts(other, "pickup")
    return bool(collects) or _amounts(one, "demand") == _amounts(other, "demand")


def _are_apart(one: Record, other: Record) -> bool:
    """A customer may get full crates and give back as many empty ones."""
    kinds = [k for k in (*PLANE, *GLOBE, "place") if k in one.table.columns] or ["id"]
    return any(one.field(kind).text != other.field(kind).text for kind in kinds)


def _ships(origin: Record, target: Record) -> bool:
    collected = _amounts(origin, "pickup")
    one_way = not (_amounts(origin, "demand") or _amounts(target, "pickup"))
    return bool(collected) and one_way and collected == _amounts(target, "demand")


def _amounts(record: Record, kind: str) -> list[str]:
    cells = (field.cell for field in record.fields(kind))
    return sorted(label(c).removesuffix(".0") for c in cells if not content.says_nothing(c))
