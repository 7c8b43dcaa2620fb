"""Columns that state a rule or are a mere label. Only all their cells together tell which."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

from cvrp_ray.formats.io.notes import doubt, warn
from cvrp_ray.formats.places import loosely
from cvrp_ray.formats.stops.pairs import pairing
from cvrp_ray.formats.tables.column import unread_columns
from cvrp_ray.formats.tables.fields.assignments import position_in, types_in
from cvrp_ray.formats.tables.fields.depots import orders_nothing
from cvrp_ray.formats.tables.fleet_source import FleetSource
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import Heading
from cvrp_ray.formats.tables.headings.schemas import RULES_OR_LABELS
from cvrp_ray.formats.tables.table import Field, Record, with_columns
from cvrp_ray.formats.units import MINUTES_PER_HOUR
from cvrp_ray.problem.errors import listed


def with_rules(
    records: list[Record], chosen: Collection[str], types: Sequence[str], needs_speed: bool
) -> list[Record]:
    """Gives each such column its kind if a cell fits the rule. Any other cell is then a fault."""
    fits: dict[str, Callable[[list[Field]], bool]] = {
        "shipment": _pair_rows,
        "position": lambda fields: any(map(position_in, fields)),
        "vehicle": lambda fields: _name_types(fields, types),
        "speed": lambda fields: needs_speed and any(_is_in_km_per_hour(f.heading) for f in fields),
    }
    table, found = records[0].table, dict[str, tuple[int, ...]]()
    for column in sorted(set(table.unused) - table.ignored):
        for rank in RULES_OR_LABELS.matches(table.headings[column]):
            kind = RULES_OR_LABELS.patterns[rank].kind
            if kind not in (*table.columns, *found, *chosen):
                fields = (Field(record, kind, column) for record in records)
                if fits[kind]([field for field in fields if not field.blank]):
                    found[kind] = (column,)
    records = with_columns(records, **found)
    if "pickup" in table.columns and "shipment" not in (*found, *chosen):
        return _with_shipments(records)
    return records


def with_start(fleet: FleetSource, places: Iterable[Record]) -> FleetSource:
    """The fleet's only column that holds nothing but the names of depots is where they start."""
    if not fleet.records or "start" in fleet.records[0].table.columns:
        return fleet
    if not (
        columns := [
            c for c in unread_columns(fleet.records) if c.texts and not content.numbers(c.stated)
        ]
    ):
        return fleet
    depots = {loosely(record.field("id").text) for record in places if orders_nothing(record)}
    found = [column for column in columns if depots.issuperset(map(loosely, column.texts))]
    if len(found) != 1 or len(depots) < 2 or found[0].is_denial or found[0].heading.words & v.END:
        return fleet
    warn(
        found[0].table.source,
        f": The column {found[0].heading.text} names depots, so it is read as each vehicle's "
        "start. If it is not that, add ",
        found[0].set_aside,
        ".",
    )
    return replace(fleet, records=with_columns(fleet.records, start=(found[0].index,)))


def _is_in_km_per_hour(title: Heading) -> bool:
    return title.km == 1 and title.minutes == MINUTES_PER_HOUR


def _with_shipments(records: list[Record]) -> list[Record]:
    """Under any heading, labels are shipments if each pairs a pickup with an equal delivery."""
    for column in unread_columns(records):
        if (said := column.heading.words) & (
            v.AREA | v.LOAD | v.COST
        ) or column.is_remark_or_record:
            continue
        if (found := pairing(column)).shipments == found.labels >= (1 if said & v.ID else 2):
            warn(
                f"The column {column.heading.text} pairs each pickup with a delivery of the same "
                "amount, so they are read as shipments. If they are not, add ",
                column.set_aside,
                ".",
            )
            return with_columns(records, shipment=(column.index,))
    return records


def _name_types(cells: list[Field], types: Sequence[str]) -> bool:
    named = any(types_in(cell, types) for cell in cells)
    if cells and not named and len(types) > 1:
        doubt(
            f"The column {cells[0].heading.text} names none of the vehicle types "
            f"({listed(types)}), so it is only a label."
        )
    return named


def _pair_rows(labels: list[Field]) -> bool:
    """Deliveries from the depot may share a label too, but then nothing is collected."""
    rows = defaultdict(list)
    for label in labels:
        rows[label.record.instance, label.text].append(label.record)
    pairs = [group for group in rows.values() if len(group) == 2]
    pickups = (field for pair in pairs for record in pair for field in record.fields("pickup"))
    if not all(content.says_nothing(field.cell) for field in pickups):
        return True
    if pairs and len(pairs) == len(rows):
        doubt(
            f"The column {labels[0].heading.text} pairs the rows, but they are not read as "
            "shipments. For that, put the amount of each pair's first stop in a column called "
            "pickup."
        )
    return False
