"""What a column's cells look like. This settles a heading whose words leave its meaning open.

Each test takes the cells that are not empty.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches

from cvrp_ray.formats.numerals import is_number
from cvrp_ray.formats.tables.cells.clock_times import apart, clock_time, halves, is_window
from cvrp_ray.formats.tables.cells.dates import is_date
from cvrp_ray.formats.tables.cells.grid import Cell, label
from cvrp_ray.formats.tables.headings.heading import words
from cvrp_ray.formats.tables.headings.vocabulary import MINUTES_IN, whole

Cells = Sequence[Cell]
Test = Callable[[Cells], bool]

YES = whole(
    "1 1.0 1,0 true yes y t x wahr vrai verdadero vero waar verdadeiro prawda ja oui si sí sì sim "
    "tak ano igen evet kyllä da да так \u03bd\u03b1\u03b9 是 有 はい 예 نعم כן ✓ ✔ ☑"
)
NO = {""} | whole(
    "0 0.0 0,0 false no n f - falsch faux falso onwaar fałsz nein non nee nej nei não nao nie ne "
    "nem hay\u0131r hayir ei nu нет ні όχι 否 无 いいえ 아니오 لا לא ✗ ✘ ☐"
)
NO_VALUE = {""} | whole("- \u2013 \u2014 na n/a nan null none [] <null> (null) <na> (blank) \\n")
WEEKDAY = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
    r"|(mon|diens|donners|frei|sams|sonn)tag|mittwoch|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
    r"|lunes|martes|miercoles|jueves|viernes|sabado|domingo"
)
EARLY_MORNING = 5 * 60
"""A clock time from these minutes on is more likely a time of day than a duration."""
_TOTALS = re.compile(r"(grand)?totals?|sum|summe|gesamt")
_WITH_UNIT = re.compile(r"(PT)?(\d[\d.,]*+\s*+[^\W\d]++\.?\s*+)+")
NUMBER_AND_UNIT = re.compile(r"(\d[\d.,]*+)\s*+([^\W\d]\w*)\.?")
_CURRENCY = re.compile(r"^(?:[$€£¥]|EUR|USD|GBP|CHF)\s*|\s*(?:[$€£¥]|EUR|USD|GBP|CHF)$")


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in NO_VALUE


def is_duration(cell: Cell) -> bool:
    """A number with a unit of time."""
    own = NUMBER_AND_UNIT.fullmatch(label(cell))
    return bool(own and len(own[2]) > 1 and own[2].lower() in MINUTES_IN)


def names_money(cells: Cells) -> bool:
    return any(re.search(r"[$€£¥]|\b(EUR|USD|GBP|CHF)\b", label(c), re.IGNORECASE) for c in cells)


def says_nothing(cell: Cell) -> bool:
    text = label(cell).casefold()
    return text in NO or text in NO_VALUE or not text.strip("0:.,")


def says_total(cell: Cell) -> bool:
    return bool(_TOTALS.fullmatch("".join(words(cell))))


def without_currency(cell: Cell) -> Cell:
    return _CURRENCY.sub("", cell) if isinstance(cell, str) else cell


def is_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or is_number(label(without_currency(cell)))


def anything(cells: Cells) -> bool:
    return True


def numbers(cells: Cells) -> bool:
    """One is enough: a typing error among numbers must be reported, and not hide the column."""
    return not cells or any(map(is_numeric, cells))


def amounts(cells: Cells) -> bool:
    """Numbers, perhaps with their unit."""
    return numbers(cells) or any(NUMBER_AND_UNIT.fullmatch(label(cell)) for cell in cells)


def clock_times(cells: Cells) -> bool:
    return any(map(clock_time, cells))


def times(cells: Cells) -> bool:
    """Clock times, plain numbers, or numbers with a unit such as `10 min` and `PT10M`."""
    return numbers(cells) or any(clock_time(c) or _WITH_UNIT.fullmatch(label(c)) for c in cells)


def lengths(cells: Cells) -> bool:
    """Durations, unlike the 12:00 that `Break time` may hold too."""
    return times(cells) and not any(
        (t := clock_time(c)) and t.minutes >= EARLY_MORNING for c in cells
    )


def moments(cells: Cells) -> bool:
    return times(cells) or any(is_date(label(cell)) for cell in cells)


def times_of_day(cells: Cells) -> bool:
    return _mostly(cells, lambda cell: bool((time := clock_time(cell)) and not time.date))


def windows(cells: Cells) -> bool:
    return _mostly(cells, lambda cell: is_window(apart(cell)[0]))


def some_windows(cells: Cells) -> bool:
    """Beside which many cells may say that there is none."""
    return windows([cell for cell in cells if not says_nothing(cell)])


def clock_windows(cells: Cells) -> bool:
    """Unlike 10-12, which may be house numbers."""
    return _mostly(cells, lambda c: len(e := halves(apart(c)[-1])) > 1 and bool(clock_time(e[-1])))


def flags(cells: Cells) -> bool:
    return all((text := label(cell).casefold()) in YES or text in NO for cell in cells)


def varied(cells: Cells) -> bool:
    return len({label(cell) for cell in cells}) > 1


def distinct(cells: Cells) -> bool:
    return 0 < len(cells) == len(set(map(label, cells)))


def is_weekday(name: str) -> bool:
    return bool(WEEKDAY.fullmatch(" ".join(words(name))))


def weekdays(cells: Cells) -> bool:
    """Two or more of them, beside which a row may say `all` or `total`, or misspell one."""
    named = {" ".join(words(cell)) for cell in set(cells)}
    days = set(filter(is_weekday, named))
    others = named - days - {"", "all", "daily"}
    return len(days) > 1 and all(says_total(name) or day_meant(name, days) for name in others)


def day_meant(name: str, days: Iterable[str]) -> str | None:
    """The one of these weekdays of which `name` is a misspelling, or another spelling."""
    if len(said := words(name)) != 1 or not name.rstrip(".").isalpha():
        return None
    plain = {words(day)[0]: day for day in days}
    if is_weekday(name):
        return next((day for word, day in plain.items() if word[:3] == said[0][:3]), None)
    return next((plain[word] for word in get_close_matches(said[0], plain, 1, cutoff=0.82)), None)


def counts(cells: Cells) -> bool:
    """Numbers, but not 1, 2, 3, which number the rows."""
    serial = [str(row) for row in range(1, len(cells) + 1)]
    return numbers(cells) and (len(cells) < 3 or list(map(label, cells)) != serial)


def _mostly(cells: Cells, test: Callable[[Cell], bool]) -> bool:
    return 2 * sum(map(test, cells)) > len(cells)
