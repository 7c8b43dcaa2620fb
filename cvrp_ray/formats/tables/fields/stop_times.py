"""The times of the stops: their windows, closed hours, releases, setups and services."""

import math
from itertools import islice, pairwise
from typing import Any

import numpy as np

from cvrp_ray.formats.tables.cells.clock_times import clock_time
from cvrp_ray.formats.tables.fields.times import (
    WINDOW,
    End,
    check_are_durations,
    duration,
    ends_in,
    ends_of,
    windows,
)
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.table import Field, Record
from cvrp_ray.formats.units import Units
from cvrp_ray.problem.day_validation import MAX_WINDOWS
from cvrp_ray.problem.errors import InputError
from cvrp_ray.problem.presentation.phrases import shown

Span = tuple[float, float]


def time_fields(records: list[Record], clock_elsewhere: bool) -> tuple[dict[str, Any], Units]:
    """The arguments of `Instance` that concern time, and the unit that they are in."""
    hours = [(_open_hours(record), _closed_hours(record)) for record in records]
    ends = [end for opened, closed in hours for end in (*opened, *closed)]
    stated = [end.cell for end in ends if end.cell != ""]
    releases, setups, services = (
        [record.field(kind) for record in records] for kind in ("release", "setup", "service")
    )
    of_day = stated or [field.cell for field in releases if not content.says_nothing(field.cell)]
    clock = any(map(clock_time, of_day or [field.cell for field in (*services, *setups)]))
    units = Units(clock or (clock_elsewhere and not of_day))
    fields: dict[str, Any] = {}
    if stated:
        found = windows(ends, units)
        if not units.clock and units.minutes is None:
            units.latest_unitless = float(found[np.isfinite(found)].max())
        spans = ((opens, closes) for opens, closes in found.tolist())
        each = []
        for record, both in zip(records, hours, strict=True):
            opened, closed = ([*islice(spans, len(own) // 2)] for own in both)
            each.append(_left_open(record, opened, closed, units.clock))
        fields["time_windows"] = np.array([own[0] for own in each])
        fields["later_windows"] = [own[1:] for own in each] if len(found) > len(each) else None
    if any(releases):
        fields["release_times"] = windows([e for f in releases for e in _from(f)], units)[:, 0]
    for keyword, cells in (("service_times", services), ("setup_times", setups)):
        if any(cells):
            check_are_durations(cells)
            fields[keyword] = np.array([duration(field, units, 0) for field in cells])
    return fields, units


def _open_hours(record: Record) -> list[End]:
    """Zeros only fill the cells of a further window, and an empty first one gives way to it."""
    first, later = ends_of(record, WINDOW), []
    for number in record.table.window_numbers:
        ends = ends_of(record, [f"{kind}_{number}" for kind in WINDOW])
        later += [] if all(content.says_nothing(end.cell) for end in ends) else ends
    return later if later and all(end.cell == "" for end in first) else first + later


def _closed_hours(record: Record) -> list[End]:
    if "closed" not in record.table.columns:
        return []
    closed = record.field("closed")
    return [] if content.says_nothing(closed.cell) else ends_in(closed)


def _from(release: Field) -> tuple[End, End]:
    return End(release, "" if content.says_nothing(release.cell) else release.cell), End(
        release, ""
    )


def _left_open(record: Record, opened: list[Span], closed: list[Span], clock: bool) -> list[Span]:
    def text(span: Span) -> str:
        opens, closes = span
        return shown(opens, clock) + (
            " onwards" if closes == math.inf else f"-{shown(closes, clock)}"
        )

    for before, after in pairwise(left := sorted(opened)):
        if after[0] < before[1]:
            raise InputError(
                record.place,
                f": The windows {text(before)} and {text(after)} overlap. Join them into one.",
            )
    for start, end in closed:
        left = [part for span in left for part in _outside(span, start, end)]
    if not left:
        raise record.field("closed").fault("It is closed for all of its window. Shorten this.")
    if len(left) > MAX_WINDOWS:
        raise InputError(
            record.place, f": There are {len(left)} windows. The limit is {MAX_WINDOWS}."
        )
    return left


def _outside(span: Span, start: float, end: float) -> list[Span]:
    opens, closes = span
    if start == end or end <= opens or closes <= start:
        return [span]
    return [(a, b) for a, b in ((opens, start), (end, closes)) if a < b]
