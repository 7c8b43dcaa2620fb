"""Sections with a line for each node or vehicle. Values belong to numbers, not to positions."""

from dataclasses import dataclass, field

import numpy as np

from cvrp_ray.formats.benchmark.blocks import Block
from cvrp_ray.formats.benchmark.vrplib.escaping import unescaped
from cvrp_ray.problem import Floats


@dataclass
class Numbering:
    """Puts the lines of sections into one order. The first section that is read sets it."""

    kind: str
    """What is numbered: node or vehicle."""
    count: int | None
    counted_by: str
    """The keyword that states `count`, as a message should name it."""
    numbers: list[int] = field(default_factory=list)

    def table(self, section: Block, width: int, content: str) -> Floats:
        """The `width` values after each number. `content` tells the user what they should be."""
        table = section.table(1 + width, f"a {self.kind}'s number and {content}")
        return table[self._order(section, table[:, 0]), 1:]

    def lists(self, section: Block) -> list[Block]:
        """What follows each number, where lines differ in length."""
        lines = section.lines()
        parts = [line.text.partition(" ") for line in lines]
        numbers = [line._replace(text=p[0]).number() for line, p in zip(lines, parts, strict=True)]
        order = self._order(section, np.array(numbers))
        return [lines[row]._replace(text=parts[row][2]) for row in order]

    def words(self, section: Block) -> list[list[str]]:
        return [list(map(unescaped, line.text.split())) for line in self.lists(section)]

    def positions(self, section: Block, numbers: list[float], role: str) -> list[int]:
        """Where the things with these numbers stand in the order."""
        position = {float(number): at for at, number in enumerate(self.numbers)}
        for number in numbers:
            if number not in position:
                raise section.fault(
                    f"The {role} is {number:.15g}, but there is no {self.kind} of that number."
                )
        return [position[number] for number in numbers]

    def _order(self, section: Block, numbers: Floats) -> list[int]:
        rows = self._rows_by_number(section, numbers)
        self.numbers = self.numbers or self._first_order(section, list(rows))
        if strangers := rows.keys() - self.numbers:
            number = min(strangers)
            raise section.fault(
                f"{self.kind.title()} {number} is not in the other sections. Check its number.",
                section.line_of(rows[number]),
            )
        if len(rows) < len(self.numbers):
            missing = next(number for number in self.numbers if number not in rows)
            raise section.fault(f"There is no line for {self.kind} {missing}. Add one.")
        return [rows[number] for number in self.numbers]

    def _rows_by_number(self, section: Block, numbers: Floats) -> dict[int, int]:
        rows: dict[int, int] = {}
        for row, number in enumerate(numbers.tolist()):
            if not number.is_integer() or rows.setdefault(int(number), row) != row:
                fault = "is listed twice" if number.is_integer() else "needs a whole number"
                message = f"{self.kind.title()} {number:.15g} {fault}."
                if number.is_integer() and section.name == "TIME_WINDOW_SECTION":
                    message += " Write all its windows on one line."
                raise section.fault(message, section.line_of(row))
        return rows

    def _first_order(self, section: Block, numbers: list[int]) -> list[int]:
        """Consecutive numbers are positions, in a matrix and in `.sol` files. Others are labels."""
        if not numbers:
            raise section.fault(
                f"It lists no {self.kind}s. Add a line for each, or is the file cut short?"
            )
        if self.count and len(numbers) != self.count:
            raise section.fault(
                f"It lists {len(numbers)} {self.kind}s, but {self.counted_by} is {self.count}."
            )
        return sorted(numbers) if max(numbers) - min(numbers) + 1 == len(numbers) else numbers
