"""Service times, windows and shifts: plain numbers, or clock times, which become minutes."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvrp_ray.formats.io.notes import doubt
from cvrp_ray.formats.io.text import naming
from cvrp_ray.formats.tables.cells.clock_times import (
    apart,
    check_starts_with_hours,
    clock_time,
    halves,
)
from cvrp_ray.formats.tables.cells.dates import days_from_first
from cvrp_ray.formats.tables.cells.grid import Cell, label
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.content import EARLY_MORNING, NUMBER_AND_UNIT
from cvrp_ray.formats.tables.table import Field, Record
from cvrp_ray.formats.units import Units
from cvrp_ray.problem import Floats
from cvrp_ray.problem.errors import InputError, worded

HOURS_PER_DAY = 24
MINUTES_PER_DAY = 24 * 60
SERIAL_DAYS = (36_526, 73_051)
"""The years 2000 to 2099, as spreadsheets count days."""
LARGEST_32_BIT = ("2147483647", "4294967295")
WINDOW = ("open", "close", "window")
"""The kinds of column for a stop's two times, and for both in one cell."""


class End(NamedTuple):
    """One end of a window."""

    field: Field
    cell: Cell
    """Empty if it sets no limit."""


def ends_of(record: Record, kinds: Sequence[str]) -> list[End]:
    """Two for each window, from the columns for its opening, its closing, or both."""
    opens, closes, both = map(record.field, kinds)
    if both.means_no_limit(both.cell):
        return [_end(opens, opens.cell), _end(closes, closes.cell)]
    ends = ends_in(both)
    if opens or closes:
        raise both.fault("Other columns give a window too. Keep one of the two.")
    return ends


def ends_in(field: Field) -> list[End]:
    """Two for each window in one cell."""
    ends = []
    for window in apart(field.cell):
        if len(parts := halves(window)) != 2:
            raise field.fault(
                f"{window[:40]!r} is not a window like 08:00-12:00, or several with commas between."
            )
        if _may_share_pm(*parts):
            raise field.fault(
                f"{window!r} may open before or after noon. Add am or pm to its start."
            )
        ends += [_end(field, part) for part in parts]
    return ends


def one_window(
    record: Record, kinds: Sequence[str], units: Units, in_minutes: bool
) -> tuple[float, float]:
    """With `in_minutes`, a number beside clock times is minutes, unless it looks like hours."""
    ends = ends_of(record, kinds)
    if len(ends) > 2:
        raise ends[0].field.fault("It has several windows. Give one.")
    if in_minutes and units.clock:
        ends = [end._replace(cell=_as_clock_time(end.cell)) for end in ends]
    ((start, end),) = windows(ends, units).tolist()
    return start, end


def _as_clock_time(cell: Cell) -> Cell:
    if isinstance(cell, str) or cell <= HOURS_PER_DAY:
        return cell
    return f"{int(cell // 60)}:{int(cell % 60):02}:{60 * (cell % 1):06.3f}"


