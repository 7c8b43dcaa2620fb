"""The dates before clock times. Only the days between them matter."""

import datetime as dt
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache

from cvrp_ray.problem.errors import InputError, listed

BEYOND_DOUBT = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y"),
)
DAY_FIRST = (*BEYOND_DOUBT, "%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y")
MONTH_FIRST = (*BEYOND_DOUBT, "%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y")


def is_date(text: str) -> bool:
    return any(_day(text, customs) for customs in (DAY_FIRST, MONTH_FIRST))


def days_from_first(dates: Collection[str]) -> dict[str, int]:
    """How long after the earliest each date is. Refused if 02/03 leaves that open."""
    readings = []
    for customs in (DAY_FIRST, MONTH_FIRST):
        days = {date: day for date in dates if (day := _day(date, customs))}
        if len(days) == len(dates):
            first = min(days.values(), default=0)
            readings.append({date: day - first for date, day in days.items()})
    if not readings or readings[0] != readings[-1]:
        raise InputError(
            f"The dates {listed(sorted(dates))} do not show whether the day or the month comes "
            "first. Write them like 2025-03-01."
        )
    return readings[0]


@lru_cache(maxsize=1024)
def _day(text: str, customs: tuple[str, ...]) -> int | None:
    for custom in customs:
        with suppress(ValueError):
            return dt.datetime.strptime(text, custom).toordinal()
    return None
