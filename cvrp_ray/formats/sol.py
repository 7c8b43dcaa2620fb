"""Solution files as in CVRPLIB: a line of node numbers for each route, and the cost.

With several vehicle types, a line `Vehicle #k: NAME` gives the type of route k. PyVRP's files have
no such lines: there, route k is that of the instance's vehicle k.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import dropwhile, pairwise
from pathlib import Path
from typing import NamedTuple

from cvrp_ray.formats.benchmark.vrplib.escaping import escaped, unescaped
from cvrp_ray.formats.benchmark.vrplib.written_fleet import as_in_its_file, vehicle_list
from cvrp_ray.formats.io.archive import ZIP
from cvrp_ray.formats.io.output import write_whole
from cvrp_ray.formats.io.text import decode, naming, read_bytes
from cvrp_ray.formats.numerals import number
from cvrp_ray.problem import Instance
from cvrp_ray.problem.arrays import Routes, RoutesLike
from cvrp_ray.problem.errors import InputError, Place
from cvrp_ray.problem.solution import Solution, as_solution

_ROUTE = re.compile(r"route[ \t#]*(\d{0,15})[ \t]*:(.*)", re.IGNORECASE)
_OTHER_ROUTE = re.compile(r"\s*route[ \t#]*\d+\b(?:[\s=-]+\d[\d\s,;]*|[^:]*:[\d\s,;]+)", re.I)
_VEHICLE = re.compile(r"\s*vehicle[ \t]*#[ \t]*(\d{1,15})[ \t]*:(.*)", re.IGNORECASE)
_COST = re.compile(r"\s*cost[\s:=]*([-+]?\d(?:[\d.,]*\d)?(?:e[-+]?\d+)?)", re.IGNORECASE)
_FORM = "Write each route as a line like 'Route #1: 3 1 2'."
_SHEET = "A plan's sheet is read by `solve --replan`."
OTHER_FORMATS = {
    ZIP: f"a workbook or another archive, not a .sol file. {_SHEET}",
    b"\xd0\xcf\x11\xe0": f"a workbook, not a .sol file. {_SHEET}",
    b"instance,route,": f"a table, not a .sol file. {_SHEET}",
    b"PAR1": "a Parquet file, not a .sol file. `cvrp-ray export` writes those from a dataset.",
    b"{": f"JSON, not a .sol file. {_FORM}",
}


class SolutionFile(NamedTuple):
    routes: Routes
    """Without the empty ones."""
    cost: float | None
    """What the file states, which may be wrong."""
    route_vehicles: list[str] | None
    """The name of each route's type, where the instance has several and the file tells them."""
    numbers: list[int]
    """What the file calls each route."""

    def cost_remark(self, cost: float) -> str:
        """A sentence if the stated cost is not `cost`. PyVRP states it in a scaled unit."""
        stated = self.cost
        if stated is None or _agrees(stated, cost):
            return ""
        for scale in (10, 100, 1000):
            if _agrees(stated / scale, cost) or _agrees(stated, cost / scale):
                how = "multiplied" if stated > cost else "divided"
                return f"The file states {stated:.15g}, which is this cost {how} by {scale}."
        return f"The file states a different cost, {stated:.15g}."


def read_solution(path: Path, instance: Instance | None = None) -> SolutionFile:
    """The routes of a file. Their vehicle types can be told only with the instance."""
    with naming(path):
        if instance and path.suffix.lower() == ".json":
            from cvrp_ray.formats.vroom.files import read_response

            found = [route for route in read_response(path, instance) if route.stops]
            kinds = [instance.fleet[route.vehicle_type].name for route in found]
            numbers = list(range(1, len(found) + 1))
            return SolutionFile([[*route.stops] for route in found], None, kinds, numbers)
        routes: list[tuple[int, list[int]]] = []
        types, cost = {}, None
        for line_number, line in enumerate(_text(path).split("\n"), 1):
            with naming(Place(line=line_number)):
                if stated := _COST.match(line):
                    cost = number(stated[1], "." if "." in stated[1] else ",")
                if vehicle := _VEHICLE.match(line):
                    types[int(vehicle[1])] = vehicle[2].strip()
                elif not line.lstrip().startswith("#") and (route := _ROUTE.search(line)):
                    routes.append((int(route[1] or len(routes) + 1), _customers(route[2])))
                elif _OTHER_ROUTE.fullmatch(line):
                    raise InputError(f"The colon is missing after the route's number. {_FORM}")
        if not routes and cost is None:
            raise InputError(f"There are no routes. {_FORM}")
        if instance and "reloads" in instance.rules:
            routes = [(k, _without_empty_trips(stops, instance.depots)) for k, stops in routes]
        used = [k for k, stops in routes if stops]
        names = None
        if instance and len(instance.fleet) > 1:
            names = _named(instance, used, types) if types else _listed(instance, used, len(routes))
    return SolutionFile([stops for _, stops in routes if stops], cost, names, used)


