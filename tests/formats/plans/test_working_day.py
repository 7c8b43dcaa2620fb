"""One driver's day with its trips, breaks and shipments, in every form that a plan takes."""

import json
import math
from itertools import islice

import openpyxl
import pytest
from matplotlib.figure import Figure

from cvrp_ray import Break, Route, Solution, stops_frame, write
from cvrp_ray.cli import answer
from cvrp_ray.formats.plans.route import steps_of
from cvrp_ray.formats.plans.write import write_plans
from cvrp_ray.problem.visits import itineraries
from cvrp_ray.report.maps import route_map
from tests.formats.plans.days import planned, rows_of, simple_day, working_day
from tests.formats.plans.test_page import opened, printed_pages
from tests.random_days import random_day
from tests.report.conftest import browser as browser
from tests.working_day import DayJudge


def test_the_flat_sheet_has_a_row_for_each_reload_and_break(tmp_path):
    write(tmp_path / "a.csv", *working_day())
    rows = rows_of(tmp_path / "a.csv")
    columns = ("stop", "trip", "activity", "id", "load", "arrival", "start", "departure", "waiting")
    assert [" ".join(row[c] or "-" for c in columns) for row in rows] == [
        "0 1 start Depot 10 08:00 08:00 08:00 0",
        "1 1 stop a 5 08:30 08:30 08:40 0",
        "2 1 stop b 1 09:10 09:10 09:25 0",
        "2 2 reload Depot 7 10:25 10:40 10:55 15",
        "3 2 pickup mill 10 11:15 11:15 11:20 0",
        "4 2 delivery '=bakery 7 11:40 11:40 11:45 0",
        "4 2 break - - 11:55 12:10 12:40 15",
        "5 2 stop shop 0 12:40 13:00 13:10 20",
        "6 2 end Depot 0 14:00 14:00 14:00 0",
        "0 1 start Depot 1 08:00 08:00 08:00 0",
        "1 1 stop kiosk 0 08:20 08:20 08:25 0",
        "2 1 end Depot 0 08:45 08:45 08:45 0",
    ]
    assert (rows[4]["shipment_to"], rows[5]["shipment_from"]) == ("'=bakery", "mill")
    shop = [rows[7][c] for c in ("opens", "closes", "opens_2", "closes_2", "release")]
    assert shop == ["08:00", "10:00", "13:00", "15:00", "10:40"]
    assert (rows[1]["position"], rows[2]["setup"], rows[-1]["distance"]) == ("first", "5", "10")
    frame = stops_frame(*working_day())
    assert frame.columns == list(rows[0]) and frame["trip"].dtype.is_integer()
    assert frame["activity"].to_list() == [row["activity"] for row in rows]


def test_an_input_s_column_keeps_its_heading_unless_the_day_needs_it(tmp_path):
    plain = simple_day(extra_columns={"trip": list("wxyz"), "position": list("1234")})
    assert stops_frame(*plain)["trip"].to_list() == list("wxywwzw")
    instance, result = working_day()
    noted = instance.replace(extra_columns={"Trip": list("abcdefg")}), result
    assert stops_frame(*noted).columns[-1] == "Trip (input)"
    write_plans(tmp_path / "a.csv", [plain, noted])
    headings = (tmp_path / "a.csv").read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    assert len(headings) == len(set(headings))


def test_the_rows_account_for_the_cost_and_keep_each_break_s_hours():
    rested = 0
    for seed in range(25):
        features = ["breaks", "reloads", "time_windows", "several_windows", "setup_times"]
        instance = random_day(seed, 4, features)
        vehicle = instance.fleet[0].replace(distance_cost=0, waiting_cost=instance.rate_period)
        instance = instance.replace(fleet=[vehicle])
        for stops, cost in islice(DayJudge(instance).feasible_routes(vehicle), 0, 30, 3):
            [itinerary] = itineraries(instance, Solution([Route(stops)]))
            steps = list(steps_of(instance, itinerary))
            assert sum(v.start - v.arrival for _, _, v in steps) == pytest.approx(cost, abs=1e-6)
            times = [time for _, _, v in steps for time in (v.arrival, v.start, v.departure)]
            assert times == sorted(times)
            leaves, ends = itinerary.visits[0].departure, itinerary.visits[-1].departure
            taken = [visit for activity, _, visit in steps if activity == "break"]
            for pause in vehicle.breaks:
                start = taken[0].start - leaves * pause.from_departure if taken else math.nan
                length = taken[0].departure - taken[0].start if taken else 0
                if length == pause.duration and pause.earliest <= start <= pause.latest:
                    rested += bool(taken.pop(0))
                else:
                    assert pause.from_departure and ends - leaves <= pause.latest
            assert not taken
    assert rested > 100


