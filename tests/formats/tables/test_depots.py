"""Several depots, depots that stand apart from the stops, and weeks."""

import polars as pl
import pytest

from cvrp_ray import InputError
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.read import read
from cvrp_ray.formats.sources import expand
from tests.formats.samples import INPUTS, refusal
from tests.formats.tables.test_binary import workbook

ORDERS = "Day,Order,Lat,Lon,Demand\nWed,1,50.1,8,2\nMon,2,50.2,8,3\nWed,3,50.3,8,4\n"


def week(source, **options):
    entries = expand([source], ReadOptions.parse({"capacity": 9, **options}))
    return [(entry.name, entry.load().ids) for entry in entries]


@pytest.mark.parametrize(
    ("text", "options", "depots"),
    [
        ("id,x,y,demand,type\na,0,0,1,shop\nN,1,1,,Depot\nS,2,2,0,depot", {}, ("N", "S")),
        ("id,x,y,demand,is_depot\nN,1,1,0,1\na,0,0,1,0\nS,2,2,0,1", {}, ("N", "S")),
        ("id,x,y,demand,type\nN,1,1,0,hub\nS,2,2,0,hub\na,0,0,1,hub", {}, ("N", "S")),
        ("id,x,y,demand\ndepot1,1,1,0\na,0,0,1\ndepot2,2,2,0", {}, ("depot1", "depot2")),
        ("id,x,y,demand\nDepot,1,1,0\na,0,0,1\nDepot B,2,2,0", {}, ("Depot", "Depot B")),
        ("id,x,y,demand\nN,1,1,0\na,0,0,1\nS,2,2,0", {"depot": "S, N"}, ("N", "S")),
        ("id,x,y,demand\nN,1,1,0\na,0,0,1\nS,2,2,0", {"depot": ["N", "S"]}, ("N", "S")),
    ],
)
def test_several_depots_come_first_with_one_type_at_each(write, text, options, depots):
    instance = read(write(text), capacity=4, vehicles=3, **options)
    assert (instance.ids, instance.depots) == ((*depots, "a"), 2)
    assert instance.coordinates[:, 0].tolist() == [1, 2, 0]
    assert [(v.start, v.end, v.count) for v in instance.fleet] == [(0, 0, 3), (1, 1, 3)]


def test_a_row_that_may_be_a_further_depot_gets_a_warning(write, caplog):
    instance = read(write("id,x,y,demand\nDepot,0,0,0\nHome Depot,1,1,0"), capacity=1)
    assert instance.depots == 1
    assert "line 3 (stop Home Depot)" in caplog.text


def test_every_column_moves_with_its_row(write):
    path = write(
        "id,x,y,demand,pickup,penalty,late_cost,skills,due,service,Phone\n"
        "a,1,1,2,3,4,5,cold,6,7,0171 22\ndepot,0,0,,,,,,99,,\n"
    )
    instance = read(path, capacity=9)
    arrays = ("demands", "pickups", "penalties", "late_costs", "service_times")
    assert [getattr(instance, name)[1] for name in arrays] == [2, 3, 4, 5, 7]
    assert (instance.skills[1], instance.time_windows[1, 1]) == ({"cold"}, 6)
    assert list(instance.extra_columns["Phone"]) == ["", "0171 22"]


@pytest.mark.parametrize("day", ["", "Wed", "all"])
@pytest.mark.parametrize("at_top", [True, False])
def test_one_depot_row_serves_the_whole_week_in_the_order_of_its_days(write, day, at_top):
    header, *rows = ORDERS.splitlines()
    rows.insert(0 if at_top else 3, f"{day},Depot,50,8,")
    days = week(write("\n".join([header, *rows])))
    assert days == [("Wed", ("Depot", "1", "3")), ("Mon", ("Depot", "2"))]


def test_a_day_may_have_its_own_hours_at_the_depot(write):
    path = write("instance,id,x,y,demand,due\n,D,0,0,0,90\n1,a,1,1,1,\n2,D,0,0,0,50\n2,a,1,1,1,")
    closes = [read(path, capacity=1, instance=day).time_windows[:, 1].min() for day in (1, 2)]
    assert closes == [90, 50]
    assert week(path) == [("1", ("D", "a")), ("2", ("D", "a"))]


def test_a_day_with_no_depot_borrows_none_from_days_that_differ(write):
    path = write(ORDERS + "Wed,Depot,50,8,0\nFri,Depot,51,8,0\nFri,4,51,9,1")
    assert "No row is marked" in refusal(path, capacity=9, instance="Mon")


def test_a_stop_with_no_day_is_refused(write):
    path = write(ORDERS + ",Depot,50,8,0\n,4,50,9,1")
    assert "line 6 (stop 4), column Day: The cell is empty" in refusal(path, capacity=9)


@pytest.mark.parametrize(
    ("depots", "ids"),
    [
        ("Depot name;depot_longitude;depot_latitude\nHub;8,0;50,0", ("Hub",)),
        ("latitude,longitude\n50,8", ("depot",)),
        ("id,lat,lon\nN,50,8\nS,49,8", ("N", "S")),
    ],
)
def test_the_depots_of_their_own_file_serve_every_day(write, depots, ids):
    orders, file = write(ORDERS), write(depots, "depots.csv")
    assert week(orders, depot_file=file) == [("Wed", (*ids, "1", "3")), ("Mon", (*ids, "2"))]
    monday = read(orders, capacity=9, depot_file=file, instance="Mon")
    assert (monday.depots, monday.coordinates[0].tolist()) == (len(ids), [50, 8])


