"""Reads a VRPLIB file. Values belong to node numbers, never to the positions of their lines."""

from typing import Any

import numpy as np

from cvrp_ray.formats.blocks import Block
from cvrp_ray.formats.draft import Draft
from cvrp_ray.formats.limits import check_nodes
from cvrp_ray.formats.vrplib import keywords
from cvrp_ray.formats.vrplib.weights import distance_fields
from cvrp_ray.problem.arrays import Floats
from cvrp_ray.problem.errors import InputError

NODE_SECTIONS = {
    # The field of the instance, its values per node, and how to tell the user of them.
    "NODE_COORD_SECTION": ("coordinates", 2, "a node's number and two coordinates"),
    "DEMAND_SECTION": ("demands", 1, "a node's number and one demand (several are not modelled)"),
    "TIME_WINDOW_SECTION": ("time_windows", 2, "a node's number, its opening and closing time"),
    "SERVICE_TIME_SECTION": ("service_times", 1, "a node's number and its service time"),
    "DISPLAY_DATA_SECTION": ("coordinates", 2, "a node's number and two coordinates"),
}


def parse(text: str, mark: str | None = None) -> Draft:
    blocks = keywords.split(text, mark)
    keywords.check_type(blocks)
    fields = _node_fields(blocks)
    ids = fields["ids"]
    depot = _depot(blocks.get("DEPOT_SECTION"), ids)
    fields |= distance_fields(blocks, len(ids))
    stated = {
        "capacity": _number(blocks, "CAPACITY"),
        "vehicles": _count(blocks, "VEHICLES"),
        "route_limit": _number(blocks, "DISTANCE") or None,  # some write 0 for no limit
        "precision": _count(blocks, "SCALE"),
    }
    fields |= {name: value for name, value in stated.items() if value is not None}
    if service := _number(blocks, "SERVICE_TIME"):
        if "service_times" in fields:
            raise blocks["SERVICE_TIME"].fault("There is also a SERVICE_TIME_SECTION. Keep one.")
        fields["service_times"] = np.where(np.arange(len(ids)) == depot, 0, service)
    title = blocks["NAME"].text.strip().strip('"') if "NAME" in blocks else ""
    return Draft(fields, depot, customary_rounding(fields), title)


def customary_rounding(fields: dict[str, Any]) -> str:
    """Whole coordinates get their benchmarks' rounding. It would wipe out fractional ones."""
    if "precision" in fields:
        return "nearest"
    points = fields.get("coordinates")
    if points is None or not np.array_equal(points, np.floor(points)):
        return "none"
    return "dimacs" if "time_windows" in fields else "nearest"


def _node_fields(blocks: dict[str, Block]) -> dict[str, Any]:
    dimension = _count(blocks, "DIMENSION")
    check_nodes(dimension or 0)
    if "DEMAND_SECTION" not in blocks:
        raise InputError("There is no DEMAND_SECTION. Add the demands, or is the file cut short?")
    fields: dict[str, Any] = {}
    order: list[int] = []
    for name, (field, width, content) in NODE_SECTIONS.items():
        if name in blocks and field not in fields:
            table = blocks[name].table(1 + width, content)
            rows = _rows_by_node(blocks[name], table[:, 0])
            order = order or _node_order(blocks[name], list(rows), dimension)
            values = table[_aligned(blocks[name], rows, order), 1:]
            fields[field] = values[:, 0] if width == 1 else values
    return fields | {"ids": list(map(str, order))}


def _rows_by_node(section: Block, numbers: Floats) -> dict[int, int]:
    rows: dict[int, int] = {}
    for row, number in enumerate(numbers.tolist()):
        if not number.is_integer() or rows.setdefault(int(number), row) != row:
            fault = "is listed twice" if number.is_integer() else "needs a whole number"
            raise section.fault(f"Node {number:.15g} {fault}.", list(section.rows())[row][0])
    return rows


def _node_order(section: Block, nodes: list[int], dimension: int | None) -> list[int]:
    """Consecutive numbers are positions, in a matrix and in `.sol` files. Others are labels."""
    if not nodes:
        raise section.fault("It lists no nodes. Add a line for each, or is the file cut short?")
    if dimension and len(nodes) != dimension:
        raise section.fault(
            f"It lists {len(nodes)} nodes, but DIMENSION, which counts the depot, is {dimension}."
        )
    return sorted(nodes) if max(nodes) - min(nodes) + 1 == len(nodes) else nodes


def _aligned(section: Block, rows: dict[int, int], order: list[int]) -> list[int]:
    if strangers := rows.keys() - order:
        node = min(strangers)
        line, _ = list(section.rows())[rows[node]]
        raise section.fault(f"Node {node} is not in the other sections. Check its number.", line)
    if len(rows) < len(order):
        missing = next(node for node in order if node not in rows)
        raise section.fault(f"There is no line for node {missing}. Add one.")
    return [rows[node] for node in order]


def _depot(section: Block | None, ids: list[str]) -> int:
    if section is None:
        return 0
    depots = [f"{number:.15g}" for number in section.numbers().tolist() if number != -1]
    if len(depots) > 1:
        raise section.fault(
            f"It lists {len(depots)} depots ({', '.join(depots[:5])}), but several depots are "
            "not modelled. Make one instance for each."
        )
    if depots and depots[0] not in ids:
        raise section.fault(f"The depot is {depots[0]}, but there is no node of that number.")
    return ids.index(depots[0]) if depots else 0


def _number(blocks: dict[str, Block], keyword: str) -> float | None:
    if keyword not in blocks:
        return None
    values = blocks[keyword].numbers()
    if len(values) != 1:
        reason = " Mixed fleets and several kinds of load are not modelled."
        raise blocks[keyword].fault(
            f"It needs one number, but has {len(values)}.{reason if keyword == 'CAPACITY' else ''}"
        )
    return float(values[0])


def _count(blocks: dict[str, Block], keyword: str) -> int | None:
    number = _number(blocks, keyword)
    if number is not None and (number < 1 or not number.is_integer()):
        raise blocks[keyword].fault(f"It is {number:g}, but must be a whole number from 1.")
    return None if number is None else int(number)
