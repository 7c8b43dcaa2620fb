"""The flat sheet: a row for each stop of each route, and then one for each stop left out."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cvrp_ray.formats.plans.cells import Value, as_text, number
from cvrp_ray.formats.plans.plan import RoutePlan
from cvrp_ray.problem import Instance
from cvrp_ray.problem.presentation.phrases import shown
from cvrp_ray.problem.visits import Visit

COLUMNS = ("instance", "route", "stop", "id", "demand", "load", "distance", "arrival")
OPTIONAL_COLUMNS = (
    *("start", "departure", "opens", "closes", "lat", "lon", "x", "y"),
    *("vehicle", "pickup", "waiting", "lateness", "unserved"),
)
"""Programs read the sheet by position too, so a new column goes at the end."""
AMOUNTS = ("demand", "pickup", "load")

Row = dict[str, Value]


def flat_table(plans: Iterable[RoutePlan]) -> tuple[list[str], list[Row]]:
    """The columns that some row uses, with those of the input last, and the rows."""
    rows: list[Row] = []
    carried: dict[str, None] = {}
    for plan in plans:
        rows += stop_rows(plan)
        carried |= dict.fromkeys(carried_columns(plan.instance))
    used = {column: None for row in rows for column in row}
    columns = [*COLUMNS, *(column for column in OPTIONAL_COLUMNS if column in used)]
    by_kind = [column for column in used if column not in carried and column not in columns]
    return [*columns, *by_kind, *carried], rows


def csv_bytes(plans: Iterable[RoutePlan]) -> bytes:
    return csv_of(*flat_table(plans))


def csv_of(columns: Sequence[str], rows: Iterable[Row]) -> bytes:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(as_text, columns))
    for row in rows:
        cells = (row.get(column, "") for column in columns)
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    text = buffer.getvalue()
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def stop_rows(plan: RoutePlan) -> Iterator[Row]:
    """Each route starts with its depot, as stop 0. A stop that is left out has no route."""
    instance, carried = plan.instance, carried_columns(plan.instance)

    def of_node(node: int) -> Row:
        notes = {column: texts[node] for column, texts in carried.items()}
        return {"instance": instance.name, **order_facts(instance, node), **notes}

    for route in plan.routes:
        vehicle = {"vehicle": route.vehicle.name} if plan.vehicle_name(route) else {}
        for stop, visit in enumerate(route.visits):
            place: Row = {"route": route.number, "stop": stop}
            yield place | of_node(visit.node) | _progress(instance, visit) | vehicle
    for node, reason in plan.unserved.items():
        yield of_node(node) | {"unserved": reason}


def order_facts(instance: Instance, node: int) -> Row:
    """What the input says of a node."""
    row: Row = {"id": instance.ids[node], **_amounts(instance, "demand", instance.demands[node])}
    if instance.pickups is not None:
        row |= _amounts(instance, "pickup", instance.pickups[node])
    if instance.time_windows is not None:
        opens, closes = instance.time_windows[node].tolist()
        row |= _times(instance, opens=opens, closes=closes)
    if instance.coordinates is not None:
        axes = ("lat", "lon") if instance.metric == "haversine" else ("x", "y")
        row |= zip(axes, map(number, instance.coordinates[node]), strict=True)
    return row


def amount_columns(instance: Instance, what: str) -> list[str]:
    """The columns that hold one of `AMOUNTS`, by kind of load."""
    kinds = instance.load_names
    if len(kinds) == 1:
        return [what]
    return [f"{what}_{kind or position}" for position, kind in enumerate(kinds, 1)]


def carried_columns(instance: Instance) -> dict[str, Sequence[str]]:
    """The input's other columns. One whose heading the sheet itself uses gets another."""
    by_kind = (column for what in AMOUNTS for column in amount_columns(instance, what))
    taken = {column.casefold() for column in (*COLUMNS, *OPTIONAL_COLUMNS, *by_kind)}
    carried: dict[str, Sequence[str]] = {}
    for heading, texts in instance.extra_columns.items():
        while heading.casefold() in taken:
            heading += " (input)"
        taken.add(heading.casefold())
        carried[heading] = texts
    return carried


def _progress(instance: Instance, visit: Visit) -> Row:
    row = _amounts(instance, "load", visit.loads) | _times(instance, arrival=visit.arrival)
    row["distance"] = number(round(visit.distance, 6))
    if instance.time_windows is not None:
        row |= _times(instance, start=visit.start)
        row["waiting"] = _duration(instance, visit.start - visit.arrival)
    if instance.time_windows is not None or instance.service_times is not None:
        row |= _times(instance, departure=visit.departure)
    if instance.late_costs is not None:
        row["lateness"] = _duration(instance, visit.lateness)
    return row


def _amounts(instance: Instance, what: str, amounts: Sequence[float]) -> Row:
    """The plain column holds the first kind of load."""
    values = [number(value) for value in np.ravel(amounts).tolist()]
    return {what: values[0], **dict(zip(amount_columns(instance, what), values, strict=True))}


def _times(instance: Instance, **times: float) -> Row:
    return {
        column: shown(time, clock=True) if instance.clock else number(round(time, 6))
        for column, time in times.items()
        if time < math.inf
    }


def _duration(instance: Instance, time: float) -> float:
    return number(round(time, 2 if instance.clock else 6))