def test_a_file_of_depots_may_number_its_own_rows_and_state_hours(write):
    depots = pl.DataFrame({"id": [1, 2], "x": [0, 5], "y": [0, 5], "Opens": ["7:00", "8:00"]})
    fleet = [{"capacity": 9, "start": "2"}, {"capacity": 9, "start": "1"}]
    instance = read(write("id,x,y,demand\n1,3,4,1"), depot_file=depots, fleet=fleet, speed=30)
    assert (instance.ids, [v.start for v in instance.fleet]) == (("depot 1", "2", "1"), [1, 0])
    assert instance.time_windows[:, 0].tolist() == [420, 480, 0]


def test_a_depot_in_another_sheet(write):
    sheets = {
        "Depot": [["Name", "Lat", "Lon", "Street"], ["Hub", 50, 8, "Quay 1"]],
        "Orders": [line.split(",") for line in ORDERS.splitlines()],
    }
    instance = read(write(workbook(sheets)), capacity=9, instance="Mon")
    assert (instance.ids, list(instance.extra_columns["Street"])) == (("Hub", "2"), ["Quay 1", ""])


def test_a_file_of_depots_is_no_instance_of_its_folder(write):
    write(ORDERS, "week/orders.csv")
    depots = write("id,lat,lon\nHub,50,8", "week/depots.csv")
    assert [name for name, _ in week(depots.parent, depot_file=depots)] == ["Wed", "Mon"]


@pytest.mark.parametrize(
    ("depots", "says"),
    [
        ("id,lat,lon\nHub,50,east", "depots.csv, line 2 (depot Hub), column lon: 'east' is not"),
        ("id,x,y\nHub,50,8", "It needs the columns lon and lat"),
        ("id,lat,lon,capacity\nHub,50,8,900", "limits on a depot are not modelled"),
        ("id,lat,lon,Loading time\nHub,50,8,20", "service times at a depot are not modelled"),
        ("id,lat,lon\nHub,50,8\nHub,49,8", "has the same id"),
        ("id,lat,lon", "no rows below the header"),
    ],
)
def test_faults_in_a_file_of_depots(write, depots, says):
    with pytest.raises(InputError) as caught:
        week(write(ORDERS), depot_file=write(depots, "depots.csv"))
    assert says in str(caught.value)


def test_a_benchmark_file_takes_no_file_of_depots(write):
    assert "has its own depots" in refusal(INPUTS / "clean.vrp", depot_file=write("id,x,y\nD,0,0"))


def test_any_column_of_types_marks_a_depot_and_one_that_says_more_is_carried(write):
    instance = read(write("id,x,y,demand,type,role\na,1,1,1,cafe,stop\nb,0,0,0,,depot"), capacity=1)
    assert (instance.ids, list(instance.extra_columns)) == (("b", "a"), ["type"])


def test_a_charging_station_is_no_customer(write):
    path = write("x,y,demand,type\n0,0,0,depot\n1,1,0,Charging station")
    assert "charging is not modelled" in refusal(path, capacity=1)


@pytest.mark.parametrize(
    ("depots", "name", "x", "closes"),
    [
        ("id,x,y\nHub,0.0,0", "Hub", 0, 90),
        ("id,x,y,due\nD,5,0,70", "D", 5, 70),
        ("id\nD", "D", 0, 90),
    ],
)
def test_a_depot_that_is_among_the_stops_too_counts_once(write, depots, name, x, closes):
    stops = write("id,x,y,demand,due\nD,0,0,0,90\na,1,1,1,")
    instance = read(stops, capacity=1, depot_file=write(depots, "depots.csv"))
    assert instance.ids == (name, "a")
    assert (instance.coordinates[0, 0], instance.time_windows[0, 1]) == (x, closes)


@pytest.mark.parametrize(
    ("stop", "ids"),
    [
        ("Workshop,0,0,0,30", ("1", "Workshop", "a")),
        ("1,7,7,0,", ("depot 1", "1", "a")),
        ("1,0,0,0,30", ("depot 1", "1", "a")),
    ],
)
def test_a_visit_with_no_load_is_not_taken_for_the_depot(write, stop, ids):
    stops = write(f"id,x,y,demand,service\n{stop}\na,1,1,1,")
    assert read(stops, capacity=1, depot_file=write("id,x,y\n1,0,0", "depots.csv")).ids == ids


def test_a_depot_with_two_positions_gets_a_warning(write, caplog):
    stops = write("id,x,y,demand\nHub,0,0,0\na,1,1,1")
    read(stops, capacity=1, depot_file=write("id,x,y\nHub,5,0", "depots.csv"))
    assert "whose coordinates differ" in caplog.text


def test_depot_picks_from_a_file_of_depots_and_warns_of_those_left_among_the_stops(write, caplog):
    depots = write("id,lat,lon\nN,50,8\nS,49,8", "depots.csv")
    assert week(write(ORDERS), depot_file=depots, depot="S")[1] == ("Mon", ("S", "2"))
    assert not caplog.text
    read(write("id,x,y,demand,type\nN,0,0,0,depot\nS,1,1,0,depot"), capacity=1, depot="S")
    assert "read as customers: line 2 (stop N)" in caplog.text


def test_a_sheet_that_is_only_called_depot_can_be_set_aside(write):
    sheets = {"Depot": [["Gate code", 1234]], "Orders": [["x", "y", "demand"], [0, 0, 0]]}
    path = write(workbook(sheets))
    assert "add --columns ignore=Depot" in refusal(path, capacity=1)
    assert read(path, capacity=1, columns="ignore=Depot").depots == 1
