"""What the keyword TYPE says: LKH-3 and PyVRP state some rules by it alone."""

import re
from typing import NamedTuple

from cvrp_ray.formats.benchmark.vrplib.keywords import Blocks, word
from cvrp_ray.formats.benchmark.vrplib.vocabulary import not_modelled

_TYPE = re.compile(
    r"(?P<prefixes>(?:MD|MT|SD|PC|HF|FSM|[ADCOH])*)(?:VRP(?P<pickups>B|MB|SPD|MPD)?|(?P<pairs>PDP))"
    r"(?P<windows>M?TW)?(?P<releases>R)?"
)


class ProblemType(NamedTuple):
    open_routes: bool = False
    several_depots: bool = False
    pickups: str = ""
    """B for backhauls after the deliveries; MB, MPD or SPD for pickups in any order."""
    windows: bool = False


def problem_type(blocks: Blocks) -> ProblemType:
    """Refuses a type that is not modelled, and a file that lacks a section of its type."""
    name = word(blocks, "TYPE")
    if not name:
        return ProblemType()
    parts, fault = _TYPE.fullmatch(name), not_modelled(name)
    if fault or not parts:
        raise blocks["TYPE"].fault(
            f"It is {name[:40]}. {fault or 'This problem is not modelled.'} The types read include "
            "CVRP, VRPTW, HFVRP, MDVRP, MTVRPTWR, OVRP, PCVRPTW, PDPTW, SDVRPTW, VRPB and VRPSPD."
        )
    prefixes = re.findall(r"MD|MT|SD|PC|HF|FSM|.", parts["prefixes"])
    if "SD" in prefixes and "VEHICLES_ALLOWED_CLIENTS_SECTION" not in blocks:
        raise blocks["TYPE"].fault(
            f"{name} needs a VEHICLES_ALLOWED_CLIENTS_SECTION. Split deliveries are not modelled."
        )
    needs = {
        ("TIME_WINDOW_SECTION", "PICKUP_AND_DELIVERY_SECTION"): parts["windows"],
        ("BACKHAUL_SECTION", "PICKUP_AND_DELIVERY_SECTION"): parts["pickups"],
        ("PICKUP_AND_DELIVERY_SECTION", "SHIPMENT_SECTION"): parts["pairs"],
        ("VEHICLES_RELOAD_DEPOT_SECTION",): "MT" in prefixes,
        ("RELEASE_TIME_SECTION", "RELEASE_TIME"): parts["releases"],
        ("PRIZE_SECTION",): "PC" in prefixes,
        ("DEPOT_SECTION",): "MD" in prefixes,
    }
    for sections, needed in needs.items():
        if needed and not any(section in blocks for section in sections):
            raise blocks["TYPE"].fault(f"{name} needs a {sections[0]}. Is the file cut short?")
    windows = bool(parts["windows"])
    return ProblemType("O" in prefixes, "MD" in prefixes, parts["pickups"] or "", windows)
