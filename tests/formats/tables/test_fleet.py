"""The table of vehicle types."""

import datetime as dt
import math

import pandas as pd
import polars as pl
import pytest

from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.read import read
from cvrp_ray.formats.sources import expand
from cvrp_ray.problem.errors import InputError
from cvrp_ray.problem.fleet import VehicleType
from tests.formats.samples import INPUTS, refusal
from tests.formats.tables.test_binary import workbook

STOPS = """id,type,lat,lon,Demand (kg),opens,closes
a,customer,50.1,8.1,300,09:00,12:00
North,depot,50,8,,06:00,20:00
South,depot,49,8,,06:00,20:00
"""
FLEET = (
    "name,count,capacity,start,end,open_route,skills,shift_start,shift_end,max_duration,"
    "route_limit,max_distance,max_stops,fixed_cost,distance_cost,time_cost,waiting_cost,"
    "regular_duration,overtime_cost\n"
    "van,2,1200,South,North,no,cold lift,07:30,16:00,480,420,150,12,80.5,0.4,21,3,450,9\n"
    "hired,,900,,,yes,,,,,,,,,,,,,\n"
)
HEADER = FLEET.partition("\n")[0]
VAN = VehicleType(
    name="van",
    count=2,
    capacity=1200,
    start=1,
    end=0,
    skills="cold lift",
    shift_start=450,
    shift_end=960,
    max_duration=480,
    route_limit=420,
    max_distance=150,
    max_stops=12,
    fixed_cost=80.5,
    distance_cost=0.4,
    time_cost=21,
    waiting_cost=3,
    regular_duration=450,
    overtime_cost=9,
)
TYPES = (VAN, VehicleType(name="hired", capacity=900, open_route=True))


@pytest.fixture
def stops(write):
    return write(STOPS, "stops.csv")


@pytest.fixture
def fleet_of(stops, write):
    def types(fleet, **options):
        source = write(fleet, "fleet.csv") if isinstance(fleet, str | bytes) else fleet
        return read(stops, fleet=source, speed=40, **options).fleet

    return types


