"""The stops' ids, also where several orders go to one place, and the columns that are carried."""

from collections import Counter
from collections.abc import Iterator

from cvrp_ray.formats.io.notes import warn
from cvrp_ray.formats.numerals import is_number
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.places import Places
from cvrp_ray.formats.tables.cells.grid import label
from cvrp_ray.formats.tables.fields import depots
from cvrp_ray.formats.tables.header import GLOBE, PLANE
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.table import Record, Table
from cvrp_ray.problem.errors import listed, worded


def other_columns(records: list[Record]) -> dict[str, list[str]]:
    """The columns that state no rule, such as an address, as the user sees them."""
    found: dict[str, list[str]] = {}
    for table in dict.fromkeys(record.table for record in reversed(records)):
        uses = Counter[str]()
        for column in sorted({*table.unused, *_telling_columns(table, records)}):
            uses[text := table.headings[column].text] += 1
            if text:
                title = text if uses[text] == 1 else f"{text} ({uses[text]})"
                cells = found.setdefault(title, [""] * len(records))
                for node, record in enumerate(records):
                    if record.table is table:
                        cells[node] = label(record.row.cell(column)).removesuffix(" 00:00:00")
    return found


def _telling_columns(table: Table, records: list[Record]) -> Iterator[int]:
    """Those that are read, and still tell a driver something: a place, or a type such as cafe."""
    for kind in ("place", "pickup_place", "shipment"):
        yield from table.columns.get(kind, ())
    for column in table.columns.get("type", ()):
        types = {label(record.row.cell(column)).casefold() for record in records}
        if types - {"", "depot", *v.STOP}:
            yield column


def places_of(records: list[Record], options: ReadOptions) -> Places:
    others = other_columns(records)
    stops = records[-1].table
    ids = written = [_id(record, node, records) for node, record in enumerate(records)]
    if len(set(written)) < len(written):
        with_matrix = options.gives("matrix", "durations")
        _check_repeats(records, written, with_matrix)
        ids = (with_matrix and _order_numbers(records, written)) or _told_apart(records, written)
    if "place" in stops.columns:
        written = [r.field("place").text or name for r, name in zip(records, written, strict=True)]
        return Places(ids, written)
    if "id" not in stops.columns:
        aside = {stops.headings[column].text for column in stops.ignored}
        others = {
            t: cells
            for t, cells in others.items()
            if t not in aside or not all(map(is_number, cells))
        }
    return Places(ids, written, "id" not in stops.columns, others, stops.headings[0].text)


def _id(record: Record, node: int, records: list[Record]) -> str:
    field = record.field("id")
    if field.column is None:
        if record.table.noun == "depot" and "id" in records[-1].table.columns:
            return "depot" if node == 0 else f"depot {node + 1}"
        return str(node)
    if not field:
        if (kind := record.field("type")).text.casefold() == "depot" and node == 0:
            return kind.text
        raise field.fault("The id is missing. Fill it in, or remove the row.")
    return field.text


def _check_repeats(records: list[Record], written: list[str], with_matrix: bool) -> None:
    """Rows may share an id if they are different orders at one place."""
    seen: dict[str, Record] = {}
    for record, name in zip(records, written, strict=True):
        first = seen.setdefault(name, record)
        if first is record or (first.table is not record.table and not with_matrix):
            continue  # a file of depots may number its own rows
        together = all(first.field(a).text == record.field(a).text for a in (*PLANE, *GLOBE))
        copied = first.row.cells == record.row.cells and not with_matrix
        if not together or copied or depots.orders_nothing(first) or depots.orders_nothing(record):
            where = first.place.removesuffix(f" ({first.table.noun} {name[:60]})")
            raise record.field("id").fault(
                f"{where[0].upper()}{where[1:]} has the same id. Give each stop its own, or pick "
                "another column with ",
                worded(
                    "{--columns id=NAME}. For several days, name their column with "
                    "{--columns instance=NAME}."
                ),
            )


def _order_numbers(records: list[Record], written: list[str]) -> list[str] | None:
    """The ids from a column such as `Order no`, if it tells all rows apart."""
    table = records[-1].table
    for column in table.unused:
        said = table.headings[column].words
        if said & {"order", "job", "shipment"} and said <= v.ID | {"order", "job", "shipment"}:
            numbers = [label(r.row.cell(column)) if r.table is table else "" for r in records]
            ids = [number or name for number, name in zip(numbers, written, strict=True)]
            if len(set(ids)) == len(ids):
                return ids
    return None


def _told_apart(records: list[Record], written: list[str]) -> list[str]:
    """A second order for Bakery is `Bakery (2)`, and depot 1 beside stop 1 is `depot 1`."""
    counts = Counter(written)
    names = [
        f"depot {name}" if record.table.noun == "depot" and counts[name] > 1 else name
        for record, name in zip(records, written, strict=True)
    ]
    taken, uses, ids = set(names), Counter[str](), []
    for name in names:
        uses[name] += 1
        while uses[name] > 1 and f"{name} ({uses[name]})" in taken:
            uses[name] += 1
        ids.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    if further := [new for new, old in zip(ids, names, strict=True) if new != old]:
        warn(f"Rows with the same id are read as several orders at one place: {listed(further)}.")
    return ids