def test_a_break_is_not_taken_at_the_roadside_if_it_can_wait():
    instance, _ = simple_day(time_windows=[[480, 1080], [480, 510], [0, math.inf], [0, 900]])
    for latest, start in ((560, "09:20"), (559, "08:50")):
        van = instance.fleet[0].replace(breaks=Break(20, 530, latest))
        frame = stops_frame(*planned(instance.replace(fleet=[van]), [[1, 2], [3]]))
        assert frame.select("activity", "start").rows()[2:4] == [
            ("break", start),
            ("stop", "09:40"),
        ]


def test_a_driver_s_tab_says_what_to_load_for_each_trip(tmp_path):
    write(tmp_path / "a.xlsx", *working_day())
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == ["Routes", "Summary", "Route 1", "Route 2"]
    lines = [" ".join(str(c) for c in row if c is not None) for row in book["Route 1"].values]
    assert lines[1].startswith("5 stops, distance 220.")
    assert lines[2:4] == ["Trip 1: load 10 crates at Depot.", "Trip 2: load 7 crates at Depot."]
    assert "2 10:25 15 min 10:55 Depot Reload 7 120" in lines
    assert "2 11:55 15 min 12:40 Break" in lines
    assert any("08:00\N{EN DASH}10:00, 13:00\N{EN DASH}15:00 shop" in line for line in lines)
    assert "driving time 22" in str(list(book["Summary"].values))


def test_the_terminal_the_notebook_the_plot_and_geojson(tmp_path, monkeypatch):
    instance, result = working_day()
    text = " ".join(answer.describe(instance, result).split())
    assert "Depot 0 0 7 120 10:25 10:40 Reload for trip 2 mill" in text
    assert "(break) 11:55 12:10 Until 12:40" in text and "Shipment from mill" in text
    assert "(Van: 1, Bike: 1), for 3 trips." in text
    monkeypatch.setattr(answer, "MAX_CUSTOMERS_IN_DETAIL", 0)
    assert answer.describe(instance, result).startswith(
        "Route 1 (Van, load 10 then 10, distance 220, 08:00 to 14:00): "
        "a, b, (reload at Depot), mill, =bakery, (break at 12:10), shop\n"
    )
    cells = [cell.split(">")[1] for cell in result._repr_html_().split("<td")[1:]]
    assert [cell.removesuffix("</td") for cell in cells[-10:-6]] == ["1", "Van", "2", "5"]
    dashed, solid = route_map(instance, result, Figure().subplots()).collections
    assert len(dashed.get_segments()) == 6
    assert [len(trip) for trip in solid.get_segments()] == [2, 3, 1]
    write(tmp_path / "a.geojson", instance, result)
    features = [
        f["properties"] for f in json.loads((tmp_path / "a.geojson").read_text())["features"]
    ]
    assert [features[0][k] for k in ("stops", "trips", "breaks")] == [5, 2, "12:10\N{EN DASH}12:40"]
    assert [f["kind"] for f in features[3:]] == [*["stop"] * 2, "reload", *["stop"] * 4]


def test_the_page_shows_one_card_and_one_timeline_for_a_driver(browser, tmp_path):
    write(tmp_path / "a.html", *working_day())
    with opened(browser, tmp_path / "a.html") as page:
        assert all(t in page.inner_text("main") for t in ("6 of 6", "3 trips", "Driving time"))
        page.click("[data-route='1'] summary")
        head = page.inner_text("details[open] summary")
        assert "5 stops in 2 trips" in head and "Trip 2: 10 of 10 crates" in head
        assert page.locator("details[open] summary path:is(.reload, .break)").count() == 2
        numbers = page.locator("details[open] .number").all_inner_texts()
        assert numbers == ["", "1", "2", "", "3", "4", "", "5", ""]
        assert page.locator("details[open] .sketch text").all_text_contents() == list("12345")
        reload = page.inner_text("li.next")
        assert all(t in reload for t in ("trip 2 of 2", "Unload 1 crate", "Load 7 crates"))
        assert all(t in page.inner_text("li.break") for t in ("12:10", "Break", "12:40"))
        assert "Shipment to =bakery (stop 4)" in page.inner_text("[data-node='3']")
        assert "Shipment from mill (stop 3)" in page.inner_text("[data-node='4']")
        assert "10:00, 13:00" in page.inner_text("[data-node='5']")
        page.click("[data-node='3']")
        assert printed_pages(page) == 1
