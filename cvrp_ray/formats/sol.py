"""CVRPLIB's solution files: a line for each route, with customers numbered 1 to n, and the cost."""

import re
from pathlib import Path
from typing import NamedTuple

from cvrp_ray.formats.numerals import number
from cvrp_ray.formats.output import write_whole
from cvrp_ray.formats.text import decode, naming, read_bytes
from cvrp_ray.problem.arrays import Routes, RoutesLike
from cvrp_ray.problem.errors import InputError

_ROUTE = re.compile(r"route[ \t#]*\d*[ \t]*:(.*)", re.IGNORECASE)
_ROUTE_WITHOUT_COLON = re.compile(r"\s*route[ \t#]*\d+[\s=-]+\d[\d\s,;]*", re.IGNORECASE)
_COST = re.compile(r"\s*cost[\s:=]*([-+]?\d(?:[\d.,]*\d)?(?:e[-+]?\d+)?)", re.IGNORECASE)


class Solution(NamedTuple):
    routes: Routes
    cost: float | None
    """What the file states, which may be wrong."""


def read_solution(path: Path) -> Solution:
    with naming(path):
        routes, cost = [], None
        for line_number, line in enumerate(decode(read_bytes(path)).split("\n"), 1):
            with naming(f"line {line_number}"):
                if stated := _COST.match(line):
                    cost = number(stated[1], "." if "." in stated[1] else ",")
                if not line.lstrip().startswith("#") and (route := _ROUTE.search(line)):
                    routes.append(_customers(route[1]))
                elif _ROUTE_WITHOUT_COLON.fullmatch(line):
                    raise InputError("The colon is missing. Write it like 'Route #1: 3 1 2'.")
        if not routes and cost is None:
            raise InputError("There are no routes. Write each as a line like 'Route #1: 3 1 2'.")
    return Solution([route for route in routes if route], cost)


def write_solution(path: Path, routes: RoutesLike, cost: float) -> None:
    lines = [f"Route #{k}: {' '.join(map(str, route))}\n" for k, route in enumerate(routes, 1)]
    write_whole(path, "".join([*lines, f"Cost {cost:.15g}\n"]).encode())


def _customers(text: str) -> list[int]:
    """Some programs write the depot, 0, at the ends of a route."""
    words = re.findall(r"[^\s,;]+", text)
    for word in words:
        if not re.fullmatch(r"-?\d{1,15}", word):
            raise InputError(f"{word[:40]!r} is not a customer's number. They run from 1 to n.")
    route = [int(word) for word in words]
    route = route[1:] if route[:1] == [0] else route
    return route[:-1] if route[-1:] == [0] else route
