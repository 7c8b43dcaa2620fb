"""Kinds of load: which columns state them, and which capacity goes with each."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import Heading, heading
from cvrp_ray.formats.tables.table import Field
from cvrp_ray.problem.errors import InputError, Message, Option, listed, worded

_MEASURES = {"weight": (v.WEIGHT | {"ton"}, v.KG_IN), "volume": (v.VOLUME, v.LITRES_IN)}
_MEASURING = v.WEIGHT | v.VOLUME | v.LOAD_UNITS
_SINGULARS = {"boxes": "box", "pcs": "piece", "people": "person"}
_UNSPECIFIC = (
    *(v.DEMAND, v.QUANTITY, v.PICKUP, v.CAPACITY, v.MAXIMUM, v.STOP, v.VEHICLE, v.TOTAL, v.NUMBER),
    *(v.FILLERS, {"count"}),
)


class LoadKind(NamedTuple):
    text: str
    """The heading."""
    name: str
    """What is left of it without words such as demand and capacity. It may be empty."""
    goods: frozenset[str]
    """Such as pallets or frozen."""
    measure: str | None
    """Weight or volume."""
    size: Fraction | None
    """Of its unit, in kg or litres."""

    @property
    def key(self) -> tuple[frozenset[str], str | None]:
        """Equal for the same kind, whatever its unit."""
        return self.goods, self.measure

    @property
    def is_definite(self) -> bool:
        """Whether its name tells what is counted, as kg and pallets do, and `Ordered` does not."""
        return bool(self.measure or self.goods & v.COUNTED_GOODS)

    def factor(self, other: "LoadKind") -> Fraction:
        """What turns an amount in this unit into one in the other's."""
        return self.size / other.size if self.size and other.size else Fraction(1)


def load_kind(title: Heading) -> LoadKind:
    tokens = [t for t in title.tokens if not any(t in common for common in _UNSPECIFIC)]
    goods = [token for token in tokens if token not in _MEASURING]
    measure = size = None
    for name, (nouns, sizes) in _MEASURES.items():
        units = [token for token in tokens if token in sizes]
        if units or nouns.intersection(tokens):
            measure, size = name, sizes[units[-1]] if units else None
            goods = [token for token in goods if token not in ("package", "parcel")]
            goods += units[-1:] or [name]
    singular = {_SINGULARS.get(word, word.removesuffix("s")) for word in goods}
    plural = [
        f"{word}s" if word in v.COUNTED_GOODS - {"box", *_SINGULARS} else word for word in goods
    ]
    specific = frozenset(singular - _MEASURING)
    return LoadKind(title.text, " ".join(plural), specific, measure, size)


def kinds(headings: Sequence[Heading], columns: Iterable[int]) -> list[LoadKind]:
    return [load_kind(headings[column]) for column in columns]


def named(names: Iterable[str]) -> list[LoadKind]:
    return [load_kind(heading(f"load {name}"))._replace(text=name) for name in names]


def of_instance(fields: Mapping[str, Any]) -> list[LoadKind]:
    """The kinds of load in the arguments of an `Instance`. Those with no names are numbered."""
    names = fields.get("load_names") or ()
    count = np.shape(fields["demands"])[1:] or (1,)
    numbers = [str(kind + 1) for kind in range(count[0])] if count[0] > 1 else ["demand"]
    return named(names if any(names) else numbers)


