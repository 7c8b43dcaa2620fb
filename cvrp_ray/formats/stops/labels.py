"""Columns that state a rule or are a mere label. Only all their cells together tell which."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.tables.fields.assignments import position_in, types_in
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings.schemas import RULES_OR_LABELS
from cvrp_ray.formats.tables.table import Field, Record
from cvrp_ray.problem.errors import listed

log = logging.getLogger(__name__)


def with_rules(
    records: list[Record], chosen: Collection[str], types: Sequence[str]
) -> list[Record]:
    """Gives each such column its kind if a cell fits the rule. Any other cell is then a fault."""
    fits: dict[str, Callable[[list[Field]], bool]] = {
        "shipment": _pair_rows,
        "position": lambda fields: any(map(position_in, fields)),
        "vehicle": lambda fields: _name_types(fields, types),
    }
    table = records[0].table
    columns = dict(table.columns)
    for column in sorted(set(table.unused) - table.ignored):
        for rank in RULES_OR_LABELS.matches(table.headings[column]):
            kind = RULES_OR_LABELS.patterns[rank].kind
            if kind not in (*columns, *chosen):
                fields = (Field(record, kind, column) for record in records)
                if fits[kind]([field for field in fields if not field.blank]):
                    columns[kind] = (column,)
    if columns == table.columns:
        return records
    table = replace(table, columns=columns)
    return [Record(table, record.row) for record in records]


def _name_types(cells: list[Field], types: Sequence[str]) -> bool:
    named = any(types_in(cell, types) for cell in cells)
    if cells and not named and len(types) > 1:
        log.warning(
            "The column %s names none of the vehicle types (%s), so it is only a label.",
            *map(printable, (cells[0].heading.text, listed(types))),
        )
    return named


def _pair_rows(labels: list[Field]) -> bool:
    """Deliveries from the depot may share a label too, but then nothing is collected."""
    rows = defaultdict(list)
    for label in labels:
        rows[label.record.field("instance").text, label.text].append(label.record)
    pairs = [group for group in rows.values() if len(group) == 2]
    pickups = (field for pair in pairs for record in pair for field in record.fields("pickup"))
    if not all(content.says_nothing(field.cell) for field in pickups):
        return True
    if pairs and len(pairs) == len(rows):
        log.warning(
            "The column %s pairs the rows, but they are not read as shipments. For that, put the "
            "amount of each pair's first stop in a column called pickup.",
            printable(labels[0].heading.text),
        )
    return False
