"""The breaks in a vehicle type's row."""

import math

from cvrp_ray.formats.tables.fields.times import duration, one_window
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings.patterns import numbered
from cvrp_ray.formats.tables.table import Record
from cvrp_ray.formats.units import Units
from cvrp_ray.problem.errors import InputError, naming
from cvrp_ray.problem.fleet import MAX_BREAKS, Break

BY_THE_CLOCK = ("break_earliest", "break_latest", "break_window")
FROM_DEPARTURE = ("break_after_at_least", "break_after_at_most")


def breaks_of(record: Record, units: Units, in_minutes: bool) -> list[Break]:
    """In the order of their numbers. `in_minutes` is as for `one_window`."""
    found = (_break(record, number, units, in_minutes) for number in record.table.break_numbers)
    breaks = [pause for pause in found if pause]
    if len(breaks) > MAX_BREAKS:
        raise InputError(
            record.place, f": There are {len(breaks)} breaks. The limit is {MAX_BREAKS}."
        )
    return breaks


def break_cells(pause: Break, number: int) -> dict[str, float]:
    """The same by their headings."""
    kinds = "break_duration", *(FROM_DEPARTURE if pause.from_departure else BY_THE_CLOCK[:2])
    values = pause.duration, pause.earliest, pause.latest
    return {numbered(kind, number): value for kind, value in zip(kinds, values, strict=True)}


def _break(record: Record, number: int, units: Units, in_minutes: bool) -> Break | None:
    length = record.field(numbered("break_duration", number))
    clock, after = (
        [numbered(k, number) for k in kinds] for kinds in (BY_THE_CLOCK, FROM_DEPARTURE)
    )
    filled = [field for field in map(record.field, (*clock, *after)) if not field.blank]
    telling = [field for field in filled if not content.says_nothing(field.cell)]
    if content.says_nothing(length.cell):
        if telling and length.blank:
            raise telling[0].fault(f"The break has no duration. Give it as {length.kind}.")
        return None
    if not filled:
        raise length.fault(
            f"The break has no time. Say when it may start with {clock[0]} and {clock[1]}, or "
            f"how long after the departure with {after[1]}."
        )
    relative = {field.kind in after for field in telling or filled}
    if len(relative) > 1:
        raise filled[-1].fault(
            "The break has a time of day too. Keep one of the two, or give two breaks."
        )
    if from_departure := relative.pop():
        least, most = map(record.field, after)
        times = duration(least, units, 0), duration(most, units, math.inf)
    else:
        times = one_window(record, clock, units, in_minutes)
    lasts = duration(length, units, 0)
    with naming(record.place):
        return Break(lasts, *times, from_departure)