def windows(ends: list[End], units: Units) -> Floats:
    """An opening and a closing time for each two ends."""
    times = [clock_time(end.cell) if units.clock else None for end in ends]
    dates = frozenset(time.date for time in times if time and time.date)
    days = days_from_first(dates | units.dates)
    if min((days[date] for date in units.dates), default=0):
        raise ends[0].field.fault(
            "It lies before the stops' first day. Start it at 00:00 on that day."
        )
    units.dates = units.dates or dates
    several_days, first_time = any(days[date] for date in dates), next(filter(None, times), None)
    found = np.tile([0, math.inf], len(ends) // 2)
    for position, ((field, cell), time) in enumerate(zip(ends, times, strict=True)):
        if time and first_time:
            if several_days and not time.date:
                raise field.fault(f"{cell} has no date, but others differ in theirs.")
            if time.zone != first_time.zone:
                raise field.fault(f"{cell} is in another time zone. Use one for all.")
            found[position] = time.minutes + MINUTES_PER_DAY * days.get(time.date or "", 0)
        elif cell != "" and not (units.clock and _is_no_clock_limit(cell, position)):
            found[position] = _plain(field, cell, units)
    stated = [position for position, end in enumerate(ends) if end.cell != ""]
    if stated and not units.clock and units.minutes is None and _are_serial_dates(found[stated]):
        field, cell = ends[stated[0]]
        raise field.fault(
            f"{label(cell)} looks like a spreadsheet's number for a date. Format the column as "
            "date and time; if these are plain times, count them from a later start.",
        )
    for node in np.flatnonzero(found[::2] > found[1::2])[:1]:
        opens, closes = ends[2 * node : 2 * node + 2]
        what = "shift" if opens.field.kind.startswith("shift") else "window"
        raise InputError(
            f"{opens.field.record.place}: The {what} closes at {label(closes.cell)}, before it "
            f"opens at {label(opens.cell)}. Correct it; past midnight, write 26:00 for 02:00."
        )
    return found.reshape(-1, 2)


def duration(field: Field, units: Units, blank: float) -> float:
    """A number in the unit of its heading, or with a unit of its own, or hours and minutes."""
    if field.blank or (blank == math.inf and field.means_no_limit(field.cell)):
        return blank
    if time := clock_time(field.cell):
        if not units.clock or time.date:
            raise field.fault("Write it as a plain number, in the windows' unit.")
        with naming(field.record.place):
            check_starts_with_hours(field.cell, field.heading.text)
        return time.minutes
    if (own := NUMBER_AND_UNIT.fullmatch(field.text)) and own[2].lower() in v.MINUTES_IN:
        return field.parsed(own[1]) * units.time(v.MINUTES_IN[own[2].lower()], repr(field.text))
    value, title = field.amount(), field.heading
    if units.clock and blank == math.inf and not title.minutes and 0 < value <= HOURS_PER_DAY:
        doubt(
            f"The column {title.text} names no unit, so its limit is read in minutes, though it "
            "looks like hours. Add (h) or (min) to its heading."
        )
    return value * units.time(title.minutes, title.text)


def rate(field: Field, units: Units, blank: float) -> float:
    """A cost for each unit of time, which beside clock times is the hour."""
    if field.blank or (blank == math.inf and field.means_no_limit(field.cell)):
        return blank
    value, title = field.amount(), field.heading
    documented = title.tokens == tuple(field.kind.split("_"))
    if units.clock and value and not (title.minutes or documented):
        doubt(
            f"The column {title.text} names no unit of time, so its cost is read by the hour. Add "
            "(per hour) or (per min) to its heading."
        )
    return value * units.rate(title.minutes, title.text)


def _end(field: Field, cell: Cell) -> End:
    if cell == "" or field.means_no_limit(cell) or label(cell).casefold() == "-inf":
        return End(field, "")
    if "hhmm" in field.heading.tokens and re.fullmatch(r"\d{1,4}", label(cell)):
        return End(field, re.sub(r"(..)$", r":\1", label(cell).zfill(4)))
    return End(field, cell)


def _is_no_clock_limit(cell: Cell, position: int) -> bool:
    return label(cell) in (LARGEST_32_BIT if position % 2 else ("0",))


def _plain(field: Field, cell: Cell, units: Units) -> float:
    if units.clock or ":" in str(cell) or "hh:mm" in field.heading.text.lower():
        raise field.fault(
            f"{label(cell)[:40]!r} is not a clock time. Write all windows and shifts like 14:30 or "
            "2025-03-01 14:30, or all as plain numbers."
            if not clock_time(cell)
            else f"{cell} is a clock time, but the stops' windows are plain numbers. Use one form."
        )
    return field.parsed(cell) * units.time(field.heading.minutes, field.heading.text)


def _may_share_pm(opens: str, closes: str) -> bool:
    """As in 2:00-4:00 pm, but not in 11:00-1:00 pm."""
    first, last = clock_time(opens), clock_time(closes)
    if not first or not last or "m" in opens.lower() or "p" not in closes.lower():
        return False
    return first.minutes + MINUTES_PER_DAY / 2 <= last.minutes


def _are_serial_dates(times: Floats) -> bool:
    """Seconds since midnight can be as large, but they are whole and lie further apart."""
    first, last = SERIAL_DAYS
    close_together = first <= times.min() <= times.max() <= min(last, times.min() + 31)
    return bool(close_together and (times % 1).any())


def check_are_durations(services: list[Field]) -> None:
    """`Stop time` may be the end of a window, and `Service time` an appointment."""
    filled = [field for field in services if field]
    if len(filled) > 1 and all(
        (time := clock_time(field.cell)) and time.minutes >= EARLY_MORNING for field in filled
    ):
        with naming(filled[0].record.place):
            check_starts_with_hours(filled[0].cell, filled[0].heading.text)
        raise filled[0].fault(
            f"{filled[0].text} looks like a time of day. Write a duration as a number of "
            "minutes, or say what the column holds with ",
            worded("{--columns open=NAME} or close=NAME."),
        )
