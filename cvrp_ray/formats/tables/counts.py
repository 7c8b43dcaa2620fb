"""Whether the rows of a fleet's table with no counts are single vehicles, or types."""

import re
from collections import defaultdict

from cvrp_ray.formats.io.notes import warn
from cvrp_ray.formats.tables.cells.grid import label
from cvrp_ray.formats.tables.column import Column, unread_columns
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import words
from cvrp_ray.formats.tables.table import Record, with_columns

_SERIAL = re.compile(r"([^\W\d]\D*)(\d{1,9})")
_GROUPS = v.whole("crew team staff")
"""Beside a name, these may own several vehicles."""
_OF_A_PLATE = re.compile(r"(?=.*\d)(?=.*[^\W\d]).{5,}")


def with_people_as_names(records: list[Record]) -> list[Record]:
    """A column of technicians names the rows, if no other does."""
    people = [column.index for column in unread_columns(records) if _names_people(column)]
    if not people or records[0].table.columns.keys() & {"name", "count"}:
        return records
    return with_columns(records, name=(people[0],))


def lists_single_vehicles(records: list[Record]) -> bool:
    """They are named by a plate, a vehicle's id or a person, or numbered as V1, V2 and V3."""
    table, said = records[0].table, records[0].field("name").heading.words
    if "count" in table.columns:
        return False
    if "type" not in said and (said & (v.PLATE | v.PERSON) or (said & v.VEHICLE and said & v.ID)):
        return True
    others = [c for c in unread_columns(records) if not c.heading.words & _GROUPS]
    if any(_names_people(column) or _holds_plates(column) for column in others):
        return True
    names = Column(records, table.columns.get("name", (0,))[0])
    if single := not names.heading.words & v.TYPE and _is_numbered(names):
        warn(
            table.source,
            f": There is no column count, and {names.heading.text} numbers the rows, so each is "
            "one vehicle. If they are types, add that column.",
        )
    return single


def _tells_rows_apart(column: Column) -> bool:
    cells = column.cells
    return content.distinct(cells) and not any(map(content.is_blank, cells))


def _names_people(column: Column) -> bool:
    said = column.heading.words
    of_people = said & v.PERSON and said <= v.PERSON | v.NAME | v.ID
    named = said & v.ID or not (content.numbers(column.values) or column.is_yes_or_no)
    return bool(of_people and named and _tells_rows_apart(column))


def _holds_plates(column: Column) -> bool:
    """A licence may also be the class that its driver needs."""
    like_plates = all(map(_OF_A_PLATE.fullmatch, column.texts))
    return bool(column.heading.words & v.PLATE) and like_plates and _tells_rows_apart(column)


def _is_numbered(column: Column) -> bool:
    """Models, such as Sprinter 311 and Sprinter 316, do not count on from one to the next."""
    numbers = defaultdict(set)
    for cell in column.cells:
        if not (serial := _SERIAL.fullmatch(label(cell))) or v.TYPE & {*words(serial[1])}:
            return False
        numbers[serial[1]].add(int(serial[2]))
    if column.heading.words & v.ID:
        return len(numbers) < len(column.cells)
    return any(number + 1 in own for own in numbers.values() for number in own)
