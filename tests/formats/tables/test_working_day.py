"""The columns of a working day: each is read as meant, is a label, or is refused with its row."""

import math

import pytest

from cvrp_ray import Break, Instance, InvalidSolutionError, VehicleType, read, verify
from tests.formats.samples import refusal

INF = math.inf
VANS = "name,count,capacity,fixed_cost\nRed van,2,9,10\nBlue van,1,9,25\ntruck,1,9,40"


@pytest.fixture
def stop(write):
    """A table with a depot and the stops a and b, of which a has these cells."""
    return lambda headings, cells: write(
        f"id,x,y,demand,{headings}\nD,0,0,\na,3,4,1,{cells}\nb,6,8,2"
    )


@pytest.fixture
def van(write):
    """The arguments of `read` for two depots with clock times, and a van with these cells."""
    stops = "id,type,x,y,demand,open\nNorth yard,depot,0,0,,6:00\n7,depot,9,0,,\na,,3,4,1,"
    return lambda headings, cells: {
        "source": write(stops),
        "fleet": write(f"name,capacity,start,{headings}\nvan,5,7,{cells}", "fleet.csv"),
        "speed": 30,
    }


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("open,close,open_2,close_2", "08:00,12:00,14:00,18:00"),
        ("open,close,open_2,close_2,open_3,close_3", "14:00,18:00,0,0,8:00,12:00"),
        ("open,close,open_2,close_2,open_3,close_3", ",,08:00,12:00,14:00,18:00"),
        ("TimeWindowStart1,TimeWindowEnd1,TimeWindowStart2,TimeWindowEnd2", "8am,12pm,2pm,6pm"),
        ("Slot,Second slot", "08:00-12:00,14:00-18:00"),
        ("window", '"08:00-12:00, 14:00-18:00"'),
        ("window", '"08:00 - 12:00,14:00-18:00"'),
        ("Opening hours", "8:00 to 12:00 and 14:00 to 18:00"),
        ("Opening hours", "8am-12pm 2pm-6pm"),
        ("window", "8:00-12:00 / 14:00-18:00"),
        ("window", '"[(8:00, 12:00), (14:00, 18:00)]"'),
        ("window", "1/3/2025 8:00 - 1/3/2025 12:00; 1/3/2025 14:00 - 1/3/2025 18:00"),
        ("open,close,closed", "08:00,18:00,12:00-14:00"),
        ("window,Closed hours", '07:00-19:00,"6:00-8:00, 12:00-14:00, 18:00-19:00"'),
    ],
)
def test_several_windows(stop, headings, cells):
    day = read(stop(headings, cells), capacity=9, speed=30)
    assert (day.windows(1), day.windows(2)) == (((480, 720), (840, 1080)), ((0, INF),))


def test_further_windows_take_units_and_other_headings(stop):
    day = read(stop("open (min),close (min),open_2 (h),close_2 (h)", "0,30,1,2"), capacity=9)
    assert day.windows(1) == ((0, 30), (60, 120))
    day = read(stop("due,A,B", "5,7,9"), capacity=9, columns="open_3=A,close_3=B")
    assert day.windows(1) == ((0, 5), (7, 9))
    assert read(stop("closed", "5-7"), capacity=9).windows(1) == ((0, 5), (7, INF))


def test_a_depot_of_its_own_table_closes_at_noon(write):
    depots = write("id,x,y,open,close,closed\nHub,1,1,6:00,18:00,12:00-13:00", "depots.csv")
    day = read(write("x,y,demand\n3,4,1"), depot_file=depots, capacity=9, speed=30)
    assert day.windows(0) == ((360, 720), (780, 1080))


def test_releases_setups_and_positions_follow_their_rows_behind_the_depot(write):
    rows = "a,3,4,1,9:30,0.25,First,14:00-15:00 16:00-17:00\nb,6,8,2,,,last,\nDepot,0,0,0,0,0,,"
    day = read(
        write(f"id,x,y,demand,release,setup (h),position,window\n{rows}"), capacity=9, speed=9
    )
    assert (day.release_times.tolist(), day.setup_times.tolist()) == ([0, 570, 0], [0, 15, 0])
    assert (day.positions, day.later_windows) == (("", "first", "last"), ((), ((960, 1020),), ()))


