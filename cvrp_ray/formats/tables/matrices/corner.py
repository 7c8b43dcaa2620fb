"""Where the labels of a square matrix end, and its numbers begin."""

from cvrp_ray.formats.numerals import is_number
from cvrp_ray.formats.tables.cells.clock_times import clock_time
from cvrp_ray.formats.tables.cells.grid import Cell, Row, label
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import heading

NO_VALUE = (*content.NO_VALUE, "x")
NAMES_A_PLACE = v.ID | v.NAME | v.STOP | v.AREA | {"index"}
MAX_LABEL_LINES = 3


def label_columns(sample: list[Row]) -> list[int]:
    """All columns of labels, if some stand right of the first: pandas saves its index last."""
    top, body = sample[0], sample[1:]
    below = {cell for row in body for cell in row.cells if isinstance(cell, str)}

    def is_text(column: int) -> bool:
        cells = (row.cell(column) for row in body)
        return all(not is_value(c) and label(c).casefold() not in NO_VALUE for c in cells)

    later = [
        column
        for column, title in enumerate(top.cells)
        if column and not is_value(title) and title not in below
        if is_text(column) or _names_labels(title)
    ]
    if not 0 < len(later) < MAX_LABEL_LINES or len(body) < 2:
        return []
    first = top.cells[0]
    is_stop = is_value(first) or any(first == row.cell(c) != "" for row in body for c in later)
    return later if is_stop else [0, *later]


def corner_size(sample: list[Row], width: int) -> tuple[int, int]:
    """How many rows and how many columns hold labels, such as a postcode beside each id."""
    top, height = sample[0], 1
    is_stop = labels_a_row(top.cells[0], sample) and top.cell(1) != ""
    if is_value(top.cells[0]) or len(sample) < 3 or is_stop:
        return height, width
    while width < MAX_LABEL_LINES and _holds_labels(width, sample):
        width += 1
    while height < min(MAX_LABEL_LINES, len(sample) - 2) and _is_header(height, width, sample):
        height += 1
    return height, width


def labels_a_row(cell: Cell, sample: list[Row], width: int = 1) -> bool:
    return cell != "" and any(cell in row.cells[:width] for row in sample[1:])


def _holds_labels(column: int, sample: list[Row]) -> bool:
    top = sample[0].cell(column)
    if _are_names([row.cell(column) for row in sample[1:]]):
        return True
    if is_value(top) or labels_a_row(top, sample, column):
        return False
    return top == "" or _names_labels(top)


def _is_header(position: int, width: int, sample: list[Row]) -> bool:
    row, below = sample[position], sample[position + 1 :]
    corner, rest = row.cells[:width], row.cells[width:]
    if not rest or any(is_value(cell) for cell in corner):
        return False
    if _are_names(rest) or all(cell == "" for cell in corner):
        return True
    above = {cell for earlier in sample[:position] for cell in earlier.cells[width:]} - {""}
    sides = ([other.cell(column) for other in below] for column in range(width))
    repeats_a_side = any(side[: len(rest)] == rest[: len(side)] for side in sides)
    return above.isdisjoint(corner) and (repeats_a_side or any(map(_names_labels, corner)))


def _names_labels(cell: Cell) -> bool:
    return bool(said := heading(cell).words) and said <= NAMES_A_PLACE


def _are_names(cells: list[Cell]) -> bool:
    names = {c for c in cells if not is_value(c) and label(c).casefold() not in NO_VALUE}
    return len(names) > 1 and 2 * len(names) > len(cells)


def is_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or is_number(cell) or clock_time(cell) is not None
