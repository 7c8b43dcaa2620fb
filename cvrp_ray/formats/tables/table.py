"""A table of stops whose columns are known, and the reading of its cells."""

from collections.abc import Iterable
from dataclasses import dataclass

from cvrp_ray.formats import numerals
from cvrp_ray.formats.tables.grid import Cell, Row, label
from cvrp_ray.problem.errors import InputError


@dataclass(frozen=True)
class Table:
    header: Row
    rows: list[Row]
    columns: dict[str, int]
    """The position of each kind of column."""
    marks: dict[str, str | None]
    """The decimal mark of each kind of column, where it is known."""
    unit: str
    delimiter: str | None

    def cell(self, row: Row, kind: str) -> Cell:
        return row.cell(self.columns[kind]) if kind in self.columns else ""

    def heading(self, kind: str) -> str:
        return label(self.header.cells[self.columns[kind]])

    def place(self, row: Row) -> str:
        stop = label(self.cell(row, "id"))
        return f"{self.unit} {row.line}" + (f" (stop {stop[:60]})" if stop else "")

    def fault(self, row: Row, kind: str, message: object) -> InputError:
        return InputError(f"{self.place(row)}, column {self.heading(kind)}: {message}")

    def number(self, row: Row, kind: str, blank: float | None = None) -> float:
        """A cell's number. An empty cell gives `blank`, or without that an error."""
        cell = self.cell(row, kind)
        if cell != "":
            return self.parsed(cell, row, kind)
        if blank is None:
            raise self.fault(row, kind, f"The {kind} is missing. Fill it in, or remove the row.")
        return blank

    def parsed(self, cell: Cell, row: Row, kind: str) -> float:
        try:
            return cell_number(cell, self.marks[kind], self.delimiter)
        except InputError as error:
            raise self.fault(row, kind, error) from None


def cell_number(cell: Cell, mark: str | None, delimiter: str | None) -> float:
    """With no sign of the mark, a point is one, but not in the files of decimal-comma lands."""
    if not isinstance(cell, str):
        return float(cell)
    if mark is None and delimiter != ";" and "," not in cell:
        mark = "."
    return numerals.number(cell, mark)


def shown_mark(cells: Iterable[Cell]) -> str | None:
    return numerals.decimal_mark(cell for cell in cells if isinstance(cell, str))
