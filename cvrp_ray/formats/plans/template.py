"""A workbook for a planner to fill in: every heading, what it means, and rows that solve."""

from collections.abc import Mapping, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.comments import Comment

from cvrp_ray.formats.plans.cells import Value
from cvrp_ray.formats.plans.tabs import Tab, fill_flat, saved

Headings = Mapping[str, str]
"""Each with its explanation."""

STOPS: Headings = {
    "id": "The stop's name or number. Each row needs its own.",
    "type": "Write depot in each depot's row.",
    "lat": "The latitude, in decimal degrees.",
    "lon": "The longitude, in decimal degrees.",
    "demand (kg)": "What is dropped here. For a further kind of load, add a column such as demand "
    "(m3), and its capacity. If nothing is carried, delete the demands, pickups and capacities.",
    "pickup (kg)": "What is collected here, for a depot or for the other end of its shipment.",
    "shipment": "The same label in two rows: one with a pickup, and one with an equal demand.",
    "service (min)": "The time spent at the stop.",
    "setup (min)": "A time before the service, saved if the stop before is at the same place.",
    "open": "The earliest start of service, as in 08:00. For a depot, the earliest departure.",
    "close": "The latest start of service. For a depot, the latest return.",
    "open_2": "The start of a second window. open_3 and so on may follow.",
    "close_2": "The end of that window.",
    "closed": "Hours that are taken out of the window, as in 12:00-14:00.",
    "release": "The time at which the order is at the depot.",
    "late_cost (per hour)": "The cost of starting after closing. If empty, that is not allowed.",
    "penalty": "The cost of not serving the stop. If empty, it must be served.",
    "required": "Write yes if the stop must be served although it has a penalty.",
    "skills": "What its vehicle must have, with commas between several.",
    "vehicle": "The name of the vehicle that must serve it, or of several that may.",
    "position": "Write first or last, if it must be that stop of its trip.",
    "speed (km/h)": "The speed along straight lines, in any one row. `--speed`, `--durations` and "
    "`--osrm` replace it.",
    "address": "A note, like any column that states no rule. It is copied to the drivers' sheets.",
}
FLEET: Headings = {
    "name": "What the plan calls the vehicle, or this type of vehicle.",
    "count": "How many there are, or the word unlimited.",
    "available": "Write no if it cannot be used now.",
    "capacity (kg)": "What it holds.",
    "start": "The id of the depot from which it leaves. If empty, it is the first.",
    "end": "The id of the depot at which it ends. If empty, it is its start.",
    "start_lat": "The latitude of its home, if it does not leave from a depot.",
    "start_lon": "The longitude of that home.",
    "end_lat": "The latitude at which it ends, if that is neither its start nor a depot.",
    "end_lon": "The longitude of that place.",
    "open_route": "Write yes if its day ends at its last stop.",
    "skills": "What it has, with commas between several.",
    "shift_start": "Its earliest departure, as in 07:00.",
    "shift_end": "The latest end of its route.",
    "max_duration (min)": "The longest time from its departure to its end.",
    "route_limit (min)": "The most travel and service together, without waiting.",
    "max_driving (min)": "The most travel time.",
    "max_distance (km)": "The longest route.",
    "max_stops": "The most stops on its route.",
    "fixed_cost": "The cost of using one such vehicle.",
    "distance_cost (per km)": "The cost of distance. If empty, it is 1.",
    "time_cost (per hour)": "The cost of the time from its departure to its end.",
    "driving_cost (per hour)": "The cost of travel time.",
    "waiting_cost (per hour)": "A further cost of waiting for a stop to open.",
    "regular_duration (min)": "The duration after which overtime begins.",
    "overtime_cost (per hour)": "A further cost of that overtime.",
    "max_trips": "How many trips it may make, or the word unlimited. If empty, it makes one.",
    "reload_depots": "The ids of the depots where it may reload. If empty, it is its start.",
    "reload_time (min)": "How long reloading takes.",
    "break_duration (min)": "The length of a break. A second has break_2_duration, and so on.",
    "break_earliest": "The earliest start of that break, as in 11:30.",
    "break_latest": "Its latest start.",
    "break_after_at_least (min)": "In place of those two: its earliest start after the departure.",
    "break_after_at_most (min)": "Its latest start after the departure.",
    "speed_factor": "Its travel times are divided by this.",
    "profile": "The name of its own roads, as in `--osrm bike=URL`.",
}
OTHER_STOPS: Headings = {
    "x, y": "Points in a plane, in place of lat and lon.",
    "window, window_2": "Both ends of a window in one cell, as in 08:00-12:00.",
    "depot": "Yes in each depot's row, in place of type.",
    "instance": "The day that the row belongs to, if the sheet holds several.",
    "pickup_lat, pickup_lon, pickup_x, pickup_y, pickup_place": "Where a shipment is collected, if "
    "it takes one row. The last is what a matrix calls that place.",
    "pickup_open, pickup_close, pickup_window, pickup_service, pickup_setup": "The times there.",
    "capacity, vehicles, route_limit": "A fleet of one type, in place of the sheet Fleet.",
}
OTHER_FLEET: Headings = {
    "start_x, start_y, end_x, end_y": "A home among stops that have x and y.",
    "shift, break_window": "Both ends of a shift or of a break's start in one cell.",
    "round_trip": "The opposite of open_route.",
    "instance": "The one day on which the vehicle is there.",
}
_ORDER = ("id", "lat", "lon", "demand (kg)", "service (min)", "open", "close")
_SPEED = {"speed (km/h)": 30}
_VEHICLE = ("name", "count", "capacity (kg)", "shift_start", "shift_end", "fixed_cost")
_LUNCH: dict[str, Value] = {
    "break_duration (min)": 30,
    "break_earliest": "11:30",
    "break_latest": "13:00",
}


