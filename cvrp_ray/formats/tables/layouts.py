"""The two layouts of a matrix: a square, and a list with a row for each pair of stops."""

import math
from array import array
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, dropwhile, islice
from typing import NamedTuple

import numpy as np

from cvrp_ray.formats.limits import check_matrix_nodes
from cvrp_ray.formats.numerals import is_number
from cvrp_ray.formats.tables import names
from cvrp_ray.formats.tables.grid import SAMPLE_ROWS, Cell, Grid, Row, label
from cvrp_ray.formats.tables.table import cell_number, shown_mark
from cvrp_ray.formats.tables.times import check_starts_with_hours, clock_time
from cvrp_ray.problem.arrays import Floats
from cvrp_ray.problem.errors import InputError

NO_VALUE = ("", "-", "x", "na", "n/a", "nan", "null", "none")
ORIGINS = {"from", "fromid", "origin", "originid", "source", "src", "start", "i", "inputid"}
DESTINATIONS = {
    *("to", "toid", "destination", "destinationid", "dest", "target", "targetid", "dst", "end", "j")
}
VALUES = {
    "matrix": {"distance", "dist", "length", "cost", "km", "meters", "metres", "miles"},
    "durations": {"duration", "time", "traveltime", "drivetime", *names.MINUTES_IN},
}
SAMPLE_COLUMNS = 60
MAX_TITLE_ROWS = 5


class Matrix(NamedTuple):
    values: Floats
    """NaN where the table has no value."""
    origins: list[str] | None = None
    """The ids of the rows. Without them, the stops are in their own file's order."""
    destinations: list[str] | None = None
    minutes_per_unit: float = 1.0


class Cells(NamedTuple):
    """Reads the numbers of one table."""

    grid: Grid
    mark: str | None
    are_times: bool
    heading: str = ""
    """Of the values in a list of pairs. It may name their unit."""

    @property
    def minutes_per_unit(self) -> float:
        return names.minutes_per_unit(self.heading) if self.are_times else 1.0

    def number(self, cell: Cell, line: int) -> float:
        if isinstance(cell, str) and cell.casefold() in NO_VALUE:
            return math.nan
        try:
            if self.are_times and (time := clock_time(cell)):
                check_starts_with_hours(cell, self.heading)
                return time.minutes / self.minutes_per_unit
            return cell_number(cell, self.mark, self.grid.delimiter)
        except InputError as error:
            raise InputError(f"{self.grid.unit} {line}: {error}") from None

    def numbers(self, cells: list[Cell], line: int) -> Floats:
        text = " ".join(map(str, cells))
        points_are_decimal = self.mark == "." or (not self.mark and self.grid.delimiter != ";")
        if "_" not in text and (points_are_decimal or "." not in text):
            with suppress(ValueError):  # the quick way, for the millions of plain cells
                plain = [str(c).replace(",", ".") for c in cells] if self.mark == "," else cells
                return np.array(plain, dtype=np.float64)
        return np.array([self.number(cell, line) for cell in cells], dtype=np.float64)


def numeric_cells(sample: list[Row]) -> int:
    return sum(_is_value(cell) for row in sample for cell in row.cells[:SAMPLE_COLUMNS])


def parse_matrix(grid: Grid, flag: str, mark: str | None) -> Matrix:
    sample = list(islice(dropwhile(_is_title, grid.rows), SAMPLE_ROWS))
    if not sample:
        raise InputError("It holds no table of numbers.")
    for position, header in enumerate(sample[:MAX_TITLE_ROWS], 1):
        if columns := _pair_columns(header, flag):
            mark = mark or shown_mark(row.cell(columns[2]) for row in sample[position:])
            rows = chain(sample[position:], grid.rows)
            heading = label(header.cells[columns[2]])
            return _pairs(rows, columns, Cells(grid, mark, flag == "durations", heading))
    margin = min(next(c for c, cell in enumerate(row.cells) if cell != "") for row in sample)
    inner = (cell for row in sample[1:] for cell in row.cells[margin + 1 : SAMPLE_COLUMNS])
    cells = Cells(grid, mark or shown_mark(inner), flag == "durations")
    trimmed = (_trimmed(row, margin) for row in chain(sample, grid.rows))
    return _square(next(trimmed), trimmed, cells)


