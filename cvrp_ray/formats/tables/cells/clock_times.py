"""Clock times, windows and durations, as people write them in a cell."""

import re
from functools import lru_cache
from typing import NamedTuple

from cvrp_ray.formats.numerals import is_number
from cvrp_ray.formats.tables.cells.dates import is_date
from cvrp_ray.formats.tables.cells.grid import Cell, label
from cvrp_ray.problem import InputError

_CLOCK = re.compile(
    r"(?:(?P<date>[\w ,./-]{5,17}\d)(?:T|,? +))?(?P<hours>\d{1,3})"
    r"(?:[:h](?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?)"
    r"(?(date)(?P<zone>Z|[-+]\d\d:?\d\d)?))?|(?=\s*[ap]))"
    r"\s*(?:(?P<half>[ap])\.?m\.?|h|uhr)?",
    re.IGNORECASE,
)
_MINUTES_AND_SECONDS = re.compile(r"(?<![:a-z])m(m|in)?:s", re.IGNORECASE)
_BETWEEN_WINDOWS = (
    r"\s*(?:[;|&\n]|\b(?:and|or|und)\b)\s*",
    r"\s*(?:[;|&+/\n]|,\s|\b(?:and|or|und)\b)\s*",
    r"(?<=[)\]])\s*[,;]?\s*(?=[(\[])",
    r"\s*,\s*",
    r"(?<=[\dm])\s+(?=\d)",
)
"""From the surest on, since a comma, a slash or a space may be part of a date or a number."""


class ClockTime(NamedTuple):
    minutes: float
    date: str | None
    zone: str | None


def clock_time(cell: Cell) -> ClockTime | None:
    """Reads 8:30, 08:30:15, 8h30, 8:30 pm, 8am, 26:00 and 2025-03-01 08:30."""
    if not isinstance(cell, str) or not (match := _CLOCK.fullmatch(cell)):
        return None
    hours = int(match["hours"])
    if match["half"]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if match["half"].lower() == "p" else 0)
    minutes = 60 * hours + int(match["minutes"] or 0) + float(match["seconds"] or 0) / 60
    if match["date"] and not is_date(match["date"]):
        return None
    return ClockTime(minutes, match["date"], match["zone"])


def check_starts_with_hours(cell: Cell, heading: str) -> None:
    """Under a heading that says mm:ss, 05:30 must not pass for five and a half hours."""
    if str(cell).count(":") == 1 and _MINUTES_AND_SECONDS.search(heading):
        raise InputError(f"{cell} is read as hours and minutes. Write it as 0:{cell}.")


def halves(cell: Cell) -> list[str]:
    """The two ends of a window like 08:00-12:00. Other text gives fewer parts, or more."""
    text = label(cell)
    if bracketed := re.fullmatch(r"[(\[]\s*([^,;]+?)\s*[,;]\s*([^,;]+?)\s*[)\]]", text):
        return list(bracketed.groups())
    if len(parts := re.split(r"\s+(?:[-\u2013\u2014]|to|bis)\s+", text)) == 2:
        return parts  # each may hold a date with hyphens
    return re.split(r"\s*(?:[-\u2013\u2014]|\bto\b)\s*", text)


def is_window(cell: Cell) -> bool:
    return len(ends := halves(cell)) == 2 and all(clock_time(e) or is_number(e) for e in ends)


@lru_cache(maxsize=1024)
def apart(cell: Cell) -> tuple[str, ...]:
    """The windows of a cell like `08:00-12:00, 14:00-18:00`. Any other cell stays whole."""
    text = re.sub(r"^\[\s*([(\[].*[)\]])\s*\]$", r"\1", label(cell))
    for separator in _BETWEEN_WINDOWS:
        if len(parts := re.split(separator, text)) > 1 and all(map(is_window, parts)):
            return tuple(parts)
    return (text,)
