"""Columns of yes and no that stand for a skill, in the stops or in their fleet."""

from collections.abc import Collection
from dataclasses import replace

from cvrp_ray.formats.tables.column import Column, unread_columns
from cvrp_ray.formats.tables.fleet_source import FleetSource
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import words
from cvrp_ray.formats.tables.table import Field, Record, retabled


def with_skills_linked(stops: list[Record], fleet: FleetSource) -> tuple[list[Record], FleetSource]:
    """Such a column is read if the user names it, or if the other table knows its heading."""
    needed, had = _names(stops), _names(fleet.records).union(*(t.skills for t in fleet.types))
    wanted, offered = _named_flags(stops, had), _named_flags(fleet.records, needed)
    spare = [_unread_flags(stops), _unread_flags(fleet.records)]
    equipment = {key(c.heading.text) for c in spare[0] if c.heading.words & v.EQUIPMENT}
    equipment &= {key(column.heading.text) for column in spare[1]}
    for own, unread, names, others in (
        (wanted, spare[0], had, offered),
        (offered, spare[1], needed, wanted),
    ):
        known = {*equipment, *map(key, names), *(key(c.heading.text) for c in others)}
        own += [column for column in unread if key(column.heading.text) in known]
    spelt = {key(name): name for name in sorted(needed | had)}
    needs, gives = (
        {c.index: spelt.setdefault(key(c.heading.text), _skill(c)) for c in columns}
        for columns in (wanted, offered)
    )
    # Columns that the user names under different headings go together in their order.
    unmet = [skill for skill in needs.values() if skill not in {*had, *gives.values()}]
    idle = [at for at, skill in gives.items() if skill not in {*needed, *needs.values()}]
    if len(unmet) == len(idle):
        gives |= zip(idle, unmet, strict=True)
    return _reading(stops, needs), replace(fleet, records=_reading(fleet.records, gives))


def key(name: str) -> str:
    """Equal for `Needs tail lift?`, `Has tail-lift` and `tail_lift`."""
    around = v.NEEDED | {"needs", "has", "is"}
    return "".join(word for word in words(name.partition("(")[0]) if word not in around) or name


def _skill(column: Column) -> str:
    return "_".join(words(column.heading.text.partition("(")[0])) or f"skill_{column.index + 1}"


def _columns(records: list[Record]) -> list[Column]:
    read = records[0].table.columns.get("skills", ()) if records else ()
    return [Column(records, index) for index in read]


def _is_flag(column: Column) -> bool:
    """Under the heading skills, 1 and x are names."""
    named = column.heading.words & v.SKILL and all(len(text) == 1 for text in column.texts)
    return column.is_yes_or_no and not named


def _names(records: list[Record]) -> set[str]:
    lists = (column for column in _columns(records) if not _is_flag(column))
    cells = (Field(c.record_with(cell), "skills", c.index) for c in lists for cell in c.values)
    return {name for cell in cells for name in cell.names()}


def _named_flags(records: list[Record], elsewhere: Collection[str]) -> list[Column]:
    flags = filter(_is_flag, _columns(records))
    return [column for column in flags if not any(text in elsewhere for text in column.texts)]


def _unread_flags(records: list[Record]) -> list[Column]:
    columns = unread_columns(records) if records else []
    return [column for column in columns if column.is_yes_or_no and column.heading.text]


def _reading(records: list[Record], skills: dict[int, str]) -> list[Record]:
    if not skills:
        return records
    columns = records[0].table.columns
    joined = tuple(dict.fromkeys([*columns.get("skills", ()), *skills]))
    return retabled(records, columns=columns | {"skills": joined}, skill_of=skills)
