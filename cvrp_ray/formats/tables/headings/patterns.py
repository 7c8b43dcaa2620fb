"""How the words of a heading, and the cells below it, tell what a column means."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import Heading

_NO_QUALIFIERS = frozenset[str]().union(
    *(v.REMARK, v.RECORD, v.STATISTIC, v.ID, v.NAME, v.TYPE, v.TIME, v.WINDOW, v.COST, v.PENALTY),
    *(v.PICKUP, v.BACKHAUL, v.DEPOT, v.X, v.Y, v.LATITUDE, v.LONGITUDE, v.START, v.END, v.OPENS),
    *(v.STOP, v.AREA, v.OF_THE_ENGINE),
    *(v.CLOSES, v.DURATION, v.SERVICE, v.PAIR, v.DISTANCE, {"is", "has", "index", "priority"}),
)
"""With one of these, `demand ...` or `pickup ...` is not the name of a kind of load."""


class Pattern(NamedTuple):
    kind: str
    needs: tuple[v.Words, ...]
    """The heading has a word from each of these."""
    allows: v.Words | None
    """What else it may have. None is any word that does not make it a mere remark or record."""
    holds: content.Test
    """What the column's cells must look like."""
    as_good: bool = False
    """Whether it ranks with the pattern before it, so that a column of each is ambiguous."""

    def fits(self, words: v.Words) -> bool:
        if not all(words & needed for needed in self.needs):
            return False
        rest = words.difference(*self.needs)
        return not rest & _NO_QUALIFIERS if self.allows is None else rest <= self.allows


@dataclass(frozen=True, eq=False)
class Schema:
    """One sort of table."""

    patterns: list[Pattern]
    """Of two columns that fit one kind, that with the earlier pattern counts."""
    telling: v.Words
    """The kinds of column of which its header has at least one."""
    noun: str
    """What a row is."""
    no_header: str
    """What to say if it has no header."""
    alone: v.Words = frozenset()
    """The kinds of column that make such a table by themselves."""

    @cached_property
    def kinds(self) -> set[str]:
        return {each.kind for each in self.patterns}

    def rank(self, position: int) -> int:
        return self.rank(position - 1) if self.patterns[position].as_good else position

    def kind_of(self, position: int, heading: Heading) -> str:
        return numbered(self.patterns[position].kind, heading.number)

    def matches(self, heading: Heading, cells: content.Cells | None = None) -> list[int]:
        """The positions of the patterns that fit. Words in brackets count if they make sense."""
        readings = [heading.words]
        if not (heading.words & v.SERVICE and heading.words & v.LOAD):  # minutes for each pallet
            readings.append(heading.outside_brackets)
        for words in readings:
            fitting = _fitting(self, words)
            if found := [r for r in fitting if cells is None or self.patterns[r].holds(cells)]:
                return found
        return []


def numbered(kind: str, number: int) -> str:
    """`open_2` also stands for `open_3`, and `break_latest` for `break_2_latest`."""
    if kind.startswith("break_") and number != 1:
        return kind.replace("_", f"_{number}_", 1)
    return kind.replace("_2", f"_{number}")


@lru_cache(maxsize=4096)
def _fitting(schema: Schema, words: v.Words) -> list[int]:
    """Kept, since the files of a batch have the same headings, and most cells no known word."""
    return [position for position, each in enumerate(schema.patterns) if each.fits(words)]


def pattern(
    kind: str,
    *needs: Iterable[str] | str,
    allows: Iterable[str] | None = (),
    holds: content.Test = content.anything,
    as_good: bool = False,
) -> Pattern:
    sets = tuple(frozenset(n.split() if isinstance(n, str) else n) for n in needs)
    return Pattern(kind, sets, None if allows is None else frozenset(allows), holds, as_good)