def _row(headings: Sequence[str], *cells: Value, **others: Value) -> dict[str, Value]:
    return dict(zip(headings, cells, strict=True)) | others


def template_bytes() -> bytes:
    stops = [
        _row(_ORDER, "Depot", 52.52, 13.4, "", "", "07:00", "18:00", type="depot", **_SPEED),
        _row(_ORDER, "Bakery", 52.55, 13.35, 120, 10, "07:30", "10:00", address="1 Mill Lane"),
        _row(_ORDER, "Dairy", 52.57, 13.41, 200, 15, "08:00", "12:00", skills="cold"),
        _row(_ORDER, "Kiosk", 52.5, 13.45, 45, 5, "09:00", "17:00", closed="12:00-14:00"),
        _row(_ORDER, "Hotel", 52.48, 13.38, 310, 20, "08:00", "11:00"),
    ]
    fleet = [
        _row(_VEHICLE, "Van", 2, 600, "07:00", "16:00", 40, **_LUNCH),
        _row(_VEHICLE, "Chiller", 1, 400, "07:00", "13:00", 60, skills="cold"),
    ]
    book = Workbook()
    book.remove(book.active)
    _table(book.create_sheet("Stops"), STOPS, stops)
    _table(book.create_sheet("Fleet"), FLEET, fleet)
    _guide(Tab(book, "Guide"))
    return saved(book)


def _table(sheet: Any, headings: Headings, rows: Sequence[Mapping[str, Value]]) -> None:
    fill_flat(sheet, list(headings), rows)
    sheet.freeze_panes = "B2"
    for cell, explanation in zip(sheet[1], headings.values(), strict=True):
        cell.comment = Comment(explanation, "cvrp-ray", height=110, width=300)


def _guide(tab: Tab) -> None:
    """Each heading shares a cell with its explanation, so that no row passes for a header."""
    tab.title("How to fill in this workbook")
    tab.sentence(
        "Replace the rows of the sheets Stops and Fleet with your own. An empty cell states no "
        "rule, and a column that you do not need may be deleted."
    )
    for title, headings in (
        ("The sheet Stops", STOPS),
        ("The sheet Fleet", FLEET),
        ("Headings that may be added to Stops", OTHER_STOPS),
        ("Headings that may be added to Fleet", OTHER_FLEET),
    ):
        tab.title(title)
        for heading, explanation in headings.items():
            tab.sentence(f"{heading}: {explanation}")
    tab.finish()