@pytest.mark.parametrize(
    ("headings", "cells", "says"),
    [
        (
            "open,close,open_2,close_2",
            "8:00,13:00,12:00,18:00",
            "08:00-13:00 and 12:00-18:00 overlap",
        ),
        ("open,open_2", "8,12", "8 onwards and 12 onwards overlap"),
        ("open,close,open_2,close_2", "1,2,9,8", "closes at 8, before it opens at 9"),
        (
            "window",
            " ".join(f"{2 * k}-{2 * k + 1}" for k in range(17)),
            "17 windows. The limit is 16",
        ),
        ("window,closed", "9:00-11:00,8:00-12:00", "closed for all of its window"),
        ("close,release", "12:00,8", "not a clock time"),
        ("No delivery between", "11:45-13:30", "closed=No delivery between"),
        ("Lunch break", "12:00-13:00", "closed=Lunch break"),
        ("Closed from", "12:00", "a column called closed"),
        ("Break (min)", "30", "break_duration"),
        ("Max trips", "2", "max_trips, reload_depots and reload_time, in the table of"),
        ("Release date", "2025-03-01", "looks like a release time"),
        ("Predecessor", "b", "a column called shipment"),
        ("pickup_lat,pickup_lon", "50,8", "pickup_x and pickup_y"),
        ("pickup_x,pickup_y,pickup_close", ",,9", "pickup_x: The x is missing"),
        ("pickup_x,pickup_y,pickup", "1,1,3", "a demand of 1 here, but a pickup of 3"),
    ],
)
def test_a_stop_s_fault_names_its_row(stop, headings, cells, says):
    message = refusal(stop(headings, cells), capacity=9, speed=30)
    assert says in message and "line 3 (stop a)" in message


@pytest.mark.parametrize("heading", ["release", "setup"])
def test_a_depot_has_no_release_or_setup(write, heading):
    assert "line 2 (stop D)" in refusal(write(f"id,x,y,demand,{heading}\nD,0,0,0,5"), capacity=1)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("position", "3"), ("shipment", "S-1"), ("vehicle", "B-XY 12"), ("closed", "yes"),
     ("release", "approved"), ("setup", "ramp")],
)  # fmt: skip
def test_values_that_do_not_fit_the_rule_are_a_label(stop, write, heading, cell):
    fleet = write(VANS, "fleet.csv")
    day = read(stop(heading, cell), fleet=fleet)
    assert day.extra_columns == {heading: ("", cell, "")}
    assert day.hash == read(stop("note", ""), fleet=fleet).hash


@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("position", "last", "frist"), ("vehicle", "truck", "trock")]
)
def test_one_slip_does_not_turn_a_rule_into_a_label(write, heading, good, bad):
    stops = write(f"id,x,y,demand,{heading}\nD,0,0,,\na,3,4,1,{good}\nb,6,8,1,{bad}")
    message = refusal(stops, fleet=write(VANS, "fleet.csv"))
    assert "line 4 (stop b)" in message and f"ignore={heading}" in message


def test_a_column_of_vehicles_that_names_no_type_gets_a_warning(stop, write, caplog):
    assert read(stop("vehicle", "trock"), fleet=write(VANS, "fleet.csv")).skills is None
    assert "names none of the vehicle types (Red van, Blue van, truck)" in caplog.text


def test_a_stop_names_the_types_that_may_serve_it(write):
    rows = 'D,0,0,,\na,3,4,1,blue\xa0van\nb,6,8,1,"truck, Red van"\nc,1,1,1,any'
    day = read(write(f"id,x,y,demand,vehicle\n{rows}"), fleet=write(VANS, "fleet.csv"))
    assert day.allowed[:, 1:].tolist() == [[0, 1, 1], [1, 0, 1], [0, 1, 1]]
    assert verify(day, [[1], [2], [3]], ["Blue van", "truck", "Red van"]) == pytest.approx(
        105 + 8**0.5
    )
    with pytest.raises(InvalidSolutionError, match="Blue_van"):
        verify(day, [[1], [2], [3]], ["Red van", "truck", "Red van"])


SHIPPED = "id,x,y,demand,pickup,shipment\n{}\nDepot,0,0,,,"