@pytest.mark.parametrize(
    "vary",
    [
        lambda text: text,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "Our vehicles, 2025\n\n" + text.replace("\n", ",\r\n") + "Total,2\n",
        lambda text: (
            text.upper()
            .replace("VAN", "van")
            .replace("HIRED", "hired")
            .replace("COLD LIFT", "cold lift")
        ),
        lambda text: text.replace(
            "hired,,900,,,yes,,,,,,,", "hired,unlimited,900,-,,x,,,inf,n/a,none,1e30,"
        ),
        lambda text: text.replace("480,420", "8:00,7 h").replace("80.5", "€80.50"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(
            HEADER,
            "Vehicle type,Number of vehicles,Payload (kg),Start depot,End depot,Open route?,"
            "Equipment,Available from,Latest return,Max working time,Route limit,Range (km),"
            "Maximum stops,Cost per day,Cost per km,Hourly rate,Early penalty,Normal duration,"
            "Overtime rate",
        ),
    ],
)
def test_every_keyword_is_a_heading_however_the_table_is_saved(fleet_of, vary):
    assert fleet_of(vary(FLEET)) == TYPES


def test_frames_mappings_and_vehicle_types_are_fleets_too(fleet_of, write):
    path = write(FLEET)
    by_id = VAN.stated() | {"start": "South", "end": "North", "shift_start": dt.time(7, 30)}
    sources = [pl.read_csv(path), pd.read_csv(path), TYPES, [vehicle.stated() for vehicle in TYPES]]
    for source in [*sources, [by_id, TYPES[1]]]:
        assert fleet_of(source) == TYPES


@pytest.mark.parametrize(
    ("heading", "cell", "keyword", "value"),
    [
        ("max_duration (h)", "7.5", "max_duration", 450),
        ("Max hours", "8", "max_duration", 480),
        ("regular_duration_s", "5400", "regular_duration", 90),
        ("time_cost (per minute)", "0.5", "time_cost", 30),
        ("Max distance (miles)", "100", "max_distance", 160.9344),
        ("Cost per mile", "1.609344", "distance_cost", 1),
        ("Shift", "8:00 - 4:30 pm", "shift_end", 990),
        ("Start", "8:00", "shift_start", 480),
        ("Depot", "south", "end", 1),
        ("Return to depot", "no", "open_route", True),
        ("Vehicle ID", "B-XY 12", "count", 1),
        ("count", "0\n1,1", "count", 0),
        ("Available", "no\n1,yes", "count", 0),
    ],
)
def test_units_and_other_words(fleet_of, heading, cell, keyword, value):
    vehicle = fleet_of(f"Capacity (t),{heading}\n1.1,{cell}")[0]
    assert (vehicle.capacity, getattr(vehicle, keyword)) == (1100, pytest.approx(value))


def test_shifts_alone_bring_clock_times(write):
    stops = write("x,y,demand,service (h)\n0,0,0,\n20,0,1,0.25")
    instance = read(stops, fleet=[{"capacity": 1, "shift_end": "16:00"}], speed=40)
    assert (instance.clock, instance.fleet[0].shift_end) == (True, 960)
    assert (instance.service_times[1], instance.travel_time_matrix[0, 1]) == (15, pytest.approx(30))


def test_beside_plain_windows_a_fleet_takes_their_unit(write):
    stops = write("x,y,demand,due_s\n0,0,0,30000\n20,0,1,900")
    fleet = write("capacity,max_duration (h),Cost per hour\n1,2,36", "fleet.csv")
    vehicle = read(stops, fleet=fleet).fleet[0]
    assert (vehicle.max_duration, vehicle.time_cost) == (7200, pytest.approx(0.01))


@pytest.mark.parametrize("capacity", [{"m3": 8, "t": 1}, (1000, 8)])
@pytest.mark.parametrize("entry", [dict, VehicleType])
def test_capacities_from_python_go_by_name_or_by_order(write, entry, capacity):
    stops = write("x,y,demand_kg,demand_m3\n0,0,0,0\n1,1,5,1")
    assert read(stops, fleet=[entry(capacity=capacity)]).fleet[0].capacity == (1000, 8)


def test_a_workbooks_sheet_is_the_fleet_unless_another_is_given(write):
    def rows(text):
        return [line.split(",") for line in text.splitlines()]

    book = write(workbook({"Vehicles": rows(FLEET), "Orders": rows(STOPS)}), "day.xlsx")
    assert read(book, speed=40).fleet == TYPES
    assert read(write(STOPS), speed=40, fleet=book).fleet == TYPES
    assert read(book, speed=40, fleet=[{"capacity": 5}]).fleet[0].capacity == 5
    assert read(book, speed=40, capacity=7, columns="ignore=vehicles").fleet[0].count is None
    broken = write(workbook({"Orders": rows(STOPS), "Fleet": rows(FLEET.replace("1200", "big"))}))
    assert "sheet Fleet, row 2 (type van), column capacity" in refusal(broken, speed=40)


def test_flags_come_before_the_fleet(fleet_of):
    fleet = fleet_of("name,count\nvan,2\ncar,1", capacity=50, route_limit=90, vehicles="unlimited")
    assert [(v.capacity, v.route_limit, v.count) for v in fleet] == [(50, 90, None)] * 2


def test_a_fleet_replaces_that_of_a_benchmark_file():
    instance = read(INPUTS / "too_few_vehicles.vrp", fleet=[{"name": "big", "capacity": 99}])
    assert instance.fleet == (VehicleType(name="big", capacity=99),)


def test_a_vehicle_may_be_there_on_some_days_only(write):
    stops = write("day,id,x,y,demand\n,D,0,0,0\nMon,a,1,1,1\nTue,a,1,1,1")
    fleet = write("name,capacity,day\nvan,5,\nhired,9,Tue", "fleet.csv")
    days = [entry.load() for entry in expand([stops], ReadOptions(fleet=fleet))]
    assert [[v.name for v in day.fleet] for day in days] == [["van"], ["van", "hired"]]


def test_columns_of_the_fleet_are_mapped_or_set_aside_or_passed_over(fleet_of):
    text = (
        "Model,Holds,Break,Colour,Driver phone,Year,Fuel tank capacity\nvan,500,30,red,123,2019,70"
    )
    (van,) = fleet_of(text, columns="fleet.name=Model,fleet.capacity=Holds,ignore=Break")
    assert van == VehicleType(name="van", capacity=500)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("capacity\n5", "There is no column start, so all vehicles leave from North"),
        ("name,capacity,start\nA,5,North\nB,5,North", "There is no column count"),
        ("capacity_kg,capacity_m3,start\n5,5,North", "The stops have no load for capacity_m3"),
    ],
)
def test_what_was_probably_not_meant_gets_a_warning(fleet_of, caplog, text, says):
    assert fleet_of(text)[0].max_duration == math.inf
    assert says in caplog.text


