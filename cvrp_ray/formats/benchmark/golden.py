"""Reads the format of Golden's and Taillard's instances with mixed fleets.

It has no headings: the number of customers, a line for the depot and for each customer, the
number of vehicle types, and a line for each type.
"""

from cvrp_ray.formats.benchmark.blocks import Block, bare_lines, joined, node_ids, opening_rows
from cvrp_ray.formats.draft import Draft
from cvrp_ray.formats.io.limits import check_nodes
from cvrp_ray.formats.io.text import naming
from cvrp_ray.problem import VehicleType
from cvrp_ray.problem.errors import Place

_NODE = "a node's number, x, y and demand"
_TYPE = "a capacity, a fixed cost, a cost per distance, and the least and the most vehicles"


def is_golden(text: str) -> bool:
    return [len(row) for row in opening_rows(text, 2)] == [1, 4]


def parse(text: str, mark: str | None = None) -> Draft:
    header, *lines = bare_lines("the number of customers", text, mark)
    nodes = header.whole(header.number()) + 1
    check_nodes(nodes)
    if len(lines) < nodes + 2:
        raise header.fault(
            f"{nodes - 1} customers, the depot and the vehicle types need {nodes + 2} more lines "
            f"at least, but there are {len(lines)}. Is the file cut short?"
        )
    rows = joined("nodes", lines[:nodes], 4, _NODE)
    count, *types = (line._replace(name="vehicle types") for line in lines[nodes:])
    if (stated := count.table(1, "their number, after the last customer").item()) != len(types):
        raise count.fault(f"It announces {stated:g}, but {len(types)} lines follow.")
    fleet = (_vehicle_type(str(number), line) for number, line in enumerate(types, 1))
    fields = {
        "ids": node_ids(rows[:, 0]),
        "coordinates": rows[:, 1:3],
        "demands": rows[:, 3],
        "fleet": [vehicle for vehicle in fleet if vehicle],
    }
    return Draft(fields)


def _vehicle_type(name: str, line: Block) -> VehicleType | None:
    """None for a type of which there is no vehicle."""
    capacity, fixed_cost, distance_cost, least, most = line.table(5, _TYPE)[0].tolist()
    if least:
        raise line.fault(f"A least number of vehicles, here {least:g}, is not modelled. Write 0.")
    if not (count := line.whole(most, least=0)):
        return None
    with naming(Place(line=line.line)):
        return VehicleType(
            name=name,
            count=count,
            capacity=capacity,
            fixed_cost=fixed_cost,
            distance_cost=distance_cost,
        )
