"""Reads a VRPLIB file."""

from typing import Any

import numpy as np

from cvrp_ray.formats.benchmark.blocks import Block
from cvrp_ray.formats.benchmark.vrplib import keywords, nodes
from cvrp_ray.formats.benchmark.vrplib.keywords import Blocks
from cvrp_ray.formats.benchmark.vrplib.loads import load_fields
from cvrp_ray.formats.benchmark.vrplib.numbering import Numbering
from cvrp_ray.formats.benchmark.vrplib.problem_type import problem_type
from cvrp_ray.formats.benchmark.vrplib.vehicles import FleetReader
from cvrp_ray.formats.benchmark.vrplib.vocabulary import SETTINGS
from cvrp_ray.formats.benchmark.vrplib.weights import customary_rounding, distance_fields
from cvrp_ray.formats.draft import Draft
from cvrp_ray.formats.io.limits import check_nodes


def parse(text: str, mark: str | None = None) -> Draft:
    blocks, names = nodes.split_off_names(keywords.split(text, mark))
    blocks = keywords.with_numbers_spaced(blocks)
    kind = problem_type(blocks)
    numbering = _numbering(blocks.get("DIMENSION"))
    points = nodes.coordinates(blocks, numbering)
    fields = load_fields(blocks, numbering, kind) | nodes.time_fields(blocks, numbering)
    fields |= {"coordinates": points, "penalties": nodes.penalties(blocks, numbering)}
    fields["ids"] = list(map(str, numbering.numbers))
    if names:
        fields["extra_columns"] = {"name": [line.text for line in numbering.lists(names)]}
    if section := blocks.get("SKILLS_SECTION"):
        fields["skills"] = list(map(frozenset, numbering.words(section)))
    depots = _depots(blocks.get("DEPOT_SECTION"), numbering)
    fields |= distance_fields(blocks, len(fields["ids"]), points)
    fleet = FleetReader(blocks, numbering, depots, fields["demands"])
    fields |= fleet.fields(kind, fields.get("skills"))
    fields |= _common_service(blocks, fields, depots)
    fields |= {field: blocks[name].number() for name, field in SETTINGS.items() if name in blocks}
    fields = {name: value for name, value in fields.items() if value is not None}
    if "ROUNDING" in blocks and "fleet" not in fields:
        fields.setdefault("vehicles", None)  # such a file leaves nothing to the catalogue
    title = blocks["NAME"].text.strip().strip('"') if "NAME" in blocks else ""
    return Draft(fields, depots, customary_rounding(fields), title)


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


def _common_service(
    blocks: Blocks, fields: dict[str, Any], depots: tuple[int, ...]
) -> dict[str, Any]:
    block = blocks.get("SERVICE_TIME")
    if block is None or not (service := block.number()):
        return {}
    if "service_times" in fields:
        raise block.fault("There is also a SERVICE_TIME_SECTION. Keep one.")
    times = np.full(len(fields["ids"]), service)
    times[list(depots)] = 0
    return {"service_times": times}
