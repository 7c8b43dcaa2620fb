"""A workbook's tabs, laid out to print. Whatever users wrote stays text in cells and in names."""

import io
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink
from openpyxl.worksheet.page import PageMargins
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.writer.excel import ExcelWriter

from cvrp_ray.formats.plans.cells import Value, plain
from cvrp_ray.problem import InputError

MAX_NAME_LENGTH = 31
MAX_COLUMN_WIDTH = 30
LEAST_WIDTH = 90
MAX_LANDSCAPE_ROWS = 40
MAX_ROWS_ON_ONE_PAGE = 85
"""A longer table goes on to a second page, since it would shrink past reading."""
LINE_HEIGHT = 15

_NOT_IN_NAMES = str.maketrans("[]:*?/\\'", "()------")
_EXCEL_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
_BOLD, _TITLE = Font(name="Calibri", bold=True), Font(name="Calibri", bold=True, size=15)
_LINK = Font(name="Calibri", color="14579C", underline="single")
_SHADE = PatternFill("solid", fgColor="E8ECF1")
_RULED = Border(bottom=Side("thin", color="B9C1CC"))
_WORDS = Alignment(horizontal="left", vertical="center", wrap_text=True, indent=1)
_FIGURES = Alignment(horizontal="right", vertical="center", wrap_text=True, indent=1)


def put(sheet: Any, row: int, column: int, value: Value) -> Any:
    """Writes a cell. Text never becomes a formula, a number or one of Excel's `_x001B_` escapes."""
    cell = sheet.cell(row, column)
    if not isinstance(value, str):
        cell.value = value
    elif value:
        cell.value, cell.data_type = _EXCEL_ESCAPE.sub("_x005F_", plain(value)), "s"
    return cell


def fit_to_paper(sheet: Any, orientation: str, *, one_page: bool) -> None:
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.orientation, sheet.page_setup.paperSize = orientation, sheet.PAPERSIZE_A4
    sheet.page_setup.fitToHeight = int(one_page)
    sheet.page_margins = PageMargins(left=0.5, right=0.5, top=0.5, bottom=0.6, footer=0.3)
    sheet.oddFooter.left.text, sheet.oddFooter.right.text = "&A", "&P / &N"


def set_widths(sheet: Any, widths: Iterable[float]) -> None:
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width


def fill_flat(sheet: Any, columns: Sequence[str], rows: Sequence[Mapping[str, Value]]) -> None:
    """A plain table under one row of headings, for programs as much as for people."""
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    for position, column in enumerate(columns, 1):
        put(sheet, 1, position, column).font = Font(name="Calibri", bold=True)
        for line, row in enumerate(rows, 2):
            put(sheet, line, position, row.get(column, ""))
    texts = ([column, *(str(row.get(column, "")) for row in rows)] for column in columns)
    set_widths(sheet, (min(40, 2 + max(map(len, column))) for column in texts))
    fit_to_paper(sheet, "landscape", one_page=False)


class TabNames:
    """Gives out names that Excel accepts: short, without some signs, and distinct in any case."""

    def __init__(self, *taken: str) -> None:
        self._taken = {"history", *(name.casefold() for name in taken)}

    def new(self, start: str, end: str) -> str:
        """Only `start` is cut short."""
        start = _EXCEL_ESCAPE.sub("-", plain(start).translate(_NOT_IN_NAMES))
        copy = 1
        while True:
            ending = f" {end}" if copy == 1 else f" ({copy}) {end}"
            # Excel counts in UTF-16, where an emoji takes two places.
            cut = start.encode("utf-16-le")[: 2 * (MAX_NAME_LENGTH - len(ending))]
            name = (cut.decode("utf-16-le", "ignore").strip() + ending).strip()
            if name.casefold() not in self._taken:
                self._taken.add(name.casefold())
                return name
            copy += 1


