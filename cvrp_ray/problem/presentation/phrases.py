"""Numbers and lists as they stand in a sentence for planners."""

import re
from collections.abc import Sequence

MAX_NAMED = 8


def amount(value: float) -> str:
    """To two decimals, or to three digits below 1, and with none if it is whole."""
    if abs(value) < 1:
        return f"{round(value, 9) + 0.0:.3g}"
    return f"{value:,.2f}".removesuffix(".00")


def figure(value: float, beside: float | None = None) -> str:
    """Rounded for people, with no commas, and with the digits that tell it from `beside`."""
    digits = max(4, len(f"{abs(value):.0f}") + 2)
    while (
        digits < 15
        and beside not in (None, value)
        and f"{value:.{digits}g}" == f"{beside:.{digits}g}"
    ):
        digits += 1
    return f"{value:.{digits}g}"


def apart(value: float, limit: float, clock: bool = False) -> tuple[str, str]:
    """Both, with as many digits as show that they differ."""
    return shown(value, clock, limit), shown(limit, clock, value)


def in_unit(text: str, unit: str) -> str:
    """An amount with the user's unit, which is a plural like `crates` or a symbol like `kg`."""
    if text == "1" and len(unit) > 3:
        unit = re.sub(r"(?<=[^aeiou])ies$", "y", unit)
        unit = re.sub(r"(?:(?<=x)|(?<=[cs]h)|(?<=ss))es$|(?<![siu])s$", "", unit)
    return f"{text} {unit}".strip()


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def joined(names: Sequence[object], word: str = "and") -> str:
    """As in "a, b and c", cut short if there are many."""
    *others, last = map(str, names[:MAX_NAMED])
    if len(names) > MAX_NAMED:
        others, last = [*others, last], f"{len(names) - MAX_NAMED:,} more"
    return f"{', '.join(others)} {word} {last}" if others else last


def routes_named(numbers: Sequence[int]) -> str:
    return f"route{'' if len(numbers) == 1 else 's'} {joined(numbers)}"


def shown(time: float, clock: bool, beside: float | None = None) -> str:
    """A number, or with `clock`, minutes since midnight as 08:30, or as 08:30:15 if need be."""
    if not clock:
        return figure(time, beside)
    minutes, seconds = divmod(round(60 * time), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


def time_of_day(time: float) -> str:
    """To the minute, and past midnight with the days that have gone by, as in `01:18 +1d`."""
    days, minutes = divmod(round(time), 24 * 60)
    if days and (days, minutes) != (1, 0):
        return f"{shown(minutes, clock=True)}\N{NO-BREAK SPACE}+{days}d"
    return shown(round(time), clock=True)
