"""CSV and its kin."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import filterfalse, islice

from cvrp_ray.formats.tables.cells.grid import SAMPLE_ROWS, Cell, Grid, Row, Score
from cvrp_ray.problem.errors import InputError
from cvrp_ray.problem.validation import MAX_NODES

DELIMITERS = "\t;|,"
"""A tie goes to the earlier, since commas also occur inside cells. Spaces are a last resort."""
DELIMITED_WORD = re.compile(rf"[^\W\d][{DELIMITERS}]")
WORD = re.compile(r"\w")
PIECE = 1 << 16
PADDING = " \t\n\xa0\u202f\u200b\ufeff"


def delimited_grid(text: str, score: Score) -> Grid:
    declared = re.fullmatch(r'"?sep=(.)"?[;,\s]*', next(_lines(text)), re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    if declared and declared[1] in DELIMITERS:
        delimiter = declared[1]
    else:
        present = [delimiter for delimiter in DELIMITERS if delimiter in text]
        scores = {delimiter: score(_sample(_lines(text), delimiter)) for delimiter in present}
        if not any(scores.values()):
            unpunctuated = filterfalse(DELIMITED_WORD.search, _lines(text))
            scores[" "] = score(_sample(unpunctuated, " "))
        delimiter = max(scores, key=scores.__getitem__)
    return Grid(_rows(_lines(text), delimiter), "line", delimiter, _known_rows(text))


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, so that a table which is refused for its length is never split."""
    start = 0
    while (end := text.find("\n", start + PIECE)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _known_rows(text: str) -> int:
    """The lines that hold a letter or a digit outside quotes. A short table need not be counted."""
    if text.count("\n") <= MAX_NODES:
        return 0
    rows, quoted = 0, False
    for line in _lines(text):
        rows += not quoted and WORD.search(line) is not None
        quoted ^= line.count('"') % 2 == 1
    return rows


def _sample(lines: Iterable[str], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):
        rows.extend(islice(_rows(lines, delimiter), SAMPLE_ROWS))
    return rows


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    # Strict, because a quote that is never closed would swallow the stops after it.
    ended = (line.rstrip(" ") + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for texts in reader:
            cells: list[Cell] = [text.strip(PADDING) for text in texts]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {line}: A quote is out of place, or a cell is too long ({error}). "
            'Put quotes around the whole cell, and write a quote inside it as "".'
        ) from None
