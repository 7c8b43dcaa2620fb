"""The fleet of a VRPLIB file. Its vehicles are listed one by one, and equal ones form a type."""

import math
from collections import Counter
from typing import Any

import numpy as np

from cvrp_ray.formats.benchmark.blocks import Block
from cvrp_ray.formats.benchmark.vrplib.keywords import Blocks
from cvrp_ray.formats.benchmark.vrplib.numbering import Numbering
from cvrp_ray.formats.benchmark.vrplib.problem_type import ProblemType
from cvrp_ray.formats.benchmark.vrplib.vocabulary import VEHICLE_KEYWORDS
from cvrp_ray.formats.io.text import naming
from cvrp_ray.formats.no_limit import open_ended
from cvrp_ray.problem.errors import InputError, Place, listed
from cvrp_ray.problem.fleet import LIMITS, Break, VehicleType

Stated = dict[str, Any]
"""Keywords of `VehicleType`, and `allowed`: the positions of the nodes that it may serve."""


class FleetReader:
    def __init__(
        self, blocks: Blocks, nodes: Numbering, depots: tuple[int, ...], demands: Any
    ) -> None:
        self.blocks, self.nodes, self.depots = blocks, nodes, depots
        self.kinds = np.size(demands[0])
        size = blocks.get("VEHICLES")
        self.size = size.whole(size.number()) if size else None
        self.vehicles = Numbering("vehicle", self.size, "VEHICLES")

    def fields(self, kind: ProblemType, skills: list[frozenset[str]] | None) -> dict[str, Any]:
        """The arguments of `Instance` for the fleet. `skills` are what the nodes need so far."""
        common, columns = self._common(), self._columns()
        if "reload_depots" not in columns and (block := self._max_reloads):
            raise block.fault("It needs a VEHICLES_RELOAD_DEPOT_SECTION that says where.")
        if kind.open_routes:
            common.setdefault("open_route", True)
        if "start" not in common | columns and len(self.depots) > 1:
            self._check_one_type_at_each_depot(kind, bool(columns))
            starts = range(len(self.depots))
            return {"fleet": [self._type(common | {"start": start}) for start in starts]}
        if columns:
            return self._listed(common, columns, skills)
        if common.keys() <= {"capacity", "route_limit"}:
            return common | {"vehicles": self.size}
        return {"fleet": [self._type({"count": self.size} | common)]}

    @property
    def _max_reloads(self) -> Block | None:
        return self.blocks.get("VEHICLES_MAX_RELOADS") or self.blocks.get(
            "VEHICLES_MAX_RELOADS_SECTION"
        )

    def _common(self) -> Stated:
        """What the keywords state for all vehicles."""
        common = {}
        for keyword, field in VEHICLE_KEYWORDS.items():
            if block := self.blocks.get(keyword):
                if f"{keyword}_SECTION" in self.blocks:
                    raise block.fault(f"There is also a {keyword}_SECTION. Keep one.")
                common[field] = self._value(field, block, block.numbers().tolist())
        if common.get("route_limit") == math.inf:
            del common["route_limit"]
        return common

    def _columns(self) -> dict[str, list[Any]]:
        """What the sections state for each vehicle."""
        columns: dict[str, list[Any]] = {}
        for keyword, field in VEHICLE_KEYWORDS.items():
            if section := self.blocks.get(f"{keyword}_SECTION"):
                width = max(section.width() - 1, 1) if field == "capacity" else 1
                table = self.vehicles.table(section, width, f"its {field.replace('_', ' ')}")
                rows = list(map(tuple, table.tolist()))
                values = {row: self._value(field, section, list(row)) for row in set(rows)}
                columns[field] = [values[row] for row in rows]
        for keyword, field in (("TYPE", "name"), ("PROFILE", "profile")):
            if section := self.blocks.get(f"VEHICLES_{keyword}_SECTION"):
                columns[field] = list(map(" ".join, self.vehicles.words(section)))
        if section := self.blocks.get("VEHICLES_RELOAD_DEPOT_SECTION"):
            columns["reload_depots"] = [
                frozenset(self._value("start", line, [node]) for node in line.numbers().tolist())
                for line in self.vehicles.lists(section)
            ]
        if section := self.blocks.get("VEHICLES_BREAKS_SECTION"):
            columns["breaks"] = list(map(_breaks, self.vehicles.lists(section)))
        if section := self.blocks.get("VEHICLES_SKILLS_SECTION"):
            columns["skills"] = list(map(frozenset, self.vehicles.words(section)))
        if section := self.blocks.get("VEHICLES_ALLOWED_CLIENTS_SECTION"):
            lines = self.vehicles.lists(section)
            distinct = {line.text: line for line in lines}
            allowed = {
                text: frozenset(self.nodes.positions(line, line.numbers().tolist(), "client"))
                for text, line in distinct.items()
            }
            columns["allowed"] = [allowed[line.text] for line in lines]
        return columns

    def _value(self, field: str, block: Block, numbers: list[float]) -> Any:
        if field == "capacity" and len(numbers) != self.kinds:
            raise block.fault(
                f"It gives {len(numbers)} for a vehicle, but needs one number for each kind of "
                f"load, and the demands have {self.kinds}. Mixed fleets take a CAPACITY_SECTION "
                "with a line for each vehicle."
            )
        if field == "capacity":
            return numbers[0] if self.kinds == 1 else tuple(numbers)
        if len(numbers) != 1:
            raise block.fault(f"It needs one number, but has {len(numbers)}.")
        if field in ("start", "end"):
            (node,) = self.nodes.positions(block, numbers, "depot")
            if node not in self.depots:
                raise block.fault(f"Node {numbers[0]:.15g} is no depot. Check the DEPOT_SECTION.")
            return self.depots.index(node)
        if field == "route_limit" and not numbers[0]:  # some write 0 for no limit
            return math.inf
        if field == "max_trips":
            reloads = float(open_ended(numbers[0]))
            return reloads if reloads == math.inf else block.whole(reloads, least=0) + 1
        if field == "count":
            return None if numbers[0] == math.inf else numbers[0]
        return float(open_ended(numbers[0])) if field in LIMITS else numbers[0]

    def _check_one_type_at_each_depot(self, kind: ProblemType, vehicles_listed: bool) -> None:
        """To TSPLIB further depots are alternatives, and PyVRP gives them no vehicles."""
        if self.size or vehicles_listed or not kind.several_depots:
            numbers = listed([str(self.nodes.numbers[depot]) for depot in self.depots])
            raise self.blocks["DEPOT_SECTION"].fault(
                f"It lists {len(self.depots)} depots ({numbers}), but the file does not say which "
                "vehicles each depot has. Add a VEHICLES_DEPOT_SECTION. For as many as are needed "
                "at each depot, set the TYPE to MDVRP and leave out VEHICLES."
            )

    def _listed(
        self, common: Stated, columns: dict[str, list[Any]], skills: list[frozenset[str]] | None
    ) -> dict[str, Any]:
        vehicles = list(zip(*columns.values(), strict=True))
        counts = Counter(vehicles)
        types = [
            {"count": count} | common | dict(zip(columns, values, strict=True))
            for values, count in counts.items()
        ]
        if "allowed" in columns:
            skills = _allowed_as_skills(types, skills or [frozenset()] * len(self.nodes.numbers))
        number_of = {values: number for number, values in enumerate(counts)}
        return {
            "fleet": list(map(self._type, types)),
            "listed_vehicles": tuple(number_of[values] for values in vehicles),
            "skills": skills,
        }

    def _type(self, stated: Stated) -> VehicleType:
        if "capacity" not in stated:
            raise InputError("The vehicles have no capacity. Add CAPACITY, or a CAPACITY_SECTION.")
        if "reload_depots" in stated:  # as in PyVRP: without a limit, or with no depot never
            trips = stated.get("max_trips", math.inf) if stated["reload_depots"] else 1
            stated = stated | {"max_trips": trips}
        with naming("the vehicles"):
            return VehicleType(**stated)


def _breaks(line: Block) -> tuple[Break, ...]:
    rows = line.groups(4, "a duration, an earliest and a latest start, and 0 or 1")
    with naming(Place(line=line.line), f", {line.name}"):
        return tuple(Break(*row) for row in open_ended(rows).tolist())


def _allowed_as_skills(types: list[Stated], needs: list[frozenset[str]]) -> list[frozenset[str]]:
    """Customers that the same types may serve get one skill, which just those types have.

    Takes `allowed` out of the types. A customer whose skills already say as much gets no more.
    """
    allowed = [vehicle.pop("allowed") for vehicle in types]
    stated = [vehicle.get("skills", frozenset()) for vehicle in types]
    in_use = [number for number, vehicle in enumerate(types) if vehicle["count"] != 0]
    needs = list(needs)
    for node, needed in enumerate(needs):
        if any(needed <= stated[number] and node not in allowed[number] for number in in_use):
            able = [number for number in in_use if node in allowed[number]]
            skill = "type-" + ("-or-".join(str(number + 1) for number in able) or "none")
            needs[node] = needed | {skill}
            for number in able:
                types[number]["skills"] = types[number].get("skills", frozenset()) | {skill}
    return needs
