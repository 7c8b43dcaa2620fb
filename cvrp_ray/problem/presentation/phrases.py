"""Numbers and lists as they stand in a sentence for planners."""

from collections.abc import Sequence

MAX_NAMED = 8


def amount(value: float) -> str:
    """To two decimals, or to three digits below 1, and with none if it is whole."""
    if abs(value) < 1:
        return f"{round(value, 9) + 0.0:.3g}"
    return f"{value:,.2f}".removesuffix(".00")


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


def shown(time: float, clock: bool) -> str:
    """A number, or with `clock`, minutes since midnight as 08:30, or as 08:30:15 if need be."""
    if not clock:
        return f"{time:.10g}"
    minutes, seconds = divmod(round(60 * time), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
