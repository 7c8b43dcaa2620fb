"""Finds a table's header, and what each of its columns means."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from cvrp_ray.formats.tables import loads
from cvrp_ray.formats.tables.cells.grid import Row, label
from cvrp_ray.formats.tables.headings.content import Cells
from cvrp_ray.formats.tables.headings.heading import Heading, heading
from cvrp_ray.formats.tables.headings.patterns import Schema
from cvrp_ray.problem.errors import InputError, Message, Option, listed, unknown

PLANE, GLOBE = ("x", "y"), ("lat", "lon")
PICKUP_PLACE = frozenset(f"pickup_{kind}" for kind in (*PLANE, *GLOBE, "place"))
FOR_EACH_LOAD = ("capacity", "demand", "pickup")
SEVERAL = (*FOR_EACH_LOAD, "skills", "instance", "ignore")
"""The kinds for which the user may name several columns, as in `skills=A+B`."""
MAX_HEADINGS = 200
"""How many cells of a row are tried as headings in the search for the header."""

Columns = dict[str, tuple[int, ...]]


class Meanings(NamedTuple):
    """As in a `Table`."""

    columns: Columns
    ignored: frozenset[int]
    overruled: frozenset[int]


@dataclass(frozen=True)
class Wanted:
    """The sort of table that is looked for, and what the user has said about its columns."""

    schema: Schema
    chosen: Mapping[str, str]
    """From a kind of column to its heading. With no heading, the kind is turned off."""
    elsewhere: frozenset[str] = frozenset()
    """The chosen kinds whose headings may belong to another table."""
    capacities: Sequence[loads.LoadKind] = field(default_factory=list)
    """Those that flags or a fleet give. They tell which columns are loads."""

    def likeness(self, row: Row) -> int:
        """How many kinds of column the row names. The telling ones count double."""
        texts = [cell for cell in row.cells[:MAX_HEADINGS] if isinstance(cell, str) and cell]
        ranks = (rank for text in texts for rank in self.schema.matches(heading(text))[:1])
        kinds = {self.schema.patterns[rank].kind for rank in ranks}
        written = {text.casefold() for text in texts}
        kinds |= {kind for kind, name in self.chosen.items() if name.casefold() in written}
        telling = kinds & self.schema.telling
        enough = len(texts) > 1 or (len(row.cells) == 1 and bool(kinds & self.schema.alone))
        return len(kinds) + len(telling) if telling and enough else 0

    def score(self, sample: list[Row]) -> int:
        return max(map(self.likeness, sample), default=0)

    def find_header(self, sample: list[Row]) -> Row:
        """The row that looks most like a header. What stands above it is a title."""
        header = max(sample, key=self.likeness, default=Row(0, []))
        if not self.likeness(header):
            widest = max(sample, key=lambda row: len(row.cells), default=header)
            found = listed([label(cell) for cell in widest.cells if cell != ""])
            raise InputError(Message(self.schema.no_header).filled(found=repr(found[:120])))
        return header

    def assign(self, headings: list[Heading], cells: list[Cells]) -> Meanings:
        """The user's choices come before the usual words."""
        columns = {kind: self._named(kind, headings) for kind in self.chosen}
        columns = {k: found for k, found in columns.items() if found or not self.chosen[k]}
        taken = {column for kind in columns.keys() - {"place"} for column in columns[kind]}
        ignored, overruled = frozenset(columns.pop("ignore", ())), set[int]()
        ranks: dict[str, dict[int, int]] = defaultdict(dict)
        for column, title in enumerate(headings):
            if column not in taken and (fitting := self.schema.matches(title, cells[column])):
                ranks[self.schema.kind_of(fitting[0], title)][column] = self.schema.rank(fitting[0])
        for kind in sorted(ranks.keys() - FOR_EACH_LOAD):
            if kind in columns:
                overruled.update(ranks[kind])
            elif kind == "type":  # any of them may mark a depot
                columns[kind] = tuple(ranks[kind])
            else:
                columns[kind] = (_best(kind, ranks[kind], headings),)
        columns = self._behind_the_windows_prefix(columns, headings, cells, taken) | columns
        for kind in FOR_EACH_LOAD:
            if kind in columns:
                overruled.update(ranks[kind])
            elif kind in self.schema.kinds:
                taken |= {column for found in columns.values() for column in found}
                free = {c: cells[c] for c in range(len(headings)) if c not in taken}
                known = [*self.capacities] or loads.kinds(headings, columns.get("capacity", ()))
                columns[kind] = loads.select(kind, ranks, headings, free, known)
        columns = {kind: found for kind, found in columns.items() if found}
        columns = _with_one_pair_of_axes(columns, headings, self.chosen)
        columns = {k: c for k, c in columns.items() if k in self.chosen or _is_usable(k, columns)}
        return Meanings(columns, ignored, frozenset(overruled))

    def _behind_the_windows_prefix(
        self, columns: Columns, headings: list[Heading], cells: list[Cells], taken: set[int]
    ) -> Columns:
        """Beside `TW_early` and `TW_late`, the prefix of `TW_service_time` says nothing."""
        ends = [headings[c].tokens for kind in ("open", "close") for c in columns.get(kind, ())]
        shared = len([*takewhile(lambda pair: len({*pair}) == 1, zip(*ends, strict=False))])
        found: Columns = {}
        taken = taken.union(*columns.values())
        for column, title in enumerate(headings if len(ends) == 2 and shared else ()):
            if column not in taken and title.tokens[:shared] == ends[0][:shared]:
                rest = heading(" ".join(title.tokens[shared:]))
                for rank in self.schema.matches(rest, cells[column])[:1]:
                    if (kind := self.schema.kind_of(rank, rest)) in ("service", "setup"):
                        found[kind] = (column,)
        return found

    def _named(self, kind: str, headings: list[Heading]) -> tuple[int, ...]:
        """The columns that the user names, as in `ignore=Break+Notes`."""
        whole = self.chosen[kind]
        several = kind in SEVERAL and _position(headings, whole) is None
        found = []
        for name in filter(None, whole.split("+") if several else [whole]):
            if (column := _position(headings, name)) is not None:
                found.append(column)
            elif kind not in self.elsewhere:
                raise unknown("column", name, (h.text for h in headings if h.text))
        return tuple(found)


