"""Opens a file of any kind of table, or says what else it is."""

import re

from cvrp_ray.formats.io.archive import ZIP
from cvrp_ray.formats.io.text import decode, opening
from cvrp_ray.formats.tables.cells.grid import Grid, Score
from cvrp_ray.formats.tables.grids.delimited import delimited_grid
from cvrp_ray.formats.tables.grids.frames import parquet_grid
from cvrp_ray.problem.errors import InputError

_SAVE = "Save the table as CSV, xlsx or Parquet"
_OTHER_BINARY = {
    b"%PDF-": f"a PDF document. {_SAVE}",
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password. Save it as plain xlsx",
    b"\x1f\x8b": "packed with gzip. Unpack it",
    b"\xfd7zXZ": "packed with xz. Unpack it",
    b"7z\xbc\xaf": "a 7z archive. Unpack it",
    b"SQLite format": f"an SQLite database. {_SAVE}",
    b"ARROW1": f"an Arrow file. {_SAVE}",
    b"\x93NUMPY": "a NumPy array. Save it as CSV, or pass the array from Python",
}
_OTHER_TEXT = {
    r'(\[\s*)*\{\s*["\'}]|\[\s*(\[|\]|"[^"\n]*"\s*,|-?\d[\d.eE+-]*\s*,)': "JSON",
    r"(?i)<(!doctype html|html|table)\b": "an HTML page",
    r"<(\?xml|!--|[\w:-]+(\s[^>]*)?>\s*<)": "XML",
    r"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
}


def open_grid(
    data: bytes, score: Score, encoding: str | None, sheet: str | None = None, role: str = ""
) -> Grid:
    """In a workbook, `sheet` is read, or that named for the `role`, or that which scores."""
    if data.startswith(ZIP):
        from cvrp_ray.formats.tables.grids.workbook import Workbook

        book = Workbook(data)
        return book.grid(book.pick(score, sheet or book.called(role)))
    if data.startswith(b"PAR1"):
        return parquet_grid(data)
    _refuse_other_formats(data)
    return delimited_grid(decode(data, encoding), score)


def _refuse_other_formats(data: bytes) -> None:
    for signature, what in _OTHER_BINARY.items():
        if data.startswith(signature):
            raise InputError(f"This is {what}.")
    text = opening(data).lstrip("\ufeff \t\n")
    for start, what in _OTHER_TEXT.items():
        if re.match(start, text):
            raise InputError(f"This is {what}, which is not read. {_SAVE}, with a header.")
