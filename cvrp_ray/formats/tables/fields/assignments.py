"""Which vehicle types may serve a stop, and where in its trip it must come."""

import re
from collections.abc import Sequence

from cvrp_ray.formats.places import loosely
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.table import Field
from cvrp_ray.problem.errors import Message, Option, unknown

ANY = ("any", "anywhere", "all")


def position_in(field: Field) -> str:
    return word if (word := field.text.casefold()) in ("first", "last") else ""


def position(field: Field) -> str:
    if not (position_in(field) or _leaves_open(field)):
        raise field.fault(f"{field.text[:40]!r} is not first or last.", _way_out(field))
    return position_in(field)


def types_in(field: Field, types: Sequence[str]) -> list[str]:
    """Those that the cell names, or none if it names anything else."""
    known = {_plain(name): name for name in types} | {name: name for name in types}
    named = field.items(lambda name: _plain(name) in known)
    found = [known.get(name) or known.get(_plain(name), "") for name in named]
    return sorted(set(found)) if all(found) else []


def vehicle_skills(
    fields: list[Field], types: Sequence[str]
) -> tuple[list[frozenset[str]], dict[str, frozenset[str]]]:
    """A skill for each stop that names its types, and by their names the skills that those get."""
    skills: dict[tuple[str, ...], str] = {}
    needs = []
    for field in fields:
        able = tuple(types_in(field, types))
        if not (able or _leaves_open(field)):
            raise field.fault(unknown("vehicle type", field.text, types), _way_out(field))
        if able and able not in skills:
            skill = "vehicle:" + re.sub(r"[^\w/+.-]", "_", "/".join(able))
            skills[able] = f"{skill}#{len(skills)}" if skill in skills.values() else skill
        needs.append(frozenset([skills[able]] if able else ()))
    return needs, {t: frozenset(s for able, s in skills.items() if t in able) for t in types}


def _plain(name: str) -> str:
    return loosely(" ".join(name.split()))


def _leaves_open(field: Field) -> bool:
    return content.says_nothing(field.cell) or field.text.casefold() in ANY


def _way_out(field: Field) -> Message:
    flag = Option("columns", f"ignore={field.heading.text}")
    return Message(" If the column is only a label, add ", flag, ".")
