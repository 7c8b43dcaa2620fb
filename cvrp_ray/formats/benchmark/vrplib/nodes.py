"""The sections with a line for each node."""

import re
from typing import Any

import numpy as np

from cvrp_ray.formats import numerals
from cvrp_ray.formats.benchmark.blocks import INFINITIES, Block
from cvrp_ray.formats.benchmark.vrplib.keywords import Blocks
from cvrp_ray.formats.benchmark.vrplib.numbering import Numbering
from cvrp_ray.formats.io.limits import check_matrix_nodes
from cvrp_ray.formats.no_limit import open_ended
from cvrp_ray.problem import Floats

COORDINATE_SECTIONS = ("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION")
_NOT_NUMERIC = re.compile(r"[^\d\s.,;+\-eE]")


def split_off_names(blocks: Blocks) -> tuple[Blocks, Block | None]:
    """OptaPlanner and others write a place's name after its coordinates.

    Returns the blocks without the names, and a section of each node's number and name.
    """
    keyword = next((name for name in COORDINATE_SECTIONS if name in blocks), None)
    if keyword is None or not _NOT_NUMERIC.search(blocks[keyword].text):
        return blocks, None
    section = blocks[keyword]
    lines = [line.split(maxsplit=3) for line in section.text.split("\n")]
    named = [words for words in lines if len(words) == 4]
    # Only if no number stands before it: that would be a third coordinate, or a stray space.
    starts_with_word = [not _is_number(words[3].split()[0]) for words in named]
    if 2 * sum(starts_with_word) <= len(named):
        return blocks, None
    points = section._replace(text="\n".join(" ".join(words[:3]) for words in lines))
    names = "\n".join(" ".join([word.rstrip(",;") for word in w[:1]] + w[3:]) for w in lines)
    return blocks | {keyword: points}, section._replace(text=names)


def coordinates(blocks: Blocks, nodes: Numbering) -> Floats | None:
    section = next((blocks[name] for name in COORDINATE_SECTIONS if name in blocks), None)
    return None if section is None else nodes.table(section, 2, "two coordinates")


def time_fields(blocks: Blocks, nodes: Numbering) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if section := blocks.get("TIME_WINDOW_SECTION"):
        if any(len(words) > 3 and len(words) % 2 for _, words in section.rows()):
            each = [
                windows(line.groups(2, "an opening and a closing time"))
                for line in nodes.lists(section)
            ]
            each = [own if len(own) else np.array([[0, np.inf]]) for own in each]
            fields["time_windows"] = np.array([own[0] for own in each])
            fields["later_windows"] = [own[1:] for own in each]
        else:
            fields["time_windows"] = windows(
                nodes.table(section, 2, "its opening and closing time")
            )
    for time in ("service", "release", "setup"):
        if section := blocks.get(f"{time.upper()}_TIME_SECTION"):
            fields[f"{time}_times"] = nodes.table(section, 1, f"its {time} time")[:, 0]
    if section := blocks.get("LATE_COST_SECTION"):
        fields["late_costs"] = open_ended(nodes.table(section, 1, "its cost of lateness")[:, 0])
    if section := blocks.get("TRAVEL_TIME_SECTION"):
        check_matrix_nodes(size := len(nodes.numbers))
        fields["durations"] = nodes.table(section, size, "its travel time to each node")
    return fields


def windows(opens_and_closes: Floats) -> Floats:
    return np.column_stack([opens_and_closes[:, 0], open_ended(opens_and_closes[:, 1])])


def penalties(blocks: Blocks, nodes: Numbering) -> Floats | None:
    """As in PyVRP, a customer with no prize must be served, unless it is marked as optional."""
    prizes, optional = (
        nodes.table(blocks[name], 1, content)[:, 0] if name in blocks else np.zeros(1)
        for name, content in (("PRIZE_SECTION", "its prize"), ("OPTIONAL_SECTION", "0 or 1"))
    )
    may_be_left = (prizes != 0) | (optional != 0)
    return np.where(may_be_left, prizes, np.inf) if may_be_left.any() else None


def _is_number(word: str) -> bool:
    return numerals.is_number(word.rstrip(",;")) or word.lower() in INFINITIES
