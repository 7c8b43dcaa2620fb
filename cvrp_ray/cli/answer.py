"""One result as text for a terminal, in the user's own ids."""

from collections.abc import Iterator
from itertools import groupby

from cvrp_ray.formats.sheet import stop_rows
from cvrp_ray.formats.text import printable
from cvrp_ray.problem.arrays import Routes
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.itinerary import itineraries
from cvrp_ray.problem.result import Result

MAX_CUSTOMERS_IN_DETAIL = 40


def describe(instance: Instance, result: Result) -> str:
    """The routes and then the verdict, which stays on the screen however long they are."""
    lines: list[str] = []
    if result.routes:
        detailed = instance.customers <= MAX_CUSTOMERS_IN_DETAIL
        lines += (_stop_by_stop if detailed else _route_by_route)(instance, result.routes)
    return "\n".join(map(printable, [*lines, *_verdict(instance, result)]))


def _stop_by_stop(instance: Instance, routes: Routes) -> Iterator[str]:
    columns = ["demand", "load", "distance"]
    if instance.timed or instance.durations is not None or instance.speed != 1:
        columns += ["arrival"] if instance.time_windows is None else ["arrival", "start"]
    width = max(10, *(len(name) + 2 for name in instance.ids))
    for route, rows in groupby(stop_rows(instance, routes), key=lambda row: row["route"]):
        yield f"Route {route}".ljust(width) + "".join(f" {column:>10}" for column in columns)
        for row in rows:
            yield f"  {row['id']}".ljust(width) + "".join(f" {_short(row[c]):>10}" for c in columns)
        yield ""


def _route_by_route(instance: Instance, routes: Routes) -> Iterator[str]:
    for route, (first, *stops, last) in enumerate(itineraries(instance, routes), 1):
        names = ", ".join(instance.ids[stop.node] for stop in stops)
        yield f"Route {route} (load {first.load:.10g}, distance {_short(last.distance)}): {names}"
    yield ""


def _verdict(instance: Instance, result: Result) -> Iterator[str]:
    yield f"{instance.name}: {result.status} after {result.seconds:.2f} s"
    figures = {
        "cost": result.cost,
        "lower bound": result.lower_bound,
        "best known": instance.best_known,
        "routes": None if result.routes is None else len(result.routes),
    }
    if known := [f"{name} {value:.10g}" for name, value in figures.items() if value is not None]:
        yield ", ".join(known)
    if result.message:
        yield result.message


def _short(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.0f}" if float(value).is_integer() else f"{value:.3f}"
