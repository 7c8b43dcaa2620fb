"""Reads the format of Solomon's and of Gehring and Homberger's instances with time windows."""

import re

import numpy as np

from cvrp_ray.formats.benchmark.blocks import Block, node_ids, spaced
from cvrp_ray.formats.benchmark.vrplib.weights import customary_rounding
from cvrp_ray.formats.draft import Draft
from cvrp_ray.formats.io.limits import check_nodes
from cvrp_ray.formats.no_limit import open_ended
from cvrp_ray.problem.errors import InputError, worded

_FLEET = re.compile(r"(?im)^[^\S\n]*(?:VEHICLE[^\S\n]+)?NUMBER[^\w\n]+CAPACITY[^\w\n]*$")
_CUSTOMERS = re.compile(r"(?im)^(?:[^\S\n]*CUSTOMERS?\W*?\n)?[^\S\n]*CUST\.?\s*NO\b.*")
_ROW = "a number, x, y, demand, ready time, due date and service time"


def is_solomon(text: str) -> bool:
    return _FLEET.search(text) is not None


def parse(text: str, mark: str | None = None) -> Draft:
    fleet_header = _FLEET.search(text)
    header = fleet_header and _CUSTOMERS.search(text, fleet_header.end())
    if not fleet_header or not header:
        raise InputError("There is no line 'CUST NO. XCOORD. ...' above the customers. Add it.")
    fleet_block = _block("VEHICLE", text, fleet_header.end(), header.start(), mark)
    fleet = fleet_block.table(2, "the number of vehicles and their capacity")
    if len(fleet) != 1:
        raise fleet_block.fault(
            worded("It needs one line of numbers. Mixed fleets are given with {--fleet}.")
        )
    check_nodes(text.count("\n", header.end()) // 2)  # allows for an empty line after each
    customers = _block("CUSTOMER", text, header.end(), len(text), mark)
    rows = customers.table(7, _ROW)
    if not len(rows):
        raise customers.fault("There are no rows. The first is the depot's.")
    ids = node_ids(rows[:, 0])
    fields = {
        "ids": ids,
        "vehicles": fleet[0, 0],
        "capacity": fleet[0, 1],
        "coordinates": rows[:, 1:3],
        "demands": rows[:, 3],
        "time_windows": np.column_stack([rows[:, 4], open_ended(rows[:, 5])]),
        "service_times": rows[:, 6],
    }
    depot = ids.index("0") if "0" in ids else 0
    return Draft(fields, (depot,), customary_rounding(fields), text.split(maxsplit=1)[0])


def _block(name: str, text: str, start: int, end: int, mark: str | None) -> Block:
    numbers = text[start:end].rstrip().removesuffix("EOF")
    return Block(name, text.count("\n", 0, start) + 1, *spaced(numbers, mark))
