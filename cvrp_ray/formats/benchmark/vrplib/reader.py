"""Reads a VRPLIB file."""

from typing import Any

import numpy as np

from cvrp_ray.formats.benchmark.blocks import Block
from cvrp_ray.formats.benchmark.li_lim import PAIRED_ROW, paired_fields
from cvrp_ray.formats.benchmark.vrplib import keywords, nodes
from cvrp_ray.formats.benchmark.vrplib.day import day_fields
from cvrp_ray.formats.benchmark.vrplib.escaping import unescaped
from cvrp_ray.formats.benchmark.vrplib.keywords import Blocks
from cvrp_ray.formats.benchmark.vrplib.nodes import windows
from cvrp_ray.formats.benchmark.vrplib.numbering import Numbering
from cvrp_ray.formats.benchmark.vrplib.problem_type import ProblemType, problem_type
from cvrp_ray.formats.benchmark.vrplib.vehicles import FleetReader
from cvrp_ray.formats.benchmark.vrplib.vocabulary import SETTINGS
from cvrp_ray.formats.benchmark.vrplib.weights import customary_rounding, distance_fields
from cvrp_ray.formats.draft import Draft
from cvrp_ray.formats.io.limits import check_nodes
from cvrp_ray.problem import Floats, InputError

PLACEHOLDER_CLOSING = 999_999
"""LKH-3's lines need a window. Its files without any give all nodes one that is this long."""


def load_fields(blocks: Blocks, nodes: Numbering, kind: ProblemType) -> dict[str, Any]:
    if section := blocks.get("PICKUP_AND_DELIVERY_SECTION"):
        return _pickups_and_deliveries(blocks, section, nodes, kind)
    if "DEMAND_SECTION" not in blocks:
        raise InputError("There is no DEMAND_SECTION. Add the demands, or is the file cut short?")
    kinds = max(blocks["DEMAND_SECTION"].width() - 1, 1)
    fields: dict[str, Any] = {"demands": _amounts(blocks["DEMAND_SECTION"], nodes, kinds)}
    if section := blocks.get("BACKHAUL_SECTION"):
        if _lists_nodes(section):
            fields = _with_backhauls(fields["demands"], section, nodes)
            fields["pickups_last"] = kind.pickups in ("", "B")
        else:
            fields["pickups"] = _amounts(section, nodes, kinds)
            fields["pickups_last"] = kind.pickups == "B"
    if names := blocks.get("LOAD_NAMES"):
        fields["load_names"] = tuple(map(unescaped, names.text.split()))
    return fields


def _amounts(section: Block, nodes: Numbering, kinds: int) -> Floats:
    content = "one amount" if kinds == 1 else f"{kinds} amounts, one for each kind of load"
    table = nodes.table(section, kinds, content)
    return table[:, 0] if kinds == 1 else table


def _lists_nodes(section: Block) -> bool:
    """LKH-3 lists the nodes that are backhauls, up to a -1. PyVRP gives every node an amount."""
    rows = [words for _, words in section.rows()]
    return len(rows) < 2 or rows[-1][-1] == "-1" or all(len(words) == 1 for words in rows)


def _with_backhauls(amounts: Floats, section: Block, nodes: Numbering) -> dict[str, Any]:
    numbers = section.numbers().tolist()
    if numbers[-1:] != [-1]:
        raise section.fault("A list of nodes must end with -1. Is the file cut short?")
    backhauls = nodes.positions(section, numbers[:-1], "backhaul")
    pickups = np.zeros_like(amounts)
    pickups[backhauls] = amounts[backhauls]
    return {"demands": amounts - pickups, "pickups": pickups}


