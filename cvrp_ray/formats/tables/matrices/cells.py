"""A matrix as it was read, and the reading of its cells."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cvrp_ray.formats.tables.cells.clock_times import check_starts_with_hours, clock_time
from cvrp_ray.formats.tables.cells.grid import Cell, Grid
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.matrices.corner import (
    NO_VALUE,
)
from cvrp_ray.formats.tables.table import cell_number
from cvrp_ray.problem import Floats
from cvrp_ray.problem.errors import InputError, Place

_UNIT = re.compile(r"(?:^|\bin\s+|[(\[_]\s*)([^\W\d_]+)\s*(?:$|[)\],.;])")


class Matrix(NamedTuple):
    values: Floats
    """NaN where the table has no value."""
    origins: Sequence[list[str]] = ()
    """Each column of labels beside the rows. With none, the stops are in their own file's order."""
    destinations: Sequence[list[str]] = ()
    unit: Fraction | None = None
    """In km or in minutes, if the table names one."""
    is_list: bool = False
    """Whether it came as a list of pairs, whose order says nothing."""


class Cells(NamedTuple):
    """Reads the numbers of one table."""

    grid: Grid
    mark: str | None
    are_times: bool
    heading: str
    """Of the values."""
    unit: Fraction | None

    def number(self, cell: Cell, line: int) -> float:
        if isinstance(cell, str) and cell.casefold() in NO_VALUE:
            return math.nan
        try:
            if self.are_times and (time := clock_time(cell)):
                check_starts_with_hours(cell, self.heading)
                return time.minutes / float(self.unit or 1)
            return cell_number(cell, self.mark, self.grid.delimiter)
        except InputError as error:
            raise error.within(Place.of(self.grid.unit, line)) from None

    def numbers(self, cells: list[Cell], line: int) -> Floats:
        text = " ".join(map(str, cells))
        points_are_decimal = self.mark == "." or (not self.mark and self.grid.delimiter != ";")
        if "_" not in text and (points_are_decimal or "." not in text):
            with suppress(ValueError):  # the quick way, for the millions of plain cells
                plain = [str(c).replace(",", ".") for c in cells] if self.mark == "," else cells
                return np.array(plain, dtype=np.float64)
        return np.array([self.number(cell, line) for cell in cells], dtype=np.float64)


def named_unit(titles: list[str], are_times: bool) -> Fraction | None:
    """As in `Travel times in seconds` above a square, or `km` in its corner."""
    sizes = v.MINUTES_IN if are_times else v.KM_IN
    named = {sizes[u] for title in titles for u in _UNIT.findall(title.lower()) if u in sizes}
    return named.pop() if len(named) == 1 else None