def write_solution(
    path: Path,
    routes: RoutesLike,
    cost: float,
    instance: Instance | None = None,
    route_vehicles: Sequence[str] | None = None,
) -> None:
    """With the instance, the file also names the vehicle types and the stops that are left out."""
    stops, notes = dict(enumerate(routes, 1)), []
    if instance:
        mixed = len(instance.fleet) > 1
        solution = as_solution(instance, routes, route_vehicles if mixed else None)
        numbers = _numbers(instance, solution)
        stops = dict(zip(numbers, solution.stops(), strict=True))
        if mixed:
            names = sorted(zip(numbers, solution.vehicle_names(instance), strict=True))
            notes += [f"Vehicle #{k}: {escaped(name)}" for k, name in names]
        if solution.unserved:
            notes.append(f"Unserved: {_spaced(solution.unserved)}")
    lines = [
        f"Route #{k}: {_spaced(stops.get(k, ()))}".rstrip() for k in range(1, max([0, *stops]) + 1)
    ]
    write_whole(path, "\n".join([*lines, *notes, f"Cost {cost:.15g}\n"]).encode())


def _text(path: Path) -> str:
    data = read_bytes(path)
    for start, what in OTHER_FORMATS.items():
        if data.removeprefix(b"\xef\xbb\xbf").startswith(start):
            raise InputError(f"This is {what}")
    if b"\0\0\0\0" in data.rstrip(b"\0") and not data.startswith((b"\xff\xfe", b"\0\0\xfe\xff")):
        raise InputError(f"This is not text, and so not a .sol file. {_FORM}")
    return decode(data)


def _customers(text: str) -> list[int]:
    """Some programs write the depot, 0, at the ends of a route."""
    words = re.findall(r"[^\s,;]+", text)
    for word in words:
        if not re.fullmatch(r"-?\d{1,15}", word):
            raise InputError(f"{word[:40]!r} is not a customer's number. They run from 1 to n.")
    route = [int(word) for word in words]
    route = route[1:] if route[:1] == [0] else route
    return route[:-1] if route[-1:] == [0] else route


def _without_empty_trips(route: list[int], depots: int) -> list[int]:
    """Some published solutions reload twice in a row, or after their last customer."""
    at_depot = range(depots).__contains__
    kept = [
        node for node, after in pairwise([*route, 0]) if not at_depot(node) or not at_depot(after)
    ]
    return list(dropwhile(at_depot, kept))


def _named(instance: Instance, routes: list[int], types: dict[int, str]) -> list[str]:
    if missing := [k for k in routes if k not in types]:
        raise InputError(
            f"Route {missing[0]} has no type. Add a line 'Vehicle #{missing[0]}: NAME'."
        )
    known = {vehicle.name for vehicle in instance.fleet}
    names = (types[k] for k in routes)
    return [unescaped(name) if unescaped(name) in known else name for name in names]


def _listed(instance: Instance, routes: list[int], lines: int) -> list[str] | None:
    """The types by PyVRP's rule. None if nothing shows that the routes' numbers are vehicles'."""
    vehicles = vehicle_list(instance)
    skips_some = lines > len(routes) or routes != list(range(1, lines + 1))
    if not (skips_some or lines == len(vehicles) or as_in_its_file(instance)):
        return None
    for k in routes:
        if not 1 <= k <= len(vehicles):
            raise InputError(
                f"Route {k} would be vehicle {k}'s, but the vehicles are numbered 1 to "
                f"{len(vehicles)}. Renumber it, or name each type in a line 'Vehicle #{k}: NAME'."
            )
    return [instance.fleet[vehicles[k - 1]].name for k in routes]


def _numbers(instance: Instance, solution: Solution) -> list[int]:
    """Where the instance's file lists different vehicles, as PyVRP needs them. Else from 1."""
    free = defaultdict(list)
    for k, vehicle_type in reversed(list(enumerate(as_in_its_file(instance) or (), 1))):
        free[vehicle_type].append(k)
    numbers = [free[r.vehicle_type].pop() for r in solution.routes if free[r.vehicle_type]]
    return (
        numbers if len(numbers) == len(solution.routes) else [*range(1, len(solution.routes) + 1)]
    )


def _spaced(nodes: Sequence[int]) -> str:
    return " ".join(map(str, nodes))


def _agrees(stated: float, cost: float) -> bool:
    """Files give an unrounded cost to six digits or to two decimals."""
    whole = float(cost).is_integer()
    return math.isclose(stated, cost, rel_tol=0 if whole else 1e-5, abs_tol=0.005)
