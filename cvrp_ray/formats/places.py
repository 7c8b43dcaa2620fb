"""What other tables, such as a matrix or a fleet, may call an instance's nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self


@dataclass(frozen=True)
class Places:
    ids: Sequence[str]
    written: Sequence[str] | None = None
    """As the input calls them, if that differs: two orders at one place share a name there."""
    numbered: bool = False
    """Whether the input has no ids, so that these are made-up row numbers."""
    others: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The input's other columns by their headings. A matrix may go by one of them."""
    first: str = ""
    """The heading of the table's first column."""

    @property
    def names(self) -> Sequence[str]:
        return self.ids if self.written is None else self.written

    def subset(self, nodes: Sequence[int]) -> Self:
        def picked(values: Sequence[str]) -> list[str]:
            return [values[node] for node in nodes]

        others = {heading: picked(values) for heading, values in self.others.items()}
        return type(self)(picked(self.ids), picked(self.names), self.numbered, others)


def loosely(name: str) -> str:
    """pandas writes the id 12 as 12.0 once its column has held a gap."""
    return name.casefold().removesuffix(".0")
