"""Lines of numbers in the benchmark formats, read quickly, with each fault traced to its line."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from cvrp_ray.formats import numerals
from cvrp_ray.formats.io.text import naming
from cvrp_ray.problem import Floats
from cvrp_ray.problem.errors import InputError, Place

INFINITIES = ("inf", "+inf", "infinity", "+infinity", "\u221e")


class Block(NamedTuple):
    """Consecutive lines of a file."""

    name: str
    line: int
    """The number of the first."""
    text: str
    mark: str | None = None
    """The decimal mark, if it is known."""

    def fault(self, message: str, line: int | None = None) -> InputError:
        return InputError(message).within(Place(line=line or self.line), f", {self.name}")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The number and the words of each line that has any."""
        for line, words in enumerate(map(str.split, self.text.split("\n")), self.line):
            if words:
                yield line, words

    def width(self) -> int:
        """The number of words on the first line that has any."""
        return next((len(words) for _, words in self.rows()), 0)

    def line_of(self, row: int) -> int:
        """The number of the line that holds a row of `table`."""
        return next(islice(self.rows(), row, None))[0]

    def lines(self) -> list["Block"]:
        """Each line that has words, as a block of its own."""
        return [self._replace(line=line, text=" ".join(words)) for line, words in self.rows()]

    def number(self) -> float:
        values = self.numbers()
        if len(values) != 1:
            raise self.fault(f"It needs one number, but has {len(values)}.")
        return float(values[0])

    def whole(self, number: float, least: int = 1, line: int | None = None) -> int:
        if number < least or not float(number).is_integer():
            raise self.fault(f"It is {number:g}, but must be a whole number from {least}.", line)
        return int(number)

    def numbers(self) -> Floats:
        """All the numbers, however they are spread over the lines."""
        if self.mark != "," and "_" not in self.text:  # float() would take 1_0 for ten
            try:
                words = chain.from_iterable(map(str.split, self.text.split("\n")))
                values = np.fromiter(map(float, words), dtype=np.float64)
                if not np.isnan(values).any():
                    return values
            except ValueError:
                pass
        return np.fromiter(self._spelled_numbers(), dtype=np.float64)

    def table(self, width: int, content: str) -> Floats:
        """The numbers, `width` to a line. `content` tells the user what a line should hold."""
        for line, words in self.rows():
            if len(words) != width:
                raise self.fault(f"{' '.join(words)[:60]!r} should be {content}.", line)
        return self.numbers().reshape(-1, width)

    def groups(self, size: int, content: str) -> Floats:
        """All the numbers in rows of `size`. `content` tells the user what a row should hold."""
        if len(values := self.numbers()) % size:
            raise self.fault(f"{self.text[:60]!r} should be {content}, once or several times.")
        return values.reshape(-1, size)

    def _spelled_numbers(self) -> Iterator[float]:
        for line, words in self.rows():
            with naming(Place(line=line), f", {self.name}"):
                for word in words:
                    if word.lower() in INFINITIES:
                        yield np.inf
                    else:
                        yield numerals.number(word, self.mark or (None if "," in word else "."))


def spaced(text: str, mark: str | None) -> tuple[str, str | None]:
    """Lines of numbers with spaces for their separators, and their decimal mark if they show it."""
    text = text.replace(";", " ")
    if "," not in text:
        return text, mark
    text = re.sub(r",(?!\d)", " ", text)
    if not re.search(r",\d+[ \t]+[-+\d]|\d[ \t]+[-+]?\d+,", text):
        return text.replace(",", " "), mark
    return text, mark or numerals.decimal_mark(text.split())


def bare_lines(name: str, text: str, mark: str | None) -> list[Block]:
    """The lines of a format that has only numbers, without remarks after `#` or `//`."""
    numbers = re.sub(r"(?m)(?:#|//).*", "", text).rstrip().removesuffix("EOF")
    return Block(name, 1, *spaced(numbers, mark)).lines()


def opening_rows(text: str, count: int) -> list[list[str]]:
    """The words of the first lines of `bare_lines`, if they are all numbers."""
    rows = [line.text.split() for line in bare_lines("", text[:2000], None)[:count]]
    numeric = all(numerals.is_number(word) for row in rows for word in row)
    return rows if numeric else []


def joined(name: str, lines: list[Block], width: int, content: str) -> Floats:
    """The table of some of `bare_lines`."""
    rows = [line._replace(name=name).table(width, content) for line in lines]
    return np.vstack(rows) if rows else np.empty((0, width))


def node_ids(numbers: Floats) -> list[str]:
    return [f"{number:.15g}" for number in numbers.tolist()]
