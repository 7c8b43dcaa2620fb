"""Columns that were given no meaning. One that states a rule stops the solve, and the rest pass."""

import logging
import shlex
from collections.abc import Sequence
from itertools import pairwise

from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.tables.cells.grid import Cell, label
from cvrp_ray.formats.tables.header import PICKUP_PLACE
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import Heading, heading
from cvrp_ray.formats.tables.headings.patterns import Schema
from cvrp_ray.formats.tables.headings.signs import Sign
from cvrp_ray.formats.tables.table import Record, Table
from cvrp_ray.problem.errors import InputError, Message, Option, for_caller, listed, worded

RULE_WORDS = (
    *("demand", "pickup", "capacity", "count", "service", "opens", "closes", "window", "shift"),
    *("start", "duration", "distance", "skills", "skill", "penalty", "fixed", "overtime"),
)
SHORTEST = 5
"""A shorter word is as likely an abbreviation of something else."""
LOOKED_AT = 200
"""How many of a column's values show what it holds."""
FEWEST_TO_SHOW_A_SHAPE = 4

log = logging.getLogger(__name__)


def corrected(typed: Heading) -> Heading | None:
    """The heading with its slips mended, if it has any."""
    text = typed.text
    for token in typed.tokens:
        if (word := _meant(token)) != token:
            text = text.replace(token, word).replace(token.title(), word.title())
            text = text.replace(token.upper(), word.upper())
    return None if text == typed.text else heading(text)


def _meant(token: str) -> str:
    if token in v.KNOWN or len(token) < SHORTEST:
        return token
    return next((word for word in RULE_WORDS if _is_slip(token, word)), token)


def _is_slip(typed: str, word: str) -> bool:
    """Whether a letter is left out, doubled or swapped with the next, or wrong inside a long word.

    A wrong letter elsewhere too often makes a real word, such as county or court.
    """
    for at in range(len(word)):
        before, letter, after = word[:at], word[at], word[at + 1 :]
        swapped = before + after[:1] + letter + after[1:]
        if typed in (before + after, before + 2 * letter + after, swapped):
            return True
        inside = len(word) > SHORTEST and before and after and typed.startswith(before)
        if inside and typed[at + 1 :] in (after, letter + after):
            return True
    return False


def check_unread(
    table: Table, records: list[Record], schema: Schema, signs: Sequence[Sign], options: ReadOptions
) -> None:
    """Raises if an unused column states a rule, or would be read but for a typing error."""
    if options.speed or options.gives("durations", "osrm"):
        signs = [sign for sign in signs if sign.kind != "speed"]
    if table.columns.keys() & {*PICKUP_PLACE, "shipment"}:  # a pickup's address is then a note
        signs = [sign for sign in signs if sign.kind != "pickup_place"]
    found, passed = [], []
    for column in table.unused:
        heading = table.headings[column]
        if column in table.ignored | table.overruled:
            continue
        stating: dict[Cell, Record] = {}
        for record in records:
            if (cell := record.row.cell(column)) not in stating and not content.says_nothing(cell):
                stating[cell] = record
                if len(stating) == LOOKED_AT:
                    break
        if not stating or _is_remark_or_record(heading.words, [*stating]):
            continue
        shown = (sign for sign in signs if _shows(sign, heading, [*stating]))
        if sign := _misspelt(heading, schema, [*stating]) or next(shown, None):
            found.append((sign, heading, *next(iter(stating.items()))))
        elif heading.text and len(stating) > 1:
            passed.append(column)
    if found:
        raise _refusal(*found[0], others=[heading.text for _, heading, *_ in found[1:]])
    if table.noun == "stop" and not table.columns.keys() & {"open", "close", "window"}:
        _check_shape(table, records, passed)


def tell_of_unused(table: Table, name: str) -> None:
    unused = [table.headings[column].text for column in table.unused if column not in table.ignored]
    if shown := printable(listed(list(filter(None, unused)))):
        log.info(
            for_caller(
                worded(
                    "%s: Columns not used: %s. They do not affect the routes, unless {--columns} "
                    "gives them a meaning."
                ),
            ),
            printable(name),
            shown,
        )


def _is_remark_or_record(said: v.Words, values: content.Cells) -> bool:
    """A booked slot is a window, though the time at which it was booked is not."""
    if said & (v.WINDOW | v.NEEDED):
        said -= v.REQUESTED | {"last", "accept", "accepted"}
    if "last" in said and content.times_of_day(values):  # the last delivery of any day
        said -= {"last"}
    return bool(said & (v.REMARK | v.RECORD))


def _check_shape(table: Table, records: list[Record], columns: list[int]) -> None:
    """Windows may go by mere letters, as in papers. All lie within the first, the depot's."""
    for left, right in pairwise(columns if len(records) >= FEWEST_TO_SHOW_A_SHAPE else ()):
        pairs = [(r.row.cell(left), r.row.cell(right)) for r in records[:LOOKED_AT]]
        try:
            (first, last), *others = ((float(opens), float(closes)) for opens, closes in pairs)
        except ValueError:
            continue
        if first < last and all(first <= opens < closes <= last for opens, closes in others):
            names = [table.headings[column].text for column in (left, right)]
            flags = ("open={},close={}".format(*names), "ignore={}+{}".format(*names))
            raise InputError(
                f"The columns {' and '.join(names)} look like the two ends of time windows. Add ",
                Option("columns", flags[0]),
                f", or {shlex.quote(flags[1])} if they are not.",
            )


def _misspelt(heading: Heading, schema: Schema, values: content.Cells) -> Sign | None:
    if (meant := corrected(heading)) is None or not schema.matches(meant, values):
        return None
    return Sign((), f"but that heading is not known. If it means {meant.text!r}, correct it.")


def _shows(sign: Sign, heading: Heading, values: content.Cells) -> bool:
    said = heading.words
    spoken_of = all(not said.isdisjoint(needed) for needed in sign.needs)
    return spoken_of and not said & sign.unless and sign.holds(values)


def _refusal(
    sign: Sign, heading: Heading, cell: Cell, record: Record, others: list[str]
) -> InputError:
    value = label(cell)[:40]
    if not heading.text:
        return InputError(record.place, f": {value!r} may state a rule. Give its column a heading.")
    return InputError(
        record.place,
        f": {heading.text} is {value!r}, ",
        Message(sign.verdict).filled(map=Option("columns", f"{sign.kind}={heading.text}")),
        " To solve without this column, add ",
        Option("columns", f"ignore={heading.text}"),
        f". These may state rules too: {listed(others)}." if others else ".",
    )
