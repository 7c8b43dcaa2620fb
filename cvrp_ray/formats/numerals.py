"""Numbers as people write them, with either decimal mark and with digits in groups."""

import re
from collections.abc import Iterable

from cvrp_ray.problem.errors import InputError, worded

_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+"
        rf"|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_FULL_WIDTH = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,+-"}
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", **_FULL_WIDTH})


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells show beyond doubt, if they agree on one."""
    marks: set[str] = set()
    for cell in cells:
        if "," in cell or "." in cell:
            readings = _readings(cell)
            if len(readings) == 1:
                marks.update(readings)
    return marks.pop() if len(marks) == 1 else None


def number(cell: str, mark: str | None = None) -> float:
    """The cell's value. `mark` settles an ambiguous one, which is otherwise refused."""
    readings = _readings(cell)
    if not readings:
        raise InputError(f"{cell[:40]!r} is not a number. Correct it.")
    if mark in readings:
        return readings[mark]
    low, high = min(readings.values()), max(readings.values())
    if low != high:
        raise InputError(
            f"{cell!r} could be {low:g} or {high:g}. Name the decimal mark with ",
            worded("{--decimal .} or {--decimal ,}"),
        )
    return low


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is well formed."""
    cell = cell.translate(_PLAIN)
    readings = {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(cell):
            digits = re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", ".")
            if re.match(r"[-+]?\.?\d", digits):
                readings[mark] = float(digits)
    return readings
