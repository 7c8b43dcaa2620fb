"""From a grid of cells to one entry for each instance in it."""

import logging
import math
import re
import shlex
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from cvrp_ray.formats.entry import FRAME_NAME, Entry
from cvrp_ray.formats.limits import MAX_TABLE_ROWS
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.tables import header as headers
from cvrp_ray.formats.tables import names
from cvrp_ray.formats.tables.frames import frame_grid
from cvrp_ray.formats.tables.grid import SAMPLE_ROWS, Grid, Row, label
from cvrp_ray.formats.tables.opening import open_grid
from cvrp_ray.formats.tables.stops import NOTHING, instance_of
from cvrp_ray.formats.tables.table import Table, shown_mark
from cvrp_ray.formats.text import printable
from cvrp_ray.problem.errors import InputError, listed
from cvrp_ray.problem.validation import MAX_NODES

TEXT_COLUMNS = ("id", "instance", "depot")
TOTALS = re.compile(r"(grand)?totals?|sum|summe|gesamt")

log = logging.getLogger(__name__)


def entries_in_table(data: bytes, path: Path, options: ReadOptions) -> list[Entry]:
    def score(sample: list[Row]) -> int:
        return max((headers.likeness(row, options.columns or {}) for row in sample), default=0)

    return _entries(open_grid(data, score, options.encoding, options.sheet), path, options)


def entries_in_frame(frame: Any, options: ReadOptions) -> list[Entry]:
    grid = frame_grid(frame)
    try:
        return _entries(grid, None, options)
    except InputError as error:
        return [Entry.refused(None, error)]


def _entries(grid: Grid, path: Path | None, options: ReadOptions) -> list[Entry]:
    table, name = _table(grid, options), path.stem if path else FRAME_NAME
    _check_other_columns(table, options, name)
    if "instance" not in table.columns:
        return [Entry(name, partial(instance_of, table, options), path)]
    groups = defaultdict(list)
    for row in table.rows:
        if not (part := label(table.cell(row, "instance"))):
            raise table.fault(row, "instance", "The cell is empty. Name the row's instance.")
        groups[part].append(row)
    return [
        Entry(part, partial(instance_of, replace(table, rows=rows), options), path, part)
        for part, rows in groups.items()
    ]


def _table(grid: Grid, options: ReadOptions) -> Table:
    sample = list(islice(grid.rows, SAMPLE_ROWS))
    header = headers.find_header(sample, options.columns or {})
    columns = headers.assign(header, options.columns or {})
    below = (
        r for r in chain(sample, grid.rows) if r.line > header.line and r.cells != header.cells
    )
    limit = MAX_TABLE_ROWS if "instance" in columns else MAX_NODES
    rows = list(islice(below, limit + 1))
    if len(rows) > limit:
        raise InputError(f"The table has more rows than the limit of {limit:,}. Split it.")
    marks = _decimal_marks(rows, columns, grid.delimiter, options.decimal)
    table = Table(header, rows, columns, marks, grid.unit, grid.delimiter)
    if not rows:
        raise InputError("There are no rows below the header. Add the depot and the stops.")
    if len(rows) > 1 and _starts_with_units(table):
        table = _with_units_in_header(table)
    return replace(table, rows=table.rows[:-1]) if _ends_in_totals(table) else table


def _starts_with_units(table: Table) -> bool:
    """A depot may be called M and have no numbers, so a unit must stand in a numeric column."""
    first, numeric = table.rows[0], table.columns.keys() - TEXT_COLUMNS
    return all(map(names.is_unit, first.cells)) and any(table.cell(first, kind) for kind in numeric)


def _with_units_in_header(table: Table) -> Table:
    """The unit of the service times is kept, since it changes their values."""
    units, *rows = table.rows
    headings = list(table.header.cells)
    if unit := table.cell(units, "service"):
        headings[table.columns["service"]] = f"{table.heading('service')} ({unit})"
    return replace(table, header=table.header._replace(cells=headings), rows=rows)


def _ends_in_totals(table: Table) -> bool:
    """Whether the last row is labelled as a sum, and is nowhere on the map or does add up."""
    *stops, last = table.rows
    first_cell = next(cell for cell in last.cells if cell != "")
    if not stops or not TOTALS.fullmatch("".join(names.words(first_cell))):
        return False
    axes = table.columns.keys() & {*headers.PLANE, *headers.GLOBE}
    if axes and all(table.cell(last, axis) == "" for axis in axes):
        return True
    return all(
        math.isclose(table.number(last, kind, 0), sum(table.number(row, kind, 0) for row in stops))
        for kind in ("demand", *axes)
    )


def _decimal_marks(
    rows: list[Row], columns: dict[str, int], delimiter: str | None, chosen: str | None
) -> dict[str, str | None]:
    """A column's own cells settle its mark. If they leave it open, the other columns do."""
    numeric = {kind: column for kind, column in columns.items() if kind not in TEXT_COLUMNS}
    if chosen:
        return dict.fromkeys(numeric, chosen)
    cells = {kind: [row.cell(column) for row in rows] for kind, column in numeric.items()}
    marks = {kind: shown_mark(cells[kind]) for kind in numeric}
    for kind in marks.keys() & headers.GLOBE:  # degrees have no thousands, so any mark is decimal
        found = (mark for cell in cells[kind] for mark in ".," if mark in str(cell))
        marks[kind] = marks[kind] or next(found, None)
    shown = set(marks.values()) - {None}
    common = shown.pop() if len(shown) == 1 else None
    for kind in numeric:
        # Coordinates pasted from a map keep their points in a sheet that has decimal commas.
        doubtful = delimiter == ";" and common == "." and any("," in str(c) for c in cells[kind])
        marks[kind] = marks[kind] or (None if doubtful else common)
    return marks


def _check_other_columns(table: Table, options: ReadOptions, name: str) -> None:
    """Refuses a column that states a rule which is not modelled, and tells of what was guessed."""
    known = {*table.columns.values(), *headers.ignored(table.header, options.columns or {})}
    others = {c: label(cell) for c, cell in enumerate(table.header.cells) if c not in known}
    for column, heading in others.items():
        if rule := headers.rule_not_modelled(heading):
            for row in table.rows:
                if (value := label(row.cell(column))).casefold() not in NOTHING:
                    flag = shlex.quote(f"ignore={heading}")
                    raise InputError(
                        f"{table.place(row)}: {heading} is {value[:40]!r}, but {rule} are not "
                        f"modelled. To solve without them, add --columns {flag}."
                    )
    heading = table.heading("demand")
    if "demand" not in (options.columns or {}) and "demand" not in heading.casefold():
        log.info("%s: The demand is taken from the column %s.", name, printable(heading))
    if unused := [
        h for h in others.values() if h and "".join(names.words(h)) not in names.KINDS_OF_STOP
    ]:
        shown = printable(listed(unused))
        log.info("%s: Columns not used: %s. --columns gives one a meaning.", name, shown)
