import math

import pytest

from cvrp_ray import read
from cvrp_ray.formats.tables.fields.times import clock_time
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from tests.formats.samples import refusal

TEXT = """id,x,y,demand,service time,ready,due
Depot,0,0,0,,07:00,18:00
a,20,0,1,10,08:30,9:15 am
b,0,5,1,0:05,,
"""


@pytest.mark.parametrize(
    ("cell", "minutes"),
    [
        *(("8:30", 510), ("08:30:30", 510.5), ("8h30", 510), ("8:30 PM", 1230), ("8am", 480)),
        *(("12:05 a.m.", 5), ("12 pm", 720), ("26:00", 1560), ("2025-03-01T08:30", 510)),
        *(("8", None), ("8:75", None), ("14:00 pm", None), ("2025-02-30 08:00", None)),
    ],
)
def test_clock_times(cell, minutes):
    time = clock_time(cell)
    assert (time and time.minutes) == minutes


def test_clock_times_are_minutes_and_speed_is_per_hour(write):
    instance = read(write(TEXT), capacity=2, speed=40)
    assert instance.time_windows.tolist() == [[420, 1080], [510, 555], [0, math.inf]]
    assert instance.service_times.tolist() == [0, 10, 5]
    assert instance.travel_time_matrix[0, 1] == pytest.approx(30)


def test_an_unreachable_window_is_explained_by_the_clock(write):
    reason = infeasibility_reason(read(write(TEXT), capacity=2, speed=8))
    assert "Stop a closes at 09:15, but no vehicle can be there before 09:30" in reason


def test_plain_numbers_are_in_the_unit_of_distance_over_speed(write):
    instance = read(
        write("x,y,demand,tw_start,tw_end\n0,0,0,0,90\n20,0,1,5,15.5"), capacity=1, speed=2
    )
    assert (instance.clock, instance.travel_time_matrix[0, 1]) == (False, 10)
    assert instance.time_windows[1].tolist() == [5, 15.5]


def test_a_window_in_one_cell_and_service_in_the_unit_of_its_heading(write):
    text = "x,y,demand,Time window,service (s)\n0,0,0,,\n1,0,1,08:00 - 12:30,90"
    instance = read(write(text), capacity=1, speed=40)
    assert (instance.time_windows[1].tolist(), instance.service_times[1]) == ([480, 750], 1.5)


def one_stop(heading, cell):
    return f"x,y,demand,open,{heading}\n0,0,0,7:00,\n1,0,1,,{cell}"


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("service (hour)", "0.025"),
        ("service [sec/stop]", "90"),
        ("service_ms", "90000"),
        ("service (mm:ss)", "0:01:30"),
    ],
)
def test_service_is_in_the_unit_of_its_heading(write, heading, cell):
    instance = read(write(one_stop(heading, cell)), capacity=1, speed=40)
    assert instance.service_times[1] == pytest.approx(1.5)


def test_a_route_limit_is_in_the_unit_of_its_heading(write):
    assert read(write(one_stop("route limit (h)", "8")), capacity=1, speed=40).route_limit == 480


@pytest.mark.parametrize(
    ("heading", "cell", "says"),
    [
        ("service (mm:ss)", "05:30", "line 3: 05:30 is read as hours and minutes"),
        ("window", "2:00-4:00 pm", "may open before or after noon"),
    ],
)
def test_a_time_with_two_readings_is_refused(write, heading, cell, says):
    assert says in refusal(write(one_stop(heading, cell)), capacity=1, speed=40)


@pytest.mark.parametrize(
    ("cell", "opens"), [("11:00-1:00 pm", 660), ("2am-4pm", 120), ("2:00-16:00", 120)]
)
def test_a_window_across_noon(write, cell, opens):
    instance = read(write(one_stop("window", cell)), capacity=1, speed=40)
    assert instance.time_windows[1, 0] == opens


def night_shift(opens, closes):
    return f"x;y;demand;open;close\n0;0;0;{opens};{closes}"


@pytest.mark.parametrize(
    ("opens", "closes"),
    [
        ("2025-02-28 22:00", "2025-03-01 06:00"),
        ("2025-02-28T22:00:00+01:00", "2025-03-01T06:00:00+01:00"),
        ("28.02.2025 22:00", "01.03.2025 06:00"),
        ("28/02/2025 22:00", "01/03/2025 06:00"),
        ("2/28/25 10:00 PM", "3/1/25 6:00 AM"),
        ("28 Feb 2025 22:00", "Mar 1, 2025, 6am"),
    ],
)
def test_dates_count_from_the_first_midnight(write, opens, closes):
    instance = read(write(night_shift(opens, closes)), capacity=1, speed=40)
    assert instance.time_windows.tolist() == [[1320, 1800]]


def test_the_order_of_day_and_month_does_not_matter_within_one_day(write):
    instance = read(write(night_shift("02/03/2025 8:00", "02/03/2025 9:00")), capacity=1, speed=40)
    assert instance.time_windows.tolist() == [[480, 540]]