def _pickups_and_deliveries(
    blocks: Blocks, section: Block, nodes: Numbering, kind: ProblemType
) -> dict[str, Any]:
    for name in ("DEMAND", "BACKHAUL", "TIME_WINDOW", "SERVICE_TIME", "SHIPMENT"):
        if other := blocks.get(f"{name}_SECTION"):
            raise other.fault("The PICKUP_AND_DELIVERY_SECTION states this too. Keep one.")
    if not kind.pickups:
        table = nodes.table(section, 6, f"its {PAIRED_ROW}")
        return paired_fields([*nodes.numbers], table, nodes.lists(section))
    content = "an unused demand, its opening, closing and service time, pickup and delivery"
    table = nodes.table(section, 6, content)
    fields: dict[str, Any] = {"demands": table[:, 5], "pickups": table[:, 4]}
    fields["pickups_last"] = kind.pickups == "B"
    if table[:, 3].any():
        fields["service_times"] = table[:, 3]
    if kind.windows or table[:, 1].any() or (table[:, 2] < PLACEHOLDER_CLOSING).any():
        fields["time_windows"] = windows(table[:, 1:3])
    return fields


def parse(text: str, mark: str | None = None) -> Draft:
    blocks, names = nodes.split_off_names(keywords.split(text, mark))
    blocks = keywords.with_numbers_spaced(blocks)
    kind = problem_type(blocks)
    numbering = _numbering(blocks.get("DIMENSION"))
    points = nodes.coordinates(blocks, numbering)
    fields = load_fields(blocks, numbering, kind) | nodes.time_fields(blocks, numbering)
    fields |= {"coordinates": points, "penalties": nodes.penalties(blocks, numbering)}
    paired = "shipments" in fields and "SCALE" not in blocks  # Li and Lim do not round
    fields |= day_fields(blocks, numbering)
    fields["ids"] = list(map(str, numbering.numbers))
    if names:
        fields["extra_columns"] = {"name": [line.text for line in numbering.lists(names)]}
    if section := blocks.get("SKILLS_SECTION"):
        fields["skills"] = list(map(frozenset, numbering.words(section)))
    depots = _depots(blocks.get("DEPOT_SECTION"), numbering)
    fields |= distance_fields(blocks, len(fields["ids"]), points)
    fleet = FleetReader(blocks, numbering, depots, fields["demands"])
    fields |= fleet.fields(kind, fields.get("skills"))
    fields |= _common_times(blocks, fields, depots)
    fields |= {field: blocks[name].number() for name, field in SETTINGS.items() if name in blocks}
    fields = {name: value for name, value in fields.items() if value is not None}
    if "ROUNDING" in blocks and "fleet" not in fields:
        fields.setdefault("vehicles", None)  # such a file leaves nothing to the catalogue
    title = blocks["NAME"].text.strip().strip('"') if "NAME" in blocks else ""
    return Draft(fields, depots, "none" if paired else customary_rounding(fields), title)


def _numbering(dimension: Block | None) -> Numbering:
    count = dimension.whole(dimension.number()) if dimension else None
    check_nodes(count or 0)
    return Numbering("node", count, "DIMENSION, which counts the depot,")


def _depots(section: Block | None, numbering: Numbering) -> tuple[int, ...]:
    if section is None:
        return (0,)
    numbers = [number for number in section.numbers().tolist() if number != -1]
    if len(set(numbers)) < len(numbers):
        raise section.fault("It lists a node twice. It takes node numbers, not coordinates.")
    return tuple(sorted(numbering.positions(section, numbers, "depot"))) or (0,)


def _common_times(
    blocks: Blocks, fields: dict[str, Any], depots: tuple[int, ...]
) -> dict[str, Any]:
    """Those that one number gives to all customers."""
    found = {}
    for keyword, field in (("SERVICE_TIME", "service_times"), ("RELEASE_TIME", "release_times")):
        if (block := blocks.get(keyword)) and (time := block.number()):
            if fields.get(field) is not None:
                raise block.fault(f"There is also a {keyword}_SECTION. Keep one.")
            found[field] = np.full(len(fields["ids"]), time)
            found[field][list(depots)] = 0
    return found