def test_two_rows_with_one_label_are_a_shipment_in_either_order(write):
    day = read(write(SHIPPED.format("to,6,8,4,,J1\nshop,1,1,2,,\nfrom,3,4,,4,J1")), capacity=9)
    assert [[day.ids[end] for end in pair] for pair in day.shipments] == [["from", "to"]]
    assert day.extra_columns == {"shipment": ("", "J1", "", "J1")}


def test_the_two_ends_may_lie_far_apart_in_the_table(write):
    rows = [f"p{k},1,{k},,1,s{k}" for k in range(250)] + [f"d{k},2,{k},1,,s{k}" for k in range(250)]
    day = read(write(SHIPPED.format("\n".join(rows))), capacity=9)
    assert day.shipments.tolist() == [[k, k + 250] for k in range(1, 251)]


def test_labels_pair_rows_only_within_a_day_and_only_with_a_pickup(write, caplog):
    week = write("day,x,y,demand,pickup,shipment\n,0,0,,,\nMon,1,1,,2,A\nTue,2,2,2,,A")
    assert read(week, capacity=9, instance="Mon").shipments is None
    assert read(write(SHIPPED.format("a,1,1,2,,A\nb,2,2,2,,A")), capacity=9).shipments is None
    assert "not read as shipments" in caplog.text


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        ("c,1,1,,2,B", "line 4 (stop c), column shipment: The shipment 'B' has only this row"),
        (
            "c,1,1,,2,B\nd,1,1,1,,B\ne,1,1,1,,B",
            "line 6 (stop e), column shipment: The shipment 'B' has 3 rows",
        ),
        (
            "c,1,1,3,,B\nd,2,2,,2,B",
            "line 4 (stop c): The shipment has a demand of 3 here, but a pickup of 2 in line 5",
        ),
        (
            "c,1,1,2,,B\nd,2,2,2,,B",
            "line 5 (stop d): The shipment has a demand of 2 here, but a pickup of 0 in line 4",
        ),
    ],
)
def test_a_shipment_s_fault_names_its_row(write, rows, says):
    assert says in refusal(write(SHIPPED.format(f"a,3,4,,4,A\nb,6,8,4,,A\n{rows}")), capacity=9)


def test_a_shipment_in_one_row_is_two_stops(write):
    stops = write(
        "id,pickup_lat,pickup_lon,pickup_window,pickup_service (s),Pickup address,delivery_lat,"
        "delivery_lon,delivery_open,delivery_close,delivery_service,kg,penalty,position,skills\n"
        "J1,50.1,8.1,8:00-9:00,120,Mill,50.2,8.2,9:00,11:00,5,4,70,first,cold\n"
        "Depot,,,,,,50,8,7:00,,,,,,\n"
        "shop,,,,0,,50.3,8.3,,12:00,7,2,,last,\n"
    )
    day = read(stops, capacity=9, speed=30)
    meant = Instance(
        coordinates=[(50, 8), (50.1, 8.1), (50.2, 8.2), (50.3, 8.3)],
        metric="haversine",
        demands=[0, 0, 4, 2],
        pickups=[0, 4, 0, 0],
        shipments=[(1, 2)],
        time_windows=[(420, INF), (480, 540), (540, 660), (0, 720)],
        service_times=[0, 2, 5, 7],
        penalties=[None, 0, 70, None],
        positions=["", "first", "", "last"],
        skills=["", "cold", "cold", ""],
        capacity=9,
        speed=0.5,
    )
    assert (day.hash, day.ids) == (meant.hash, ("Depot", "J1 (pickup)", "J1", "shop"))
    assert day.extra_columns["Pickup address"] == ("", "Mill", "Mill", "")


def test_a_matrix_knows_both_places_of_one_row(write):
    roads = write("from,to,distance\nHub,Mill,3\nHub,Shop,5\nMill,Shop,4", "roads.csv")
    stops = write("id,Pickup location,Location,demand\nDepot,,Hub,\nJ1,Mill,Shop,2")
    assert verify(read(stops, matrix=roads, capacity=2), [[1, 2]]) == 3 + 4 + 5


