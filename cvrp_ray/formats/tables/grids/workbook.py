"""Excel workbooks."""

import io
import re
import warnings
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any

from openpyxl import load_workbook

from cvrp_ray.formats.io.archive import damage_reported, members
from cvrp_ray.formats.tables.grids.grid import SAMPLE_ROWS, Grid, Row, Score, rows_of
from cvrp_ray.formats.tables.grids.sheet_xml import surveyed
from cvrp_ray.formats.tables.headings.heading import words
from cvrp_ray.problem.errors import InputError, Option, listed, unknown

SHEET_NAMES = {
    "fleet": ("fleet", "vehicles", "vehicle", "vehicle types", "vans", "trucks", "fahrzeuge"),
    "depot_file": ("depots", "depot", "warehouses", "warehouse"),
    "matrix": ("matrix", "distances", "distance", "distance matrix"),
    "durations": ("durations", "duration", "times", "travel times", "time matrix"),
}
"""The sheets that hold what an option would name."""


class Workbook:
    def __init__(self, data: bytes) -> None:
        if not any(name.startswith("xl/") for name in members(data)):
            raise InputError("This archive is not an xlsx workbook. Unpack it, or save it as xlsx.")
        with damage_reported("xlsx"):
            self._data, self._surveys = surveyed(data)
        self._results = self._load(computed=True)
        pages = self._results.worksheets
        self._visible: list[str] = [page.title for page in pages if page.sheet_state == "visible"]

    def called(self, role: str) -> str | None:
        """The visible sheet whose name says that it holds the fleet, the depots or a matrix."""
        for usual in SHEET_NAMES.get(role, ()):
            for name in self._visible:
                if " ".join(words(name)) == usual and self._sample(name):
                    return name
        return None

    def pick(self, score: Score, sheet: str | None) -> str:
        """The sheet that the user names, or else the only one that scores."""
        names = [page.title for page in self._results.worksheets]
        if sheet is not None:
            if sheet not in names:
                raise unknown("sheet", sheet, names)
            return sheet
        fitting = [name for name in self._visible if score(self._sample(name))]
        for_other_roles = set(map(self.called, SHEET_NAMES))
        fitting = [name for name in fitting if name not in for_other_roles] or fitting
        if len(fitting) > 1:
            raise InputError(
                f"Several sheets could be meant: {listed(fitting)}. Pick the stops with ",
                Option("sheet"),
                ". Call other sheets fleet, depots, distances or durations.",
            )
        if not (found := fitting or self._visible or names):
            raise InputError("The workbook has no sheet with cells.")
        return str(found[0])

    def grid(self, name: str) -> Grid:
        survey = self._surveys.get(getattr(self._results[name], "_worksheet_path", ""))
        rows = self._rows(name, survey is None or survey.has_formulas)
        return Grid(rows, known_rows=survey.filled_rows if survey else 0, title=f"sheet {name}")

    def _sample(self, name: str) -> list[Row]:
        return list(islice(self.grid(name).rows, SAMPLE_ROWS))

    @cached_property
    def _formulas(self) -> Any:
        return self._load(computed=False)

    def _load(self, computed: bool) -> Any:
        with damage_reported("xlsx"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = load_workbook(io.BytesIO(self._data), read_only=True, data_only=computed)
        for page in book.worksheets:
            page.reset_dimensions()  # some programs state too few rows, and the rest would be lost
        return book

    def _rows(self, name: str, with_formulas: bool) -> Iterator[Row]:
        with damage_reported("xlsx"):
            results = self._results[name].iter_rows()
            if with_formulas:
                pairs = zip(results, self._formulas[name].iter_rows(values_only=True), strict=True)
                yield from rows_of((map(_value, *pair) for pair in pairs), first_line=1)
            else:
                yield from rows_of((map(_value, row) for row in results), first_line=1)


def _value(cell: Any, formula: Any = None) -> Any:
    """What the user sees. A formula that no program has computed is its text, never a blank."""
    if cell.value is None:
        return formula if cell.data_type == "n" else None
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
