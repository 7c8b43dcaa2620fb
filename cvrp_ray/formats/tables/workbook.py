"""Excel workbooks."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from openpyxl import load_workbook

from cvrp_ray.formats.archive import damage_reported, members
from cvrp_ray.formats.tables.grid import SAMPLE_ROWS, Grid, Row, Score, rows_of
from cvrp_ray.problem.errors import InputError, listed, unknown


def workbook_grid(data: bytes, score: Score, sheet: str | None) -> Grid:
    if not any(name.startswith("xl/") for name in members(data)):
        raise InputError("This archive is not an xlsx workbook. Unpack it, or save it as xlsx.")
    with damage_reported("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        results, formulas = (
            load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            for computed in (True, False)
        )
        names = [page.title for page in results.worksheets]
        if sheet is not None and sheet not in names:
            raise unknown("sheet", sheet, names)
        sheet = sheet or _only_sheet(results, formulas, score)
    return Grid(_rows(results[sheet], formulas[sheet]))


def _only_sheet(results: Any, formulas: Any, score: Score) -> str:
    visible: list[str] = [p.title for p in results.worksheets if p.sheet_state == "visible"]
    fitting = [
        name
        for name in visible
        if score(list(islice(_rows(results[name], formulas[name]), SAMPLE_ROWS)))
    ]
    if len(fitting) > 1:
        raise InputError(
            f"Several sheets could be meant: {listed(fitting)}. "
            "Pick the stops with --sheet, and keep a matrix in a file of its own."
        )
    return (fitting or visible)[0]


def _rows(results: Any, formulas: Any) -> Iterator[Row]:
    for page in (results, formulas):
        page.reset_dimensions()  # some programs state too few rows, and the rest would be lost
    pairs = zip(results.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    with damage_reported("xlsx"):
        yield from rows_of((map(_value, *pair) for pair in pairs), first_line=1)


def _value(cell: Any, formula: Any) -> Any:
    """What the user sees. A formula that no program has computed is its text, never a blank."""
    if cell.value is None:
        return formula if cell.data_type == "n" else None
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
