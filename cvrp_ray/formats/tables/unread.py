"""Columns that were given no meaning. One that states a rule stops the solve, and the rest pass."""

import shlex
from collections.abc import Sequence
from itertools import pairwise

from cvrp_ray.formats.io.notes import doubt, note_table, remind
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.tables.cells.grid import label
from cvrp_ray.formats.tables.column import LOOKED_AT, Column, unread_columns
from cvrp_ray.formats.tables.doubts import fleet_choices
from cvrp_ray.formats.tables.header import PICKUP_PLACE, SEVERAL
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import Heading, heading
from cvrp_ray.formats.tables.headings.patterns import Schema
from cvrp_ray.formats.tables.headings.signs import Sign
from cvrp_ray.formats.tables.table import Record, Table
from cvrp_ray.problem.errors import InputError, Message, Option, listed

RULE_WORDS = (
    *("demand", "pickup", "capacity", "count", "service", "opens", "closes", "window", "shift"),
    *("start", "duration", "distance", "skills", "skill", "penalty", "fixed", "overtime"),
)
SHORTEST = 5
"""A shorter word is as likely an abbreviation of something else."""
FEWEST_TO_SHOW_A_SHAPE = 4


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
    records: list[Record], schema: Schema, signs: Sequence[Sign], options: ReadOptions
) -> list[Column]:
    """Raises if an unused column states a rule, or would be read but for a typing error.

    Returns the other unused columns. Under `--strict` the refusal waits, to name all at once.
    """
    table = records[0].table
    note_table(records)
    for column in (Column(records, c) for c in sorted(table.ignored | table.overruled)):
        if column.stated:
            remind(
                Message(table.source, ": " * bool(table.source)),
                f"The column {column.heading.text} is set aside, so the plan does not follow it.",
            )
    if options.speed or options.gives("durations", "osrm"):
        signs = [sign for sign in signs if sign.kind != "speed"]
    if table.columns.keys() & {*PICKUP_PLACE, "shipment"}:  # a pickup's address is then a note
        signs = [sign for sign in signs if sign.kind != "pickup_place"]
    found, passed = [], []
    for column in unread_columns(records):
        if sign := _sign_of(column, schema, signs):
            found.append((sign, column))
        elif column.values:
            passed.append(column)
    for sign, column in found:
        if not options.strict:
            raise _refusal(sign, column, [other.heading.text for _, other in found[1:]])
        doubt(_refusal(sign, column, []))
    if table.noun == "stop" and not table.columns.keys() & {"open", "close", "window"}:
        named = (c for c in passed if c.heading.text and not c.is_remark_or_record)
        _check_shape(table, records, [column.index for column in named if len(column.stated) > 1])
    return passed + [Column(records, c) for c in sorted(table.overruled - table.ignored)]


def _sign_of(column: Column, schema: Schema, signs: Sequence[Sign]) -> Sign | None:
    if not column.stated or column.is_remark_or_record:
        return None
    shown = (sign for sign in signs if _shows(sign, column.heading, column.stated))
    return _misspelt(column.heading, schema, column.stated) or next(shown, None)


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


def _refusal(sign: Sign, column: Column, others: list[str]) -> InputError:
    place, value = column.record_with(column.stated[0]).place, label(column.stated[0])[:40]
    if not column.heading.text:
        return InputError(place, f": {value!r} may state a rule. Give its column a heading.")
    verdict, rivals = Message(sign.verdict), column.table.headings_of(sign.kind)
    if rivals and sign.kind not in SEVERAL and "{map}" in verdict:  # it would drop the other
        verdict = Message(f"but the {sign.kind} is read from {rivals[0].text}. Join the two.")
    return InputError(
        place,
        f": {column.heading.text} is {value!r}, ",
        verdict.filled(
            map=column.read_as(sign.kind),
            closed=column.read_as("closed"),
            choices=fleet_choices(column),
        ),
        " To solve without this column, add ",
        column.set_aside,
        f". These may state rules too: {listed(others)}." if others else ".",
    )