class Tab:
    """A tab that is written from the top down: titles, sentences and tables."""

    def __init__(self, book: Workbook, name: str) -> None:
        self.sheet = book.create_sheet(name)
        self.sheet.sheet_view.showGridLines = False
        self.row = 0
        self._widths: dict[int, int] = {}
        self._sentences: list[tuple[int, str]] = []
        self._table_rows: list[tuple[int, Sequence[Value]]] = []

    def title(self, text: str) -> None:
        self.row += 2 if self.row else 1
        put(self.sheet, self.row, 1, text).font = _TITLE
        self.sheet.row_dimensions[self.row].height = 22

    def sentence(self, text: str) -> None:
        if text:
            self.row += 1
            put(self.sheet, self.row, 1, text).alignment = Alignment(wrap_text=True, vertical="top")
            self._sentences.append((self.row, text))

    def table(self, headings: Sequence[str], rows: Sequence[Sequence[Value]]) -> int:
        """Returns the row of the headings."""
        first = self.row = self.row + 1
        columns = zip(headings, *rows, strict=True)
        for column, (heading, *values) in enumerate(columns, 1):
            numeric = any(not isinstance(value, str) for value in values)
            whole = all(isinstance(value, str) or value == round(value) for value in values)
            small = any(not isinstance(value, str) and 0 < abs(value) < 0.1 for value in values)
            for row, value in enumerate([heading, *values], first):
                cell = put(self.sheet, row, column, value)
                cell.alignment, cell.border = _FIGURES if numeric else _WORDS, _RULED
                if not isinstance(value, str):
                    cell.number_format = "#,##0" if whole else "0.0###" if small else "#,##0.00"
            top = self.sheet.cell(first, column)
            top.font, top.fill = _BOLD, _SHADE
            shown = [v if isinstance(v, str) else f"{v:,.{0 if whole else 2}f}" for v in values]
            halves = textwrap.wrap(heading, 9, break_long_words=False)
            width = min(MAX_COLUMN_WIDTH, 3 + max(map(len, [*halves, *shown, ""])))
            self._widths[column] = max(width, self._widths.get(column, 0))
        self._table_rows += enumerate([headings, *rows], first)
        self.row += len(rows)
        return first

    def embolden(self, row: int) -> None:
        for cell in self.sheet[row]:
            cell.font = _BOLD

    def link(self, row: int, column: int, tab: str) -> None:
        cell = self.sheet.cell(row, column)
        cell.hyperlink, cell.font = Hyperlink(cell.coordinate, location=f"'{tab}'!A1"), _LINK

    def finish(self) -> None:
        """Sets the widths, lets sentences run across them, and fits the rows to their text."""
        widths = [self._widths[column] for column in sorted(self._widths)]
        if sum(widths) < LEAST_WIDTH:
            widths.append(LEAST_WIDTH - sum(widths))
        set_widths(self.sheet, widths)
        for row, text in self._sentences:
            self.sheet.merge_cells(f"A{row}:{get_column_letter(len(widths))}{row}")
            self._fit(row, [text], [sum(widths) * 11 // 10])  # letters are narrower than digits
        for row, values in self._table_rows:
            self._fit(row, values, widths)
        wide = sum(widths) > 1.2 * LEAST_WIDTH and self.row <= MAX_LANDSCAPE_ROWS
        orientation = "landscape" if wide else "portrait"
        fit_to_paper(self.sheet, orientation, one_page=self.row <= MAX_ROWS_ON_ONE_PAGE)

    def _fit(self, row: int, values: Sequence[Value], widths: Sequence[int]) -> None:
        """Excel never grows a row for a merged cell, and LibreOffice not always for others."""
        lines = (
            len(textwrap.wrap(value, width - 2))
            for value, width in zip(values, widths, strict=False)
            if isinstance(value, str) and len(value) > width - 2
        )
        self.sheet.row_dimensions[row].height = min(409, 3 + LINE_HEIGHT * max(lines, default=1))


def saved(book: Any) -> bytes:
    buffer = io.BytesIO()
    try:
        # `book.save` leaves its archive open when it fails, which later prints a traceback.
        with ZipFile(buffer, "w", ZIP_DEFLATED) as archive:
            ExcelWriter(book, archive).save()
    except OSError as error:  # openpyxl writes each sheet to a temporary file first
        raise InputError(
            f"A workbook needs room in the temporary folder: {error.strerror}. "
            "Free some, or set TMPDIR to another folder."
        ) from None
    return buffer.getvalue()
