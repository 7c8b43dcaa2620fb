"""Finds a table's header, and what each of its columns means."""

import re
import shlex
from collections.abc import Mapping

from cvrp_ray.formats.tables import names
from cvrp_ray.formats.tables.grid import Row, label
from cvrp_ray.problem.errors import InputError, listed, unknown

PLANE, GLOBE = ("x", "y"), ("lat", "lon")
_KIND_OF = {name: kind for kind, ranks in names.USUAL.items() for rank in ranks for name in rank}


def likeness(row: Row, chosen: Mapping[str, str]) -> int:
    """How many kinds of column the row names. Those that only stops have count double."""
    texts = [cell for cell in row.cells if isinstance(cell, str) and cell]
    kinds = {_KIND_OF.get(spelling) for text in texts for spelling in names.spellings(text)}
    written = {text.casefold() for text in texts}
    kinds |= {kind for kind, name in chosen.items() if name.casefold() in written}
    telling = kinds & {"demand", *PLANE, *GLOBE}
    return len(kinds - {None}) + len(telling) if telling and len(texts) > 1 else 0


def find_header(sample: list[Row], chosen: Mapping[str, str]) -> Row:
    """The row that looks most like a header. What stands above it is a title."""
    header = max(sample, key=lambda row: likeness(row, chosen), default=Row(0, []))
    if not likeness(header, chosen):
        widest = max(sample, key=lambda row: len(row.cells), default=header)
        raise InputError(
            "This is not a VRPLIB or Solomon file, nor a table with a header such as "
            f"id,x,y,demand or id,lat,lon,demand: it has {_headings(widest)[:120]!r}. "
            "Add a header, or name its columns, as in --columns demand=Pallets,x=East,y=North."
        )
    return header


def assign(header: Row, chosen: Mapping[str, str]) -> dict[str, int]:
    """The position of each kind of column. The user's choices come before the usual names."""
    columns = {
        kind: _position(header, name) for kind, name in chosen.items() if name and kind != "ignore"
    }
    taken = {*columns.values(), *ignored(header, chosen)}
    free = {c: names.spellings(cell) for c, cell in enumerate(header.cells) if c not in taken}
    for kind in names.USUAL:
        if kind not in chosen and (column := _usual(header, kind, free)) is not None:
            columns[kind] = column
    if "demand" not in columns:
        raise _missing("demand", header)
    unwanted = GLOBE if chosen.keys() & PLANE or not columns.keys() >= {*GLOBE} else PLANE
    if columns.keys() >= {*PLANE} or unwanted == PLANE:
        columns = {kind: column for kind, column in columns.items() if kind not in unwanted}
    for first, second in (PLANE, GLOBE):
        if (first in columns) != (second in columns):
            raise _missing(second if first in columns else first, header)
    return columns


def ignored(header: Row, chosen: Mapping[str, str]) -> set[int]:
    """The columns that the user has set aside, as in `ignore=Pickup+Skills`."""
    return {_position(header, name) for name in chosen.get("ignore", "").split("+") if name}


def rule_not_modelled(heading: str) -> str | None:
    for pattern, rule in names.NOT_MODELLED.items():
        if any(re.fullmatch(pattern, spelling) for spelling in names.spellings(heading)):
            return rule
    return None


def _usual(header: Row, kind: str, free: dict[int, set[str]]) -> int | None:
    for rank in names.USUAL[kind]:
        matches = [column for column, spellings in free.items() if spellings.intersection(rank)]
        if len(matches) > 1:
            rivals = [label(header.cells[column]) for column in matches]
            choice = shlex.quote(f"{kind}={rivals[0]}")
            raise InputError(
                f"The columns {listed(rivals)} could each be the {kind}, and only one is modelled."
                f" Give them different names, and pick one as in --columns {choice}."
            )
        if matches:
            return matches[0]
    return None


def _position(header: Row, name: str) -> int:
    headings = [label(cell) for cell in header.cells]
    for same in (str, str.casefold):
        matches = [c for c, heading in enumerate(headings) if same(heading) == same(name.strip())]
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are called {name!r}. Rename all but one.")
        if matches:
            return matches[0]
    raise unknown("column", name, filter(None, headings))


def _missing(kind: str, header: Row) -> InputError:
    return InputError(
        f"There is no {kind} column among {_headings(header)}. "
        f"Add one, or name it with --columns {kind}=NAME."
    )


def _headings(row: Row) -> str:
    return listed([label(cell) for cell in row.cells if cell != ""])
