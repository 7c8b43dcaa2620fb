"""Finding an earlier plan's stops again, where their ids are only the numbers of their rows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from cvrp_ray.formats.io.notes import warn
from cvrp_ray.formats.plans.cells import from_text, plain
from cvrp_ray.formats.plans.flat import carried_columns, node_row
from cvrp_ray.formats.tables.cells.grid import label
from cvrp_ray.problem import Instance
from cvrp_ray.problem.errors import listed, worded

Record = dict[str, str]
Matching = list[int | None]
"""For each of the plan's rows, today's node."""

AXES = ("x", "y", "lat", "lon")
ADVICE = worded("Give each stop an id, or name their column with {--columns id=NAME}.")


def is_numbered(instance: Instance) -> bool:
    """The vehicles' homes are no rows, and have names."""
    numbers = {name for name in instance.ids if name.isdecimal()}
    counted = numbers == set(map(str, range(len(numbers))))
    return counted and numbers.issuperset(instance.ids[instance.depots :])


def renumber(records: list[Record], instance: Instance) -> None:
    """Gives the plan's rows today's ids, since deleting one order moves all that follow it.

    The rows are matched in whichever way makes the most of their other cells agree.
    """
    records = [record for record in records if record["id"]]
    nodes = {name: node for node, name in enumerate(instance.ids)}
    by_id = [nodes.get(record["id"].removesuffix(".0")) for record in records]
    matched = sum(node is not None for node in by_id)
    named_since = not matched and all(record["id"].isdecimal() for record in records)
    if not records or not (is_numbered(instance) or named_since):
        return
    carried = carried_columns(instance)
    today = [
        {column.lower(): _plain(label(cell)) for column, cell in row.items() if column != "id"}
        for row in (node_row(instance, node, carried) for node in range(instance.nodes))
    ]
    shared = [c for c in today[-1] if c != "instance" and c in records[0]]
    before = [{column: _plain(record[column]) for column in shared} for record in records]

    def agreement(matching: Matching) -> int:
        pairs = ((row, today[n]) for row, n in zip(before, matching, strict=True) if n is not None)
        return sum(row[c] == now.get(c, "") for row, now in pairs for c in shared)

    if agreement(by_id) == len(shared) * matched > 0:
        return
    keys = [[c.lower()] for c in carried if c.lower() in shared]
    keys = [key for key in keys if _tells_apart(key[0], today[instance.depots :])]
    keys += [key for key in ([c for c in shared if c in AXES], shared) if key]
    names = [record["id"] for record in records]
    ways = [(_matched(key, names, before, today), key) for key in keys]
    best, key = max(ways, key=lambda way: agreement(way[0]), default=(by_id, []))
    if agreement(best) > agreement(by_id):
        for record, node in zip(records, best, strict=True):
            gone = record[key[0]] if len(key) == 1 and not record[key[0]].isdecimal() else ""
            gone = gone or f"{record['id']} of the earlier plan"
            record["id"] = gone if node is None else instance.ids[node]
        warn(
            "The earlier plan's ids are row numbers, and the rows have moved, so its stops are "
            f"matched by {listed(key)}. ",
            ADVICE,
        )
    elif is_numbered(instance):
        warn("The stops are matched to the earlier plan by the numbers of their rows. ", ADVICE)


def _plain(cell: str) -> str:
    """As a sheet has it, also after a spreadsheet program has saved it again."""
    text = plain(from_text(cell)).strip()
    try:
        return f"{float(text.replace(',', '.')):.12g}"
    except ValueError:
        return text


def _tells_apart(column: str, rows: Sequence[Mapping[str, str]]) -> bool:
    return len({row[column] for row in rows} - {""}) == len(rows)


def _matched(
    key: list[str], names: list[str], before: list[Record], today: list[Record]
) -> Matching:
    """Orders that are alike in the key keep the order of their rows."""
    free = defaultdict(list)
    for node, row in reversed(list(enumerate(today))):
        free[tuple(row.get(column, "") for column in key)].append(node)
    rows, found = dict(zip(names, before, strict=True)), {}
    for name in sorted(rows, key=lambda name: (len(name), name)):
        alike = free[tuple(rows[name][column] for column in key)]
        found[name] = alike.pop() if alike else None
    return [found[name] for name in names]
