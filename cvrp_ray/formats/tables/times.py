"""Service times and windows: plain numbers, or clock times, which become minutes."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.tables.dates import days_from_first, is_date
from cvrp_ray.formats.tables.grid import Cell, Row, label
from cvrp_ray.formats.tables.names import minutes_per_unit
from cvrp_ray.formats.tables.table import Table
from cvrp_ray.formats.text import naming
from cvrp_ray.problem.arrays import Floats
from cvrp_ray.problem.errors import InputError

MINUTES_PER_DAY = 24 * 60
SERIAL_DAYS = (36_526, 73_051)
"""The years 2000 to 2099, as spreadsheets count days."""
_CLOCK = re.compile(
    r"(?:(?P<date>[\w ,./-]{5,17}\d)(?:T|,? +))?(?P<hours>\d{1,3})"
    r"(?:[:h](?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:\.\d+)?)"
    r"(?(date)(?P<zone>Z|[-+]\d\d:?\d\d)?))?|(?=\s*[ap]))"
    r"\s*(?:(?P<half>[ap])\.?m\.?|h|uhr)?",
    re.IGNORECASE,
)
_MINUTES_AND_SECONDS = re.compile(r"(?<![:a-z])m(m|in)?:s", re.IGNORECASE)


class ClockTime(NamedTuple):
    minutes: float
    date: str | None
    zone: str | None


class End(NamedTuple):
    """One end of a stop's window."""

    row: Row
    kind: str
    cell: Cell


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


def time_fields(table: Table, options: ReadOptions) -> dict[str, Any]:
    """The arguments of `Instance` that concern time."""
    ends = [end for row in table.rows for end in _ends(table, row)]
    stated = [end.cell for end in ends if end.cell != ""]
    services = [table.cell(row, "service") for row in table.rows]
    clock = any(map(clock_time, stated or services))
    if clock and options.speed is None and options.durations is None:
        raise InputError(
            "Clock times need travel times. Add --speed, in km or other units of distance per "
            "hour, or a table of minutes with --durations."
        )
    fields: dict[str, Any] = {"clock": clock}
    if stated:
        fields["time_windows"] = _windows(table, ends, clock)
    if "service" in table.columns:
        fields["service_times"] = np.array([_service(table, row, clock) for row in table.rows])
    return fields


def _ends(table: Table, row: Row) -> list[End]:
    apart = [End(row, kind, table.cell(row, kind)) for kind in ("open", "close")]
    if not (window := label(table.cell(row, "window"))):
        return apart
    halves = re.split(r"\s*(?:[-\u2013\u2014]|\bto\b)\s*", window)
    if len(halves) != 2:
        raise table.fault(row, "window", f"{window[:40]!r} is not a window like 08:00-12:00.")
    if any(end.cell != "" for end in apart):
        raise table.fault(row, "window", "Other columns give a window too. Keep one of the two.")
    if _may_share_pm(*halves):
        raise table.fault(
            row, "window", f"{window!r} may open before or after noon. Add am or pm to its start."
        )
    return [End(row, "window", half) for half in halves]


def _may_share_pm(opens: str, closes: str) -> bool:
    """As in 2:00-4:00 pm, but not in 11:00-1:00 pm."""
    first, last = clock_time(opens), clock_time(closes)
    if not first or not last or "m" in opens.lower() or "p" not in closes.lower():
        return False
    return first.minutes + MINUTES_PER_DAY / 2 <= last.minutes


def _windows(table: Table, ends: list[End], clock: bool) -> Floats:
    times = [clock_time(end.cell) if clock else None for end in ends]
    days = days_from_first({time.date for time in times if time and time.date})
    several_days, first_time = any(days.values()), next(filter(None, times), None)
    windows = np.tile([0, math.inf], len(table.rows))
    for position, ((row, kind, cell), time) in enumerate(zip(ends, times, strict=True)):
        if time and first_time:
            if several_days and not time.date:
                raise table.fault(row, kind, f"{cell} has no date, but others differ in theirs.")
            if time.zone != first_time.zone:
                raise table.fault(row, kind, f"{cell} is in another time zone. Use one for all.")
            windows[position] = time.minutes + MINUTES_PER_DAY * days.get(time.date or "", 0)
        elif cell != "" and (clock or ":" in str(cell)):
            raise table.fault(
                row,
                kind,
                f"{label(cell)[:40]!r} is not a clock time. Write all windows like 14:30 or "
                "2025-03-01 14:30, or all as plain numbers.",
            )
        elif cell != "":
            windows[position] = table.parsed(cell, row, kind)
    stated = [position for position, end in enumerate(ends) if end.cell != ""]
    if not clock and _are_serial_dates(windows[stated]):
        row, kind, cell = ends[stated[0]]
        raise table.fault(
            row,
            kind,
            f"{label(cell)} looks like a spreadsheet's number for a date. Format the column as "
            "date and time; if these are plain times, count them from a later start.",
        )
    for node in np.flatnonzero(windows[::2] > windows[1::2])[:1]:
        opens, closes = ends[2 * node : 2 * node + 2]
        raise InputError(
            f"{table.place(opens.row)}: The window closes at {label(closes.cell)}, before it "
            f"opens at {label(opens.cell)}. Correct it; past midnight, write 26:00 for 02:00."
        )
    return windows.reshape(-1, 2)


def _are_serial_dates(times: Floats) -> bool:
    """Seconds since midnight can be as large, but they are whole and lie further apart."""
    first, last = SERIAL_DAYS
    close_together = first <= times.min() <= times.max() <= min(last, times.min() + 31)
    return bool(close_together and (times % 1).any())


def _service(table: Table, row: Row, clock: bool) -> float:
    if time := clock_time(cell := table.cell(row, "service")):
        if not clock or time.date:
            raise table.fault(row, "service", "Write it as a plain number, in the windows' unit.")
        with naming(table.place(row)):
            check_starts_with_hours(cell, table.heading("service"))
        return time.minutes
    unit = minutes_per_unit(table.heading("service")) if clock else 1
    return unit * table.number(row, "service", blank=0)