def _is_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or is_number(cell) or clock_time(cell) is not None


def _is_title(row: Row) -> bool:
    return sum(cell != "" for cell in row.cells) == 1 and not any(map(_is_value, row.cells))


def _trimmed(row: Row, margin: int) -> Row:
    end = next(c for c in range(len(row.cells), 0, -1) if row.cells[c - 1] != "")
    return Row(row.line, row.cells[margin:end] or [""])


def _pair_columns(header: Row, flag: str) -> tuple[int, int, int] | None:
    """The columns of the origin, the destination and the value, if the table lists pairs."""
    spelled = {c: names.spellings(cell) for c, cell in enumerate(header.cells) if cell != ""}
    origin, destination = (
        next((column for column in spelled if spelled[column] & wanted), None)
        for wanted in (ORIGINS, DESTINATIONS)
    )
    if origin is None or destination is None or len(spelled) > 8:
        return None
    others = [column for column in spelled if column not in (origin, destination)]
    values = [column for column in others if spelled[column] & VALUES[flag]] or others
    if len(values) != 1:
        wanted = "duration" if flag == "durations" else "distance"
        raise InputError(f"Beside from and to, it needs exactly one column called {wanted}.")
    return origin, destination, values[0]


def _pairs(rows: Iterable[Row], columns: tuple[int, int, int], cells: Cells) -> Matrix:
    position: dict[str, int] = {}
    ends, numbers = array("q"), array("d")
    for row in rows:
        ends.extend(position.setdefault(label(row.cell(c)), len(position)) for c in columns[:2])
        numbers.append(cells.number(row.cell(columns[2]), row.line))
        check_matrix_nodes(len(position))
    stops, given = list(position), np.array(numbers)
    origins, destinations = np.array(ends, dtype=np.int64).reshape(-1, 2).T
    values = np.full((len(stops), len(stops)), np.nan)
    values[origins, destinations] = given
    for pair in np.flatnonzero(~np.isnan(given) & (values[origins, destinations] != given))[:1]:
        raise InputError(
            f"It gives two values from {stops[origins[pair]]} to {stops[destinations[pair]]}. "
            "Keep one."
        )
    return Matrix(values, stops, stops, cells.minutes_per_unit)


def _square(top: Row, rows: Iterable[Row], cells: Cells) -> Matrix:
    """Whether the first row and column hold ids shows in the shape and in the corner."""
    check_matrix_nodes(len(top.cells) - 1)
    side, values = _body(rows, len(top.cells), cells)
    height, width = values.shape
    across, down = [label(cell) for cell in top.cells], [label(row.cells[0]) for row in side]
    if len(across) == height == width - 1 and set(across) == set(down):  # ids, but no corner
        return Matrix(values[:, 1:], down, across)
    if not _is_value(top.cells[0]) and (height == width - 1 or set(across[1:]) & set(down)):
        if width > len(across):
            raise InputError(f"A row has {width - 1} values under {len(across) - 1} ids.")
        return Matrix(values[:, 1:], down, across[1:])
    first = np.full(width, np.nan)
    if height == width - 2:  # ids down the side only
        first[1 : len(across)] = cells.numbers(top.cells[1:], top.line)
        return Matrix(np.vstack([first, values])[:, 1:], across[:1] + down, across[:1] + down)
    values[:, 0] = [cells.number(row.cells[0], row.line) for row in side]
    if height == width == len(across):  # ids along the top only
        return Matrix(values, across, across)
    first[: len(across)] = cells.numbers(top.cells, top.line)
    return Matrix(np.vstack([first, values]))


def _body(rows: Iterable[Row], least_width: int, cells: Cells) -> tuple[list[Row], Floats]:
    """The first cell of each row, which may be an id, and an array with the others filled in."""
    side: list[Row] = []
    lines: list[Floats] = []
    for row in rows:
        check_matrix_nodes(max(len(side), len(row.cells) - 1))
        side.append(Row(row.line, row.cells[:1]))
        lines.append(cells.numbers(row.cells[1:], row.line))
    values = np.full((len(lines), max([least_width, *(1 + len(n) for n in lines)])), np.nan)
    for index, numbers in enumerate(lines):
        values[index, 1 : 1 + len(numbers)] = numbers
    return side, values
