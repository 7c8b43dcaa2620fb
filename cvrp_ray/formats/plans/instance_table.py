"""An instance as a table of stops, which a planner can edit and read again."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from cvrp_ray.formats.io.text import printable
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.plans.cells import Value, number
from cvrp_ray.formats.plans.flat import Row, amount_columns, csv_of
from cvrp_ray.formats.stops.entries import entries_in_table
from cvrp_ray.formats.tables.fields.breaks import break_cells
from cvrp_ray.problem import InputError, Instance
from cvrp_ray.problem.presentation.phrases import shown

log = logging.getLogger(__name__)


def table_bytes(path: Path, instance: Instance) -> bytes:
    """The table is read back, so a rule that it cannot state is refused and never lost."""
    is_workbook = path.suffix.lower() == ".xlsx"
    # Only windows and shifts show that a table has clock times.
    shows_clock = instance.clock and (is_workbook or instance.time_windows is not None)
    stated = instance if shows_clock == instance.clock else instance.replace(clock=False)
    stops, fleet, flags = _stops(stated), _fleet(stated), _flags(stated)
    if is_workbook:
        data = _workbook({"Stops": stops, "Fleet": fleet})
    else:
        short = {"count": "vehicles", "route_limit": "route_limit"}
        short |= {column: column for column in amount_columns(instance, "capacity")}
        stops[0] |= {short[field]: value for field, value in fleet[0].items() if field in short}
        data = csv_of(_columns(stops), stops)
    with suppress(InputError):
        [entry] = entries_in_table(data, path, ReadOptions.parse(flags))
        if _is_same(entry.load(), instance):
            if flags:
                words = (
                    f"--{k.replace('_', '-')} {v}".removesuffix(" True") for k, v in flags.items()
                )
                log.warning("Read %s with %s.", printable(path), " ".join(words))
            return data
    raise InputError(
        f"{path}: This table cannot state the whole instance. A workbook can hold a fleet, "
        "and a .vrp file can hold everything, matrices included."
    )


def _is_same(read: Instance, instance: Instance) -> bool:
    """A clock time has whole seconds, so a window may come back with another last digit."""
    old, new = instance.time_windows, read.time_windows
    if old is not None and new is not None and old.shape == new.shape:
        read = read.replace(time_windows=np.where(np.isclose(new, old, 1e-14, 0), old, new))
    return read.hash == instance.hash


def _stops(instance: Instance) -> list[Row]:
    rows: list[Row] = []
    axes = ("lat", "lon") if instance.metric == "haversine" else ("x", "y")
    words = {"position": instance.positions, **_labels(instance)}
    for node, name in enumerate(instance.ids):
        row: Row = {"id": name, "type": "depot" if node < instance.depots else "stop"}
        if instance.coordinates is not None:
            row |= zip(axes, map(_exact, instance.coordinates[node]), strict=True)
        for what, amounts in (("demand", instance.demands), ("pickup", instance.pickups)):
            row |= {} if amounts is None else _by_kind(instance, what, amounts[node])
        for k, window in enumerate(instance.windows(node) * (instance.time_windows is not None), 1):
            ends = ("open", "close") if k == 1 else (f"open_{k}", f"close_{k}")
            row |= {end: _time(instance, time) for end, time in zip(ends, window, strict=True)}
        if instance.release_times is not None:
            row["release"] = _time(instance, instance.release_times[node])
        figures = {
            "service (min)" if instance.clock else "service": instance.service_times,
            "setup (min)" if instance.clock else "setup": instance.setup_times,
            "late_cost": instance.late_costs,
            "penalty": instance.penalties,
        }
        row |= {column: _exact(v[node]) for column, v in figures.items() if v is not None}
        if instance.skills is not None:
            row["skills"] = " ".join(sorted(instance.skills[node]))
        row |= {column: cells[node] for column, cells in words.items() if cells}
        notes = {k: texts[node] for k, texts in instance.extra_columns.items() if k not in row}
        rows.append(row | notes)
    return rows


def _labels(instance: Instance) -> dict[str, Sequence[str]]:
    """The shipments' column: the one that the instance was read from, or else a new one."""
    if instance.shipments is None:
        return {}
    pairs, labels = instance.shipments.tolist(), [""] * instance.nodes
    for k, (origin, target) in enumerate(pairs, 1):
        labels[origin] = labels[target] = f"s{k}"
    for text, own in instance.extra_columns.items():
        one_to_one = len(set(own)) == len(set(zip(own, labels, strict=True))) == len(pairs) + 1
        if one_to_one and not own[0] and text.casefold() == "shipment":
            return {text: own}
    return {"shipment": labels}


def _fleet(instance: Instance) -> list[Row]:
    rows = []
    for vehicle in instance.fleet:
        row: Row = {"name": vehicle.name, **_by_kind(instance, "capacity", vehicle.capacity)}
        row |= {"count": "unlimited"} if len(instance.fleet) > 1 else {}
        stated = vehicle.stated()
        if instance.clock and instance.time_windows is None:
            stated = {"shift_start": 0.0, **stated}
        for field, value in stated.items():
            match field:
                case "name" | "capacity":
                    pass
                case "start" | "end":
                    row[field] = instance.ids[value]
                case "shift_start" | "shift_end":
                    row[field] = _time(instance, value)
                case "open_route":
                    row[field] = "yes"
                case "max_trips" if value == math.inf:
                    row[field] = "unlimited"
                case "reload_depots":
                    row[field] = ", ".join(instance.ids[depot] for depot in value)
                case "breaks":
                    for k, pause in enumerate(value, 1):
                        for column, time in break_cells(pause, k).items():
                            of_day = column.endswith(("earliest", "latest"))
                            row[column] = _time(instance, time) if of_day else _exact(time)
                case "profile":
                    row[field] = value
                case "skills":
                    row[field] = " ".join(sorted(value))
                case _:
                    row[field] = _exact(value)
        rows.append(row)
    return rows


def _flags(instance: Instance) -> dict[str, object]:
    """What no column states."""
    flags = {
        "rounding": instance.rounding != "none" and instance.rounding,
        "metric": instance.metric not in ("euclidean", "haversine") and instance.metric,
        "speed": number(instance.speed * instance.rate_period)
        if instance.clock or instance.speed != 1
        else False,
        "pickups_last": "pickups_last" in instance.rules,
    }
    return {name: value for name, value in flags.items() if value}


def _by_kind(instance: Instance, what: str, amounts: object) -> Row:
    values = map(_exact, np.ravel(np.asarray(amounts)))
    return dict(zip(amount_columns(instance, what), values, strict=True))


def _time(instance: Instance, time: float) -> Value:
    return shown(time, clock=True) if instance.clock and time < math.inf else _exact(time)


def _exact(value: float) -> Value:
    """An empty cell stands for no limit."""
    return "" if value == math.inf else int(value) if value == round(value) else float(value)


def _columns(rows: list[Row]) -> list[str]:
    return list({column: None for row in rows for column in row})


def _workbook(tables: dict[str, list[Row]]) -> bytes:
    from openpyxl import Workbook

    from cvrp_ray.formats.plans.tabs import fill_flat, saved

    book = Workbook()
    book.remove(book.active)
    for name, rows in tables.items():
        cells = [{column: _cell(value) for column, value in row.items()} for row in rows]
        fill_flat(book.create_sheet(name), _columns(rows), cells)
    return saved(book)


def _cell(value: Value) -> Value:
    """A workbook's numbers have 16 digits. One that needs 17 is kept whole as text."""
    return repr(value) if isinstance(value, float) and float(f"{value:.16g}") != value else value