@pytest.mark.parametrize(
    ("heading", "cell", "says"),
    [
        ("start", "Nort", "line 2 (type van), column start: Unknown depot 'Nort'. Did you mean"),
        ("end", "a", "column end: Unknown depot 'a'"),
        ("count", "1.5", "column count: It is 1.5. Give a whole number"),
        ("count", "1,5", "line 2 (type van): There are 4 cells under 3 headings"),
        ("count", "1\nvan,5,1", "line 3 (type van), column name: Line 2 has the same name"),
        ("count", "1\ncar,,1", "line 3 (type car), column capacity: The capacity is missing"),
        ("fixed_cost", "-5", "column fixed_cost: It is -5"),
        ("max_duration", "0", "line 2 (type van): The max duration"),
        ("open_route", "maybe", "column open_route: 'maybe' is not yes or no"),
        ("open_route,end", "yes,South", "column end: An open route ends at no depot"),
        ("shift_start", "8", "column shift_start: '8' is not a clock time"),
        ("shift_start,shift_end", "22:00,06:00", "past midnight, write 26:00"),
        ("Speed", "50\nbike,1,15", "as speed_factor"),
        ("start_lat", "50.2", "needs the columns start_lat and start_lon"),
        ("Refrigerated", "yes", "a column called skills"),
        ("Vehicle number", "25", "looks like a rule"),
        ("Cost", "12", "looks like a rule"),
        ("Out of service", "yes", "looks like a rule"),
        ("Max ride time", "270", "looks like a rule"),
        ("Battery capacity", "60", "looks like a rule"),
    ],
)
def test_faults_are_named_with_their_place(stops, write, heading, cell, says):
    fleet = write(f"name,capacity,{heading}\nvan,500,{cell}", "fleet.csv")
    message = refusal(stops, fleet=fleet, speed=40)
    assert f"--fleet {fleet}" in message
    assert says in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("fleet", "options", "says"),
    [
        ("name,count\nvan,2", {}, "There is no capacity column"),
        ("name,Capacity (pallets)\nvan,2", {}, "The load kg has no matching capacity"),
        ("name,capacity", {}, "There are no rows"),
        ("Dear all,\nhi", {}, "not a table of vehicle types"),
        (FLEET.replace("South", "North"), {"vehicles": 3}, "Give each its count"),
        ([], {}, "The fleet is empty"),
        ([3], {}, "The fleet holds 3"),
        ([{"capacity": 1, "fixd_cost": 1}], {}, "Did you mean 'fixed_cost'"),
        (
            [{"capacity": 1}, {"capacity": 1, "start": 2}],
            {},
            "entry 2, column start: Unknown depot",
        ),
        ([{"capacity": 1, "shift_start": 8}], {}, "'8' is not a clock time"),
    ],
)
def test_faults_of_the_whole_fleet(stops, write, fleet, options, says):
    fleet = write(fleet, "fleet.csv") if isinstance(fleet, str) else fleet
    assert says in refusal(stops, fleet=fleet, speed=40, **options)


def test_clock_shifts_beside_plain_windows_are_refused(write):
    stops, fleet = write("x,y,demand,due\n0,0,0,90"), [{"capacity": 1, "shift_end": "16:00"}]
    assert "the stops' windows are plain numbers" in refusal(stops, fleet=fleet)


def test_a_row_for_no_day_of_the_week_gets_a_warning(write, caplog):
    stops = write("day,id,x,y,demand\n,D,0,0,0\nMon,a,1,1,1\nTue,a,1,1,1")
    fleet = write("name,capacity,day\nvan,5,all\nhired,9,Mon-Fri", "fleet.csv")
    assert [v.name for v in read(stops, fleet=fleet, instance="Mon").fleet] == ["van"]
    assert "line 3 (type hired) is not used: no instance is called 'Mon-Fri'" in caplog.text


def test_the_dates_of_shifts_count_from_the_stops_first_day(write):
    stops = write("x,y,demand,open,close\n0,0,0,2025-03-03 06:00,2025-03-04 18:00")
    late, early = ([{"capacity": 1, "shift_start": f"2025-03-0{day} 08:00"}] for day in (4, 2))
    assert read(stops, fleet=late, speed=1).fleet[0].shift_start == 32 * 60
    assert "before the stops' first day" in refusal(stops, fleet=early, speed=1)


def test_a_changed_file_is_read_again_and_an_iterator_serves_every_instance(write):
    for capacity in (20, 300):
        assert (
            read("uniform:n=3,count=1", fleet=write(f"capacity\n{capacity}")).capacity == capacity
        )
    options = ReadOptions.parse({"fleet": iter([{"capacity": 11}])})
    assert [entry.load().capacity for entry in expand(["uniform:n=3,count=2"], options)] == [11, 11]


@pytest.mark.parametrize("has", ["Tail-lift", "tail-lift.", "tail_lift", "tail-lift"])
def test_two_spellings_of_a_skill_get_a_warning(has, caplog):
    stops = {"id": ["depot", "a"], "x": [0, 3], "y": [0, 4], "demand": [0, 1]}
    stops["skills"] = ["", "tail-lift"]
    read(pl.DataFrame(stops), fleet=pl.DataFrame({"capacity": [5, 9], "skills": [has, "lift"]}))
    assert ("count as different" in caplog.text) == (has != "tail-lift")


def test_an_unknown_depot_is_refused_in_one_line_whatever_the_depots_are_called():
    stops = pl.DataFrame({"id": ["Old\nyard", "a"], "x": [0, 3], "y": [0, 4], "demand": [0, 1]})
    with pytest.raises(InputError, match="Unknown depot 'North'") as raised:
        read(stops, fleet=pl.DataFrame({"capacity": [5], "start": ["North"]}))
    assert "\n" not in str(raised.value)
