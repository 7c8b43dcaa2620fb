"""Tells a square matrix from a list with a row for each pair of stops, and reads the list."""

from array import array
from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from cvrp_ray.formats.io.limits import check_matrix_nodes
from cvrp_ray.formats.tables.cells.grid import SAMPLE_ROWS, Grid, Row, label
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import heading
from cvrp_ray.formats.tables.matrices.cells import Cells, Matrix, named_unit
from cvrp_ray.formats.tables.matrices.corner import (
    NAMES_A_PLACE,
    is_value,
)
from cvrp_ray.formats.tables.matrices.square import SAMPLE_COLUMNS, parse_square
from cvrp_ray.formats.tables.table import shown_mark
from cvrp_ray.problem import InputError

ORIGINS = {"from", "origin", "orig", "source", "src", "start", "i", "input", "inputid"}
DESTINATIONS = {"to", "destination", "dest", "target", "targetid", "dst", "end", "j"}
VALUES = {
    "matrix": ({"distance", "dist", "length", "cost"}, v.A_DISTANCE_UNIT),
    "durations": ({"duration", "time", "traveltime", "drivetime"}, v.A_TIME_UNIT),
}
MAX_TITLE_ROWS = 5


def numeric_cells(sample: list[Row]) -> int:
    return sum(is_value(cell) for row in sample for cell in row.cells[:SAMPLE_COLUMNS])


def parse_matrix(grid: Grid, flag: str, mark: str | None) -> Matrix:
    titles, sample = [grid.title], []
    for row in grid.rows:
        if not _is_title(row):
            sample = [row, *islice(grid.rows, SAMPLE_ROWS)]
            break
        titles[MAX_TITLE_ROWS:] = [next(label(cell) for cell in row.cells if cell != "")]
    if not sample:
        raise InputError("It holds no table of numbers.")
    are_times = flag == "durations"
    for position, header in enumerate(sample[:MAX_TITLE_ROWS], 1):
        if columns := _pair_columns(header, flag):
            mark = mark or shown_mark(row.cell(columns[2]) for row in sample[position:])
            title = heading(header.cells[columns[2]])
            unit = (title.minutes if are_times else title.km) or named_unit(titles, are_times)
            cells = Cells(grid, mark, are_times, title.text, unit)
            return _pairs(chain(sample[position:], grid.rows), columns, cells)
    return parse_square(sample, grid, titles, are_times, mark)


def _is_title(row: Row) -> bool:
    return sum(cell != "" for cell in row.cells) == 1 and not any(map(is_value, row.cells))


def _pair_columns(header: Row, flag: str) -> tuple[int, int, int] | None:
    """The columns of the origin, the destination and the value, if the table lists pairs."""
    spelled = {c: heading(cell).words for c, cell in enumerate(header.cells[:20]) if cell != ""}
    origin, destination = (
        next((c for c, said in spelled.items() if _is_end_of_pair(said, wanted)), None)
        for wanted in (ORIGINS, DESTINATIONS)
    )
    if origin is None or destination is None or len(spelled) > 8:
        return None
    others = [column for column in spelled if column not in (origin, destination)]
    nouns, unit = VALUES[flag]
    by_noun = [column for column in others if spelled[column] & nouns]
    values = by_noun or [column for column in others if unit in spelled[column]] or others
    if len(values) != 1:
        wanted = "duration" if flag == "durations" else "distance"
        raise InputError(f"Beside from and to, it needs exactly one column called {wanted}.")
    return origin, destination, values[0]


def _is_end_of_pair(said: v.Words, wanted: set[str]) -> bool:
    rest = {word.lower() for word in said} - (NAMES_A_PLACE - wanted)
    return len(rest) == 1 and rest <= wanted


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
    return Matrix(values, [stops], [stops], cells.unit, is_list=True)
