"""The sections that state the stops' working day and the profiles, read and written."""

from typing import Any

import numpy as np

from cvrp_ray.formats.benchmark.vrplib.escaping import escaped, unescaped
from cvrp_ray.formats.benchmark.vrplib.keywords import Blocks
from cvrp_ray.formats.benchmark.vrplib.layout import Parts
from cvrp_ray.formats.benchmark.vrplib.numbering import Numbering
from cvrp_ray.formats.benchmark.vrplib.vocabulary import PROFILE_TABLES
from cvrp_ray.formats.io.limits import check_matrix_nodes
from cvrp_ray.problem import Instance, Profile


def day_fields(blocks: Blocks, nodes: Numbering) -> dict[str, Any]:
    fields: dict[str, Any] = {"profiles": _profiles(blocks, nodes) or None}
    if section := blocks.get("POSITION_SECTION"):
        fields["positions"] = [" ".join(words).lower() for words in nodes.words(section)]
    if section := blocks.get("SHIPMENT_SECTION"):
        fields["shipments"] = [
            (node, target)
            for node, line in enumerate(nodes.lists(section))
            for target in nodes.positions(line, line.numbers().tolist(), "delivery")
        ]
    return fields


def _profiles(blocks: Blocks, nodes: Numbering) -> dict[str, Profile]:
    """A node's line has its row of each profile's matrix, one after the other."""
    profiles: dict[str, Profile] = {}
    for field, (keyword, name) in PROFILE_TABLES.items():
        if (keyword in blocks) != (name in blocks):
            given, lacking = (keyword, name) if keyword in blocks else (name, keyword)
            raise blocks[given].fault(f"It needs {lacking} beside it.")
        if names := keyword in blocks and blocks[keyword].text.split():
            check_matrix_nodes(size := len(nodes.numbers))
            table = nodes.table(blocks[name], size * len(names), f"{size} values for each profile")
            for own, matrix in zip(
                map(unescaped, names), np.hsplit(table, len(names)), strict=True
            ):
                profiles[own] = profiles.get(own, Profile())._replace(**{field: matrix})
    return profiles


def day_parts(instance: Instance) -> Parts:
    parts: Parts = {
        "RELEASE_TIME_SECTION": instance.release_times,
        "SETUP_TIME_SECTION": instance.setup_times,
    }
    if instance.positions:
        parts["POSITION_SECTION"] = [position.split() for position in instance.positions]
    if instance.shipments is not None:
        parts["SHIPMENT_SECTION"] = [[to + 1] * (to >= 0) for to in instance.ships_to.tolist()]
    for field, (keyword, name) in PROFILE_TABLES.items():
        tables = {own: getattr(profile, field) for own, profile in instance.profiles.items()}
        if tables := {own: table for own, table in tables.items() if table is not None}:
            parts |= {keyword: [*map(escaped, tables)], name: np.hstack([*tables.values()])}
    return parts


def has_only_shipments(instance: Instance) -> bool:
    """Whether a PICKUP_AND_DELIVERY_SECTION, which PyVRP reads, can state its loads and windows."""
    pairs, pickups = instance.shipments, instance.pickups
    if pairs is None or pickups is None or instance.time_windows is None or instance.later_windows:
        return False
    alone = not (instance.demands[pairs[:, 0]].any() or pickups[pairs[:, 1]].any())
    return alone and pickups.ndim == 1 and pairs.size == instance.customers


def paired_parts(instance: Instance, windows: Any) -> Parts:
    """That section, in place of those whose values it holds."""
    assert instance.pickups is not None
    service = 0 * instance.demands if instance.service_times is None else instance.service_times
    columns = instance.pickups - instance.demands, windows, service
    replaced = ("DEMAND", "BACKHAUL", "TIME_WINDOW", "SERVICE_TIME", "SHIPMENT")
    return dict.fromkeys(["SERVICE_TIME", *(f"{name}_SECTION" for name in replaced)]) | {
        "TYPE": ["PDPTW"],
        "ROUNDING": [instance.rounding],
        "PICKUP_AND_DELIVERY_SECTION": np.column_stack(
            [*columns, instance.ships_from + 1, instance.ships_to + 1]
        ),
    }
