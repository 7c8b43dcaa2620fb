"""Reads the format of Cordeau's instances with several depots, with or without time windows.

It has no headings: a line with the type of problem and the numbers of vehicles at each depot, of
customers and of depots; a line with each depot's limit and capacity; and a line for each node.
"""

from typing import Any

import numpy as np

from cvrp_ray.formats.benchmark.blocks import Block, bare_lines, node_ids, opening_rows
from cvrp_ray.formats.draft import Draft
from cvrp_ray.formats.io.limits import check_nodes
from cvrp_ray.formats.io.text import naming
from cvrp_ray.formats.no_limit import open_ended
from cvrp_ray.problem import VehicleType
from cvrp_ray.problem.errors import Place

WITH_DEPOTS, WITH_WINDOWS = (2, 6), (4, 6)
_PERIODIC = "visits on several days, which are not modelled"
_SITE_DEPENDENT = "customers that only some vehicles may serve, which are read from VRPLIB files"
NOT_READ = {1: _PERIODIC, 3: _SITE_DEPENDENT, 5: _PERIODIC, 7: _SITE_DEPENDENT}
LAST_TYPE = 7


def is_cordeau(text: str) -> bool:
    return [len(row) for row in opening_rows(text, 2)] == [4, 2]


def parse(text: str, mark: str | None = None) -> Draft:
    header, *lines = bare_lines("the header", text, mark)
    kind, *sizes = header.table(4, "the type, the vehicles, the customers and the depots")[0]
    if (kind := header.whole(kind, least=0)) in NOT_READ or kind > LAST_TYPE:
        meaning = NOT_READ.get(kind, "a problem that is not modelled")
        raise header.fault(f"In Cordeau's format, the type {kind} stands for {meaning}.")
    vehicles, customers, depots = map(header.whole, sizes)
    check_nodes(customers + depots)
    if kind not in WITH_DEPOTS and depots != 1:
        raise header.fault(f"The type {kind} has one depot, but the last number is {depots}.")
    if len(lines) != customers + 2 * depots:
        raise header.fault(
            f"{customers} customers and {depots} depots need {customers + 2 * depots} more lines, "
            f"but there are {len(lines)}."
        )
    windows = kind in WITH_WINDOWS
    rows = np.array(
        [_node(line._replace(name="nodes"), depots, windows) for line in lines[depots:]]
    )
    fields: dict[str, Any] = {
        "ids": node_ids(rows[:, 0]),
        "coordinates": rows[:, 1:3],
        "service_times": rows[:, 3],
        "demands": rows[:, 4],
        "fleet": [
            _vehicle_type(line._replace(name="depots"), depot, vehicles, windows)
            for depot, line in enumerate(lines[:depots])
        ],
    }
    if windows:
        fields["time_windows"] = np.column_stack([rows[:, 5], open_ended(rows[:, 6])])
    first_depot = customers if kind in WITH_DEPOTS else 0
    return Draft(fields, tuple(range(first_depot, first_depot + depots)))


def _node(line: Block, depots: int, windows: bool) -> list[float]:
    """The number, x, y, service time and demand, and the window if there are any.

    Between them stand the number of visits and a counted list of the depots that may make them.
    """
    values: list[float] = line.numbers().tolist()
    end = len(values) - 2 * windows
    visits = values[5:end]
    if end < 5 or (visits and visits[1:2] != [len(visits) - 2]):
        raise line.fault(
            f"{line.text[:60]!r} should be a node's number, x, y, service time, demand, number of "
            f"visits and counted list of depots{', and its window' if windows else ''}."
        )
    if visits and (visits[0] > 1 or 0 < visits[1] < depots):
        raise line.fault("Several visits, and visits from some of the depots only, are not read.")
    return values[:5] + values[end:]


def _vehicle_type(line: Block, depot: int, count: int, windows: bool) -> VehicleType:
    """With windows, the published solutions count waiting towards the limit."""
    limit, capacity = line.table(2, "a limit on a route's duration, or 0, and a capacity")[0]
    limits: dict[str, Any] = {
        "max_duration" if windows else "route_limit": float(open_ended(limit))
    }
    with naming(Place(line=line.line)):
        return VehicleType(capacity=capacity, count=count, start=depot, **(limits if limit else {}))
