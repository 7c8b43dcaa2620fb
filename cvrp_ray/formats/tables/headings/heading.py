"""A column's heading, as the words that it is made of and the unit that it names."""

import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from cvrp_ray.formats.tables.cells.grid import Cell, label
from cvrp_ray.formats.tables.headings import vocabulary as v

MAX_LENGTH = 120
"""Of the text that is looked at. Any cell near a table's top is tried as a heading."""
_PHRASES = re.compile(r"\b(pick up|drop off|tail lift|lift gate|time stamp|cut off|on site)")
_TOKEN = re.compile(r"(?:m3|ft3|2nd)\b|[^\W\d_]+|\d+")
_SHORT_PARTS = ("id", "no", "nr", "tw", "to", "is", "kg", "km", "at", "of")
_STEM = re.compile(
    r"(window|[fv]enster|service|time$|zeit|dauer|tijd|earliest|latest|deadline|duration|pickup)"
)
"""These speak of a rule even where the rest of the word is unknown, as in `proctime`."""
_ALSO_WORDS = ("min", "second", "s", "h", "m", "t", "l", "g")
"""Units only after another word: `min load` names none."""
_COUNTED = v.LOAD | v.COUNT | {"of", "vehicles", "trucks"}
_UNITS_OF_A_ROW = {*v.COUNTED_GOODS, "unit", *v.FILLERS}


class Heading(NamedTuple):
    text: str
    tokens: tuple[str, ...]
    """All its words in their order, with those that were run together apart."""
    words: v.Words
    """Without fillers, and with one stand-in for any unit of time, of distance, and any number."""
    outside_brackets: v.Words

    @property
    def minutes(self) -> Fraction | None:
        """How many minutes its unit of time has, if it names one."""
        if re.search(r"\bh+:m|\bm(m|in)?:s", self.text, re.IGNORECASE):
            return None  # a way to write times, and no unit
        return self._size(v.MINUTES_IN)

    @property
    def km(self) -> Fraction | None:
        return self._size(v.KM_IN)

    @property
    def number(self) -> int:
        """Which of several windows or breaks it speaks of."""
        digits = [token for token in self.tokens if token.isdecimal()]
        return int(digits[0]) if digits else 2 if self.words & v.SECOND else 1

    def _size(self, sizes: Mapping[str, Fraction]) -> Fraction | None:
        units = (t for at, t in enumerate(self.tokens) if t in sizes and _is_unit_at(t, at))
        return next((sizes[unit] for unit in reversed(list(units))), None)


@lru_cache(maxsize=4096)
def heading(cell: Cell, unit: Cell = "") -> Heading:
    """`unit` is the cell below it, where the table has a row of units."""
    text = label(cell)
    whole = re.sub(r"(?<=\w)\s*#$", " no", text[:MAX_LENGTH])
    tokens = _split(f"{whole} {label(unit)}")
    outside = _split(re.sub(r"(?<=.)[(\[].*", "", whole))
    return Heading(text, tokens, _meaningful(tokens), _meaningful(outside))


def words(cell: Cell) -> tuple[str, ...]:
    """In lower case and without accents. A capital or a digit inside a word starts a new one."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label(cell)))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|[\W_]+", " ", plain)
    return tuple(_TOKEN.findall(_PHRASES.sub(lambda m: m[0].replace(" ", ""), spaced.casefold())))


def is_unit(cell: Cell) -> bool:
    """Whether the cell holds a unit and nothing else, such as `kg`, `[min]` or `hh:mm`."""
    units = (v.MINUTES_IN, v.KM_IN, v.LOAD_UNITS, _UNITS_OF_A_ROW)
    return all(any(word in known for known in units) for word in _split(label(cell)))


def _split(text: str) -> tuple[str, ...]:
    return tuple(part for word in words(text) for part in _parts(word) or _STEM.split(word) if part)


@lru_cache(maxsize=4096)
def _parts(word: str) -> tuple[str, ...]:
    """The known words that make up `word`, the longest first, or none if it has other letters."""
    if word in v.KNOWN:
        return (word,)
    if word.endswith("s") and len(word) > 3 and word[:-1] in v.KNOWN:
        return (word[:-1],)
    for axis, rest in ((word[0], word[1:]), (word[-1], word[:-1])):
        if axis in "xy" and rest in v.POSITION:
            return (axis, rest)
    for cut in range(len(word) - 2, 1, -1):
        first, rest = word[:cut], word[cut:]
        parts = _parts(rest) if first in v.KNOWN else ()
        if parts and all(len(part) > 2 or part in _SHORT_PARTS for part in (first, *parts)):
            return (first, *parts)
    return ()


def _is_unit_at(token: str, position: int) -> bool:
    return position > 0 or token not in _ALSO_WORDS


def _meaningful(tokens: tuple[str, ...]) -> v.Words:
    found = set()
    for position, token in enumerate(tokens):
        if not _is_unit_at(token, position):
            found.add(token if len(token) > 1 else token.upper())  # a column `t` holds no tonnes
        elif token in v.MINUTES_IN:
            found.add(v.A_TIME_UNIT)
        elif token in v.KM_IN:
            found.add(v.A_DISTANCE_UNIT)
        elif token in v.NUMBER and _COUNTED.intersection(tokens[position + 1 : position + 2]):
            found.add("count")  # the number of parcels, and not a parcel's number
        elif token not in v.FILLERS:
            found.add(v.A_DIGIT if token.isdigit() and token != "1" else token)
    return frozenset(found)
