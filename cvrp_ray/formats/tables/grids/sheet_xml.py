"""A quick look at the XML of a workbook's sheets, since openpyxl takes long over each row."""

import io
import re
import zipfile
from typing import NamedTuple

LARGE_BYTES = 1_000_000
"""A smaller sheet is read in a moment as it is."""
_DATA = re.compile(rb"<((?:\w+:)?)sheetData>")


class Survey(NamedTuple):
    filled_rows: int
    has_formulas: bool


def surveyed(data: bytes) -> tuple[bytes, dict[str, Survey]]:
    """A workbook with the same cells that opens fast, and its large sheets by their paths."""
    surveys, trimmed = {}, {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            if member.filename.startswith("xl/worksheets/") and member.file_size > LARGE_BYTES:
                xml = archive.read(member)
                if start := _DATA.search(xml):
                    surveys[member.filename], trimmed[member.filename] = _survey(xml, start)
        if not trimmed:
            return data, {}
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                copy.writestr(name, trimmed.pop(name) if name in trimmed else archive.read(name))
    return buffer.getvalue(), surveys


def _survey(xml: bytes, start: re.Match[bytes]) -> tuple[Survey, bytes]:
    prefix = start[1]
    content = re.compile(rb"<%b(?:[vt](?: [^>]*)?>[^<]|f[ >/])" % prefix)
    row_end, data_end = b"</%brow>" % prefix, xml.rindex(b"</%bsheetData>" % prefix)
    rows, end = 0, start.end()
    while found := content.search(xml, end, data_end):
        rows += not found[0].startswith(b"<%bf" % prefix)  # a formula may give an empty cell
        end = xml.index(row_end, found.end()) + len(row_end)
    head = xml[: start.start()]
    if b"dimension" not in head:  # openpyxl would go through all rows to find it
        head += b'<%bdimension ref="A1"/>' % prefix
    has_formulas = re.search(rb"<%bf[ >/]" % prefix, xml) is not None
    # What follows the last filled row is formatting, often down to row 1,048,576.
    return Survey(rows, has_formulas), head + xml[start.start() : end] + xml[data_end:]
