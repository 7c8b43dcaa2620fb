"""A matrix with a row for each origin and a column for each destination."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from cvrp_ray.formats.io.limits import check_matrix_nodes
from cvrp_ray.formats.tables.cells.grid import Grid, Row, label
from cvrp_ray.formats.tables.matrices.cells import Cells, Matrix, named_unit
from cvrp_ray.formats.tables.matrices.corner import (
    corner_size,
    is_value,
    label_columns,
    labels_a_row,
)
from cvrp_ray.formats.tables.table import shown_mark
from cvrp_ray.problem import Floats, InputError

SAMPLE_COLUMNS = 60


def parse_square(
    sample: list[Row], grid: Grid, titles: list[str], are_times: bool, mark: str | None
) -> Matrix:
    """`sample` holds the first rows, and `grid` the others."""
    margin = min(next(c for c, cell in enumerate(row.cells) if cell != "") for row in sample)
    front = label_columns([_arranged(row, margin, []) for row in sample])
    sample = [_arranged(row, margin, front) for row in sample]
    height, width = corner_size(sample, max(len(front), 1))
    if not labels_a_row(corner := sample[0].cells[0], sample):
        titles = [*titles, label(corner)]
    inner = (cell for row in sample[height:] for cell in row.cells[width:SAMPLE_COLUMNS])
    unit = named_unit(titles, are_times)
    cells = Cells(grid, mark or shown_mark(inner), are_times, " ".join(titles), unit)
    rows = chain(sample[height:], (_arranged(row, margin, front) for row in grid.rows))
    if (height, width) == (1, 1):
        return _with_at_most_one_line_of_labels(sample[0], rows, cells)._replace(unit=unit)
    side, values = _body(rows, len(sample[0].cells), cells, width)
    columns = range(width, values.shape[1])
    across = [[label(row.cell(column)) for column in columns] for row in sample[:height]]
    down = [[label(row.cell(column)) for row in side] for column in range(width)]
    return Matrix(values[:, width:], down, across, unit)


def _arranged(row: Row, margin: int, front: list[int]) -> Row:
    """Without the empty cells at its ends, and with the columns of `front` first."""
    cells = row.cells[margin:]
    moved = [row.cell(margin + column) for column in front]
    for column in reversed(front):
        del cells[column : column + 1]
    cells[:0] = moved
    end = next((c for c in range(len(cells), 0, -1) if cells[c - 1] != ""), 0)
    return Row(row.line, cells[:end] or [""])


def _with_at_most_one_line_of_labels(top: Row, rows: Iterable[Row], cells: Cells) -> Matrix:
    """Whether the first row and column hold ids shows in the shape and in the corner."""
    check_matrix_nodes(len(top.cells) - 1)
    side, values = _body(rows, len(top.cells), cells)
    height, width = values.shape
    across, down = [label(cell) for cell in top.cells], [label(row.cells[0]) for row in side]
    if len(across) == height == width - 1 and set(across) == set(down):  # ids, but no corner
        return Matrix(values[:, 1:], [down], [across])
    if not is_value(top.cells[0]) and (height == width - 1 or set(across[1:]) & set(down)):
        if width > len(across):
            raise InputError(f"A row has {width - 1} values under {len(across) - 1} ids.")
        return Matrix(values[:, 1:], [down], [across[1:]])
    first = np.full(width, np.nan)
    if height == width - 2:  # ids down the side only
        first[1 : len(across)] = cells.numbers(top.cells[1:], top.line)
        return Matrix(np.vstack([first, values])[:, 1:], [across[:1] + down], [across[:1] + down])
    values[:, 0] = [cells.number(row.cells[0], row.line) for row in side]
    if height == width == len(across):  # ids along the top only
        return Matrix(values, [across], [across])
    first[: len(across)] = cells.numbers(top.cells, top.line)
    return Matrix(np.vstack([first, values]))


def _body(
    rows: Iterable[Row], least_width: int, cells: Cells, labels: int = 1
) -> tuple[list[Row], Floats]:
    """The first cells of each row, which may be labels, and an array with the others filled in."""
    side: list[Row] = []
    lines: list[Floats] = []
    for row in rows:
        check_matrix_nodes(max(len(side), len(row.cells) - labels))
        side.append(Row(row.line, row.cells[:labels]))
        lines.append(cells.numbers(row.cells[labels:], row.line))
    values = np.full((len(lines), max([least_width, *(labels + len(n) for n in lines)])), np.nan)
    for index, numbers in enumerate(lines):
        values[index, labels : labels + len(numbers)] = numbers
    return side, values
