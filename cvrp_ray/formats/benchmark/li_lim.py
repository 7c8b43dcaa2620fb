"""Reads Li and Lim's format for shipments, whose columns VRPLIB's type PDPTW has too."""

from typing import Any

import numpy as np

from cvrp_ray.formats.benchmark.blocks import Block, bare_lines, joined, node_ids, opening_rows
from cvrp_ray.formats.draft import Draft
from cvrp_ray.formats.io.limits import check_nodes
from cvrp_ray.formats.no_limit import open_ended
from cvrp_ray.problem import Floats

PAIRED_ROW = "amount, opening, closing and service time, and its pickup's and its delivery's number"


def is_li_and_lim(text: str) -> bool:
    """Their files are Solomon's without headings, and with each stop's partner in two columns."""
    return [len(row) for row in opening_rows(text, 3)] == [3, 9, 9]


def parse(text: str, mark: str | None = None) -> Draft:
    header, *lines = bare_lines("the header", text, mark)
    vehicles, capacity, _ = header.table(3, "the vehicles, their capacity and a speed")[0]
    check_nodes(len(lines))
    rows = joined("nodes", lines, 9, f"a node's number, x, y, {PAIRED_ROW}")
    fields = {
        "ids": node_ids(rows[:, 0]),
        "vehicles": header.whole(vehicles),
        "capacity": capacity,
        "coordinates": rows[:, 1:3],
    }
    places = [line._replace(name="nodes") for line in lines]
    return Draft(fields | paired_fields(rows[:, 0].tolist(), rows[:, 3:], places))


def paired_fields(numbers: list[float], table: Floats, lines: list[Block]) -> dict[str, Any]:
    """From the values of `PAIRED_ROW` for each node. A delivery's amount is negative."""
    position = {number: node for node, number in enumerate(numbers)}
    amounts, pairs = table[:, 0], []
    for node, (source, target) in enumerate(table[:, 4:].tolist()):
        if not (source or target or amounts[node]):
            continue
        other = position.get(source or target)
        answer = [0, numbers[node]] if source else [numbers[node], 0]
        if bool(source) == bool(target) or other is None or table[other, 4:].tolist() != answer:
            raise lines[node].fault(
                f"The shipment at node {numbers[node]:.15g} has one end. A pickup names its "
                "delivery in the last column, and that names the pickup in the one before."
            )
        if target and not amounts[node] == -amounts[other] >= 0:
            raise lines[node].fault(
                f"The shipment has the amount {amounts[node]:g} here and {amounts[other]:g} at "
                f"node {target:.15g}. Give it at its pickup, and its negative at its delivery."
            )
        pairs += [(node, other)] if target else []
    return {
        "demands": np.maximum(-amounts, 0),
        "pickups": np.maximum(amounts, 0),
        "time_windows": np.column_stack([table[:, 1], open_ended(table[:, 2])]),
        "service_times": table[:, 3] if table[:, 3].any() else None,
        "shipments": pairs,
    }