def select(
    role: str,
    ranks: Mapping[str, Mapping[int, int]],
    headings: Sequence[Heading],
    free: Mapping[int, content.Cells],
    capacities: Sequence[LoadKind],
) -> tuple[int, ...]:
    """The columns of demands, pickups or capacities: one for each kind of load.

    Beside `Demand`, a column such as `Weight` or `Crates` is a load only if it has a capacity.
    """
    ranked = {column: rank for column, rank in ranks[role].items() if column in free}
    if role == "demand":
        stated = {c for c in ranked if headings[c].tokens[0] in v.DEMAND}
        stated = stated or {c for c in ranked if ranked[c] == min(ranked.values())}
        limited = {capacity.key for capacity in capacities if capacity.name}
        others = {c: 1000 for c in free if free[c] and content.numbers(free[c])}
        ranked = {
            column: rank - 1000 * (column in stated)
            for column, rank in (others | ranked).items()
            if column in stated
            or (column not in ranks["pickup"] and load_kind(headings[column]).key in limited)
        }
    chosen: dict[object, int] = {}
    for column in sorted(ranked, key=ranked.__getitem__):
        first = chosen.setdefault(load_kind(headings[column]).key, column)
        if first != column and ranked[first] == ranked[column]:
            raise _rivals(role, kinds(headings, (first, column)), "Give them different names.")
    found = tuple(sorted(chosen.values()))
    if role == "demand" and len(found) > 1 and len(capacities) == 1 and not capacities[0].name:
        loads = kinds(headings, found)
        each = ",".join(f"{load.name or 'demand'}=N" for load in loads)
        raise _rivals(
            role,
            loads,
            Message(
                "For several kinds of load, give ",
                Option("capacity", each),
                worded(" or {--fleet}."),
            ),
        )
    return found


def partner(load: LoadKind, others: Sequence[LoadKind], alone: bool) -> int | None:
    """The position of the same kind among `others`. One that is `alone` needs no name for it."""
    for position, other in enumerate(others):
        if other.key == load.key:
            return position
    if alone and len(others) == 1 and not (load.is_definite and others[0].is_definite):
        return 0
    return None


def matched(
    loads: Sequence[LoadKind], capacities: Sequence[LoadKind]
) -> list[tuple[int, Fraction]]:
    """For each load, the position of its capacity, and what converts that to the load's unit."""
    found = []
    for load in loads:
        position = partner(load, capacities, len(loads) == 1)
        if position is None and (position := _by_unit(load, loads, capacities)) is None:
            raise InputError(
                f"The load {load.text} has no matching capacity among "
                f"{listed([capacity.text for capacity in capacities])}. Give the two the same "
                "name or unit, as in demand_kg and capacity_kg, or set the load's column aside "
                "with ",
                worded("{--columns ignore=NAME}."),
            )
        found.append((position, capacities[position].factor(load)))
    return found


def _by_unit(
    load: LoadKind, loads: Sequence[LoadKind], capacities: Sequence[LoadKind]
) -> int | None:
    """An unknown word may just mean load or capacity, if the unit is that of one of each."""

    def alike(others: Sequence[LoadKind]) -> list[int]:
        unit = (load.measure, load.goods & v.COUNTED_GOODS)
        return [at for at, o in enumerate(others) if (o.measure, o.goods & v.COUNTED_GOODS) == unit]

    if not load.is_definite or not len(alike(loads)) == len(found := alike(capacities)) == 1:
        return None
    known = (kind.goods - v.COUNTED_GOODS & v.KNOWN for kind in (load, capacities[found[0]]))
    return None if any(known) else found[0]


def converted(value: float, factor: Fraction) -> float:
    """Without the noise of binary products: 1.1 t is 1100 kg exactly."""
    return value if factor == 1 else float(Fraction(repr(value)) * factor)


def amount(field: Field, blank: float | None = None) -> float:
    """In the unit of its heading. The cell may name one of the same measure, as in `1.2 t`."""
    if isinstance(field.cell, str) and (own := content.NUMBER_AND_UNIT.fullmatch(field.cell)):
        (stated,), wanted = named([own[2]]), load_kind(field.heading)
        if (
            wanted.is_definite
            and stated.key == wanted.key
            and bool(stated.size) == bool(wanted.size)
        ):
            return converted(field.parsed(own[1]), stated.factor(wanted))
    return field.amount(blank)


def capacities_by_name(given: Mapping[str, float], fields: Mapping[str, Any]) -> list[float]:
    sizes = list(given.values())
    return [
        converted(sizes[at], factor) for at, factor in matched(of_instance(fields), named(given))
    ]


def _rivals(role: str, rivals: Sequence[LoadKind], advice: str) -> InputError:
    choice = f"{role}={rivals[0].text}"
    return InputError(
        f"The columns {listed([rival.text for rival in rivals])} could each be the {role}. ",
        advice,
        " To use only one, add ",
        Option("columns", choice),
        ".",
    )