def _with_one_pair_of_axes(
    columns: Columns, headings: list[Heading], chosen: Mapping[str, str]
) -> Columns:
    """Latitudes and longitudes come before x and y, unless the user has named those."""
    unwanted = GLOBE if chosen.keys() & PLANE or not columns.keys() >= {*GLOBE} else PLANE
    if columns.keys() >= {*PLANE} or unwanted == PLANE:
        columns = {kind: column for kind, column in columns.items() if kind not in unwanted}
    for first, second in (PLANE, GLOBE):
        if (first in columns) != (second in columns):
            raise missing(second if first in columns else first, headings)
    return columns


def _is_usable(kind: str, columns: Columns) -> bool:
    """A further window needs a first, and a pickup's columns a place like those of the stops."""
    if kind.startswith("pickup_"):
        axes = [axis for axis in (*PLANE, *GLOBE) if axis in columns] or ["place"]
        return all(f"pickup_{axis}" in columns for axis in axes)
    return not kind[-1].isdecimal() or bool(columns.keys() & {"open", "close", "window"})


def missing(kind: str, headings: list[Heading]) -> InputError:
    return InputError(
        f"There is no {kind.removeprefix('fleet.')} column among "
        f"{listed([h.text for h in headings if h.text])}. Add one, or name it with ",
        Option("columns", f"{kind}=NAME"),
        ".",
    )


def _best(kind: str, ranks: dict[int, int], headings: list[Heading]) -> int:
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    rivals = [headings[column] for column in best]
    # Any column of distinct values can name the rows.
    if len(best) > 1 and not (kind in ("id", "name") and len({r.words for r in rivals}) > 1):
        choice = f"{kind}={rivals[0].text}"
        raise InputError(
            f"The columns {listed([r.text for r in rivals])} could each be the {kind}, and only "
            "one is read. Give them different names, and pick one as in ",
            Option("columns", choice),
            ".",
        )
    return best[0]


def _position(headings: list[Heading], name: str) -> int | None:
    for same in (str, str.casefold):
        matches = [c for c, h in enumerate(headings) if same(h.text) == same(label(name.strip()))]
        if len(matches) > 1 and name:
            raise InputError(f"{len(matches)} columns are called {name!r}. Rename all but one.")
        if matches and name:
            return matches[0]
    return None