@pytest.mark.parametrize(
    ("headings", "cells", "meant"),
    [
        ("max_trips,reload_time", "unlimited,0:20", {"max_trips": INF, "reload_time": 20}),
        ("Trips per day,Reloading time (h)", "3,0.5", {"max_trips": 3, "reload_time": 30}),
        ("max_trips,reload_depots", "2,North yard", {"max_trips": 2, "reload_depots": [0]}),
        ("max_trips,reload_depots", '2,"7, north yard"', {"max_trips": 2, "reload_depots": [0, 1]}),
        ("max_trips,reload_depots,break_duration,profile", ",,0,car", {}),
        ("speed_factor,max_driving (h)", "0.5,4.5", {"speed_factor": 0.5, "max_driving": 270}),
        (
            "driving_cost (per min),Driving cost (per km)",
            "0.5,2",
            {"driving_cost": 30, "distance_cost": 2},
        ),
        (
            "break_duration,break_earliest,break_latest",
            "30,11:30,13:00",
            {"breaks": Break(30, 690, 780)},
        ),
        ("Lunch (h),Lunch window", "0.5,11:30-13:00", {"breaks": Break(30, 690, 780)}),
        (
            "break_2_duration,break_2_latest,break_duration,break_after_at_least,break_after_at_most",
            "15,16:00,0:45,60,6 h",
            {"breaks": [Break(45, 60, 360, from_departure=True), Break(15, 0, 960)]},
        ),
    ],
)
def test_a_vehicle_s_day(van, headings, cells, meant):
    assert read(**van(headings, cells)).fleet == (
        VehicleType(name="van", capacity=5, start=1, **meant),
    )


NINE = ",".join(f"break_{k}_duration,break_{k}_latest" for k in range(1, 10))


@pytest.mark.parametrize(
    ("headings", "cells", "says"),
    [
        ("break_duration", "30", "has no time. Say when it may start with break_earliest"),
        (
            "break_earliest,break_latest",
            "12:00,13:00",
            "has no duration. Give it as break_duration",
        ),
        (
            "break_2_duration,break_2_earliest,break_2_after_at_most",
            "5,12:00,90",
            "time of day too",
        ),
        ("break_duration,break_earliest,break_latest", "5,13:00,12:00", "before it opens"),
        ("break_duration,break_after_at_least,break_after_at_most", "5,90,60", "not before 90"),
        ("break_duration,Break start", "30,12:00", "with break_earliest and break_latest"),
        (NINE, ",".join(["5,12:00"] * 9), "9 breaks. The limit is 8"),
        ("max_trips", "1.5", "whole number"),
        ("max_trips", "0", "above 0"),
        ("Max reloads", "2", "max_trips"),
        ("reload_depots", "7 a", "Unknown depot 'a'"),
        ("speed_factor", "0", "above 0"),
        ("profile", "bike", "no matrix for the profile 'bike'"),
    ],
)
def test_a_vehicle_s_fault_names_its_row(van, headings, cells, says):
    message = refusal(**van(headings, cells))
    assert says in message and "line 2 (type van)" in message


def test_a_break_alone_brings_clock_times(write):
    fleet = write("capacity,Rests,Not before\n5,30,12:00", "fleet.csv")
    columns = "fleet.break_2_duration=Rests,fleet.break_2_earliest=Not before"
    day = read(write("x,y,demand\n0,0,0\n3,4,1"), fleet=fleet, speed=30, columns=columns)
    assert (day.clock, day.fleet[0].breaks) == (True, (Break(30, 720),))


def test_types_from_python_take_breaks_and_depots_in_every_form(van):
    lunch, rest = Break(30, 690, 780), Break(10, 0, 200, from_departure=True)
    written = [
        {"duration": 30, "earliest": "11:30", "latest": 780},
        {"duration": 10, "latest": 200, "from_departure": True},
    ]
    fleet = [
        VehicleType(capacity=5, max_trips="unlimited", breaks=[lunch, rest], reload_depots=1),
        {"capacity": 5, "max_trips": INF, "breaks": written, "reload_depots": ["7"]},
    ]
    first, second = read(**van("count", "1") | {"fleet": fleet}).fleet
    assert first == second.replace(name="1") == fleet[0].replace(name="1")
