"""Which rows of a table are depots."""

from cvrp_ray.formats.io.notes import doubt, warn
from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import words
from cvrp_ray.formats.tables.headings.signs import COLLECTIONS
from cvrp_ray.formats.tables.table import Record, Table
from cvrp_ray.problem.errors import InputError, Option, listed, worded

NO_CUSTOMERS = {"break", "lunch", "reload", "charger", "charging", "chargingstation", "recharge"}
_FLAGS = {*content.YES, *content.NO, "depot"}


def depots_of(records: list[Record], needed: bool) -> list[int]:
    """The rows that are flagged as depots, or else named so, or else the first.

    None is `needed` if every vehicle has a home.
    """
    if depots := marked(records):
        tell_of_other_depots(records, depots)
        return depots
    all_alike = not has_loads(records[0].table) and all(map(orders_nothing, records))
    if not needed and (all_alike or not orders_nothing(records[0])):
        return []
    if all_alike:
        doubt(
            records[0].place,
            worded(
                " is taken for the depot, since no row is marked as one. Name it with {--depot}."
            ),
        )
    if not orders_nothing(records[0]):
        raise InputError(
            records[0].place,
            worded(
                ": No row is marked as the depot, and the first cannot be it, since it has a "
                "demand or a service. Add a row called depot, name one with {--depot}, or give "
                "{--depot-file}."
            ),
        )
    return [0]


def marked(records: list[Record]) -> list[int]:
    return _flagged(records) or _named(records) or _of_like_type(records)


def _flagged(records: list[Record]) -> list[int]:
    return [node for node, record in enumerate(records) if _is_flagged(record)]


def orders_nothing(record: Record) -> bool:
    """In a table with no loads, a stop shows by the work that it asks for."""
    kinds = ("demand", "pickup") if has_loads(record.table) else ("service", "setup", "skills")
    return all(content.says_nothing(field.cell) for kind in kinds for field in record.fields(kind))


def has_loads(table: Table) -> bool:
    return "demand" in table.columns or "pickup" in table.columns


def _is_flagged(record: Record) -> bool:
    if record.table.noun == "depot":
        return True
    flag, said = record.field("depot"), _types(record)
    _check_type(record, said)
    plain = "".join(words(flag.cell)) if flag.text.isalpha() else flag.text
    if plain not in _FLAGS and not _holds_types(record):
        raise flag.fault(
            f"{flag.text[:40]!r} is not yes or no. If it names the stop's depot, add ",
            Option("columns", f"instance={flag.heading.text}"),
            " to plan each depot apart.",
        )
    return plain in content.YES or "depot" in (plain, *said)


def _types(record: Record) -> set[str]:
    return {"".join(words(field.cell)) for field in record.fields("type") if field}


def _check_type(record: Record, said: set[str]) -> None:
    collects = not all(content.says_nothing(field.cell) for field in record.fields("pickup"))
    if said & COLLECTIONS and not collects:
        raise InputError(
            f"{record.place}: This is a {min(said & COLLECTIONS)}, but it has no amount in a "
            "column called pickup. Put it there. If it goes to another stop, give both rows one "
            "label in a column called shipment."
        )
    if said & NO_CUSTOMERS and orders_nothing(record):
        raise InputError(
            f"{record.place}: Its type is {min(said & NO_CUSTOMERS)}, which is no stop. ",
            worded(
                "Breaks and reloads go in the table of {--fleet}, as break_duration and max_trips, "
                "and charging is not modelled. Remove the row, or change its type."
            ),
        )


def _holds_types(record: Record) -> bool:
    return bool(record.field("depot").heading.words & v.TYPE)


def _names(records: list[Record]) -> list[tuple[int, tuple[str, ...]]]:
    """The words of each id and name that mentions a depot, with its row."""
    table = records[-1].table
    columns = [c for c in table.unused if table.headings[c].words & v.NAME]
    columns = [c for c in columns if table.headings[c].words <= v.NAME | v.STOP]
    columns += table.columns.get("id", ())
    return [
        (node, called)
        for node, record in enumerate(records)
        for column in columns
        if record.table is table and isinstance(cell := record.row.cell(column), str)
        if "pot" in cell.casefold().replace("ô", "o") and "depot" in (called := words(cell))
    ]


def _named(records: list[Record]) -> list[int]:
    mentions = _names(records)
    idle = [(node, called) for node, called in mentions if orders_nothing(records[node])]
    if exact := {node for node, called in mentions if called == ("depot",)}:
        numbered = (n for n, c in idle if len(c) == 2 and (c[1].isdigit() or len(c[1]) == 1))
        return sorted(exact.union(numbered))
    # "Main depot" is one too, unless it orders something or the first row can be the depot.
    loose = {node for node, _ in idle}
    return sorted(loose) if 0 in loose or not orders_nothing(records[0]) else []


def _of_like_type(records: list[Record]) -> list[int]:
    """Those of a type such as warehouse. A warehouse that orders something is a customer."""
    return [
        node
        for node, record in enumerate(records)
        if any(v.DEPOT.intersection(words(field.cell)) for field in record.fields("type"))
        if orders_nothing(record)
    ]


def tell_of_other_depots(records: list[Record], depots: list[int]) -> None:
    others = {node for node, _ in _names(records) if orders_nothing(records[node])}
    if others := others.union(_flagged(records)).difference(depots):
        warn(
            "These rows look like depots, but are read as customers: ",
            listed([records[node].place for node in sorted(others)]),
            worded(". Mark every depot in a column called type, or name them all with {--depot}."),
        )
