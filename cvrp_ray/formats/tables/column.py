"""One column of a table as a whole, for judging it by what it holds."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from cvrp_ray.formats.tables.cells.grid import Cell, label
from cvrp_ray.formats.tables.header import SEVERAL
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import Heading
from cvrp_ray.formats.tables.table import Record, Table
from cvrp_ray.problem.errors import Option

LOOKED_AT = 200
"""How many of a column's different values show what it holds."""


@dataclass(frozen=True, eq=False)
class Column:
    records: list[Record]
    index: int

    @property
    def table(self) -> Table:
        return self.records[0].table

    @property
    def heading(self) -> Heading:
        return self.table.headings[self.index]

    @cached_property
    def cells(self) -> list[Cell]:
        return [record.row.cell(self.index) for record in self.records]

    @cached_property
    def values(self) -> list[Cell]:
        """The first of its different cells that are not blank."""
        filled = (c for c in dict.fromkeys(self.cells) if not content.is_blank(c))
        return list(islice(filled, LOOKED_AT))

    @cached_property
    def stated(self) -> list[Cell]:
        """Those that are neither a zero nor a no."""
        return [cell for cell in self.values if not content.says_nothing(cell)]

    @property
    def texts(self) -> list[str]:
        return list(map(label, self.stated))

    @property
    def is_yes_or_no(self) -> bool:
        return bool(self.values) and content.flags(self.values)

    @property
    def is_denial(self) -> bool:
        """Whether its heading says what must not be, so that the usual reading would invert it."""
        return not v.NEGATION.isdisjoint(self.heading.tokens)

    @property
    def is_remark_or_record(self) -> bool:
        """A booked slot is a window, though the time at which it was booked is not."""
        said = self.heading.words
        if said & (v.WINDOW | v.NEEDED):
            said -= v.REQUESTED | {"last", "accept", "accepted"}
        if "last" in said and content.times_of_day(self.stated):  # the last delivery of any day
            said -= {"last"}
        return bool(said & (v.REMARK | v.RECORD))

    def record_with(self, cell: Cell) -> Record:
        return self.records[self.cells.index(cell)]

    def read_as(self, kind: str) -> Option:
        """The option that gives it this kind, and keeps the columns that it can be joined to."""
        own = kind.removeprefix("fleet.")
        kept = self.table.headings_of(own) if own in SEVERAL else []
        return Option("columns", f"{kind}={'+'.join(h.text for h in (*kept, self.heading))}")

    @property
    def set_aside(self) -> Option:
        return Option("columns", f"ignore={self.heading.text}")


def unread_columns(records: list[Record]) -> list[Column]:
    """Those that have no kind, and that the user has not set aside."""
    table = records[0].table
    return [Column(records, c) for c in table.unused if c not in table.ignored | table.overruled]