@pytest.mark.parametrize(
    ("opens", "closes", "says"),
    [
        ("02/03/2025 22:00", "03/03/2025 06:00", "whether the day or the month comes first"),
        ("2025-03-01T08:00:00Z", "2025-03-01T12:00:00+01:00", "another time zone"),
        ("45729,25", "45729,75", "a spreadsheet's number for a date"),
    ],
)
def test_doubtful_dates_are_refused(write, opens, closes, says):
    assert says in refusal(write(night_shift(opens, closes)), capacity=1, speed=40)


def test_a_row_of_units_gives_the_unit_of_service(write):
    text = "x,y,demand,service,close\n,,kg,s,hh:mm\n0,0,0,,\n1,0,1,90,12:00"
    assert read(write(text), capacity=1, speed=40).service_times.tolist() == [0, 1.5]


@pytest.mark.parametrize(
    ("depot", "stop", "speed", "says"),
    [
        (",", "8:00,9:00", 40, "vehicles leave at 00:00"),
        ("0,1000", "480,540", 40, "drives 40 km in one unit of time"),
        ("7:00,", "8:00,9:00", 40, None),
        ("0,1000", "480,540", 0.5, None),
    ],
)
def test_times_that_were_probably_not_meant_get_a_warning(write, caplog, depot, stop, speed, says):
    read(write(f"lat,lon,demand,open,close\n5,5,0,{depot}\n5,6,1,{stop}"), capacity=1, speed=speed)
    assert says in caplog.text if says else not caplog.text


@pytest.mark.parametrize(
    ("old", "new", "speed", "says"),
    [
        ("", "", None, "Add --speed"),
        ("08:30", "8.5", 40, "line 3 (stop a), column ready: '8.5' is not a clock time"),
        ("08:30", "22:00", 40, "line 3 (stop a): The window closes at 9:15 am, before it opens"),
        (",,07:00", ",20,07:00", 40, "depot (Depot) has service time 20"),
    ],
)
def test_faults_are_named(write, old, new, speed, says):
    assert says in refusal(write(TEXT.replace(old, new)), capacity=2, speed=speed)


@pytest.mark.parametrize(
    ("headings", "cells", "window", "service"),
    [
        ("tw_start_s,tw_end_s,service_min", "60,900,20", [60, 900], 1200),
        ("Opens (h),Closes (h),Service (min)", "8,9.5,15", [8, 9.5], 0.25),
        ("Opens (min),Closes (h),Service", "480,9,15", [480, 540], 15),
        ("Opens (min),Closes (min),Service", "480,540,90 s", [480, 540], 1.5),
        ("Opens,Closes,Service (min)", "480,540,15", [480, 540], 15),
        ("Opens (hhmm),Closes (hhmm),Service (h)", "830,1700,0.5", [510, 1020], 30),
    ],
)
def test_units_in_headings_count_beside_plain_windows(write, headings, cells, window, service):
    instance = read(write(f"x,y,demand,{headings}\n0,0,0\n1,0,1,{cells}"), capacity=1, speed=1)
    assert (instance.time_windows[1].tolist(), instance.service_times[1]) == (window, service)


def test_a_row_of_units_counts_for_every_column(write):
    text = "x,y,demand,service,close,route limit\n,,,min,s,h\n0,0,0,,,2\n1,0,1,2,900"
    instance = read(write(text), capacity=1)
    assert (instance.service_times[1], instance.route_limit) == (120, 7200)


def test_windows_with_no_unit_beside_other_units(write, caplog):
    def table(headings, cells):
        return write(f"x,y,demand,due,{headings}\n0,0,0\n1,0,1,540,{cells}")

    assert read(table("service_s", "30"), capacity=1).service_times[1] == 30
    assert "They are read in that of service_s" in caplog.text
    assert "hardly in that of service (h)" in refusal(table("service (h)", "0.5"), capacity=1)
    assert "different units" in refusal(table("service_min,route_limit_s", "5,900"), capacity=1)


@pytest.mark.parametrize("never", ["inf", "Infinity", "∞", "9223372036854775807", "1.8e308", "-"])
@pytest.mark.parametrize(("opens", "minutes"), [("20", 20), ("8:00", 480)])
def test_the_ways_to_say_no_deadline(write, never, opens, minutes):
    path = write(f"x,y,demand,open,close,route_limit\n0,0,0,{opens},{never},{never}")
    instance = read(path, capacity=1, speed=1)
    assert (instance.time_windows.tolist(), instance.route_limit) == ([[minutes, math.inf]], None)


@pytest.mark.parametrize("cell", ["(20, 45)", "[20; 45]", "20 to 45"])
def test_a_window_as_programs_print_it(write, cell):
    path = write(f'x,y,demand,time_window\n0,0,0,"{cell}"')
    assert read(path, capacity=1).time_windows.tolist() == [[20, 45]]
