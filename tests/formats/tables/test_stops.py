import logging

import pytest

from cvrp_ray import InputError, read
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.sources import expand
from tests.formats.samples import INPUTS, refusal, same, sample

STOPS = sample("stops.csv")
HEADER = "id,lat,lon,demand"


@pytest.mark.parametrize(
    "vary",
    [
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " | "),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=;\n" + text.replace(",", ";"),
        lambda text: "Stops, by weight; Monday\nid of the driver: 4\n\n" + text,
        lambda text: text.replace("\n", ",\r\n,,,\r\n"),
        lambda text: text.replace("\nNA", f"\n{HEADER}\nNA"),
        lambda text: text + "Total,,,36\n",
        lambda text: text.replace("é", "e\u0301"),
        lambda text: text.replace(HEADER, "Customer ID,LATITUDE,Lng,Weight (kg)"),
        lambda text: text.replace(HEADER, "stopName,Breite,Länge,weight_kg"),
        lambda text: text.replace(HEADER, "Order #,Delivery Lat,stop_lon,Order Weight"),
        lambda text: text.replace(HEADER, f"{HEADER}\n,deg,-,[kg]"),
        lambda text: text.replace("13.27947,0", "13.27947,\uff10"),
        lambda text: text.replace("13.27947,0", "13.27947,"),
        lambda text: text.encode("cp1252"),
        lambda text: text.encode("mac_roman"),
        lambda text: text.encode("cp850"),
        lambda text: text.encode("utf-16-le"),
    ],
)
def test_the_ways_in_which_tables_are_saved_give_the_same_instance(write, vary):
    assert same(read(write(vary(STOPS)), capacity=16), read(INPUTS / "stops.csv", capacity=16))


@pytest.mark.parametrize(
    ("encoding", "names", "named"),
    [
        ("cp1251", ["Склад", "Магазин на углу", "Аптека", "Школа номер пять"], False),
        ("cp1250", ["Skład", "Łódź Główna", "Gdańsk", "Świętokrzyska"], False),
        ("cp1254", ["Depo", "Kadıköy", "Beşiktaş", "Ağrı"], True),  # noqa: RUF001
    ],
)
def test_code_pages_are_guessed_with_a_warning_or_named(write, caplog, encoding, names, named):
    text = "id,x,y,demand\n" + "".join(f"{name},0,0,0\n" for name in names)
    instance = read(write(text.encode(encoding)), capacity=1, encoding=encoding if named else None)
    assert list(instance.ids) == names
    assert ("encoding=" in caplog.text) != named


@pytest.mark.parametrize(
    ("rows", "options", "demand"),
    [
        ("x;y;demand\n0;0;0\n1,5;1;1.200", {}, 1200),
        ("x;y;demand\n0;0;0\n1,5;1;1,200", {}, 1.2),
        ("x;y;demand\n0;0;0\n1;1;1 200,5", {}, 1200.5),
        ("lat;lon;demand\n52,500;13,400;0\n52,600;13,500;1,200", {}, 1.2),
        ('x,y,demand\n0,0,0\n1.5,1,"1,200"', {}, 1200),
        ("x,y,demand\n0,0,0\n1,1,1.200", {}, 1.2),
        ("x y demand\n0 0 0\n1  1   7", {}, 7),
        ("x;y;demand\n0;0;0\n1;1;1.200", {}, None),
        ("x;y;demand\n0;0;0\n1;1;1.200", {"decimal": ","}, 1200),
        ("x;y;demand\n0;0;0\n1.5;1;1,200", {}, None),
        ('x,y,demand\n0,0,0\n1,1,"1,200"', {}, None),
    ],
)
def test_a_number_like_1_200_is_settled_by_its_table_or_refused(write, rows, options, demand):
    if demand is None:
        assert "could be 1.2 or 1200. Name the decimal mark" in refusal(write(rows), capacity=9)
    else:
        assert read(write(rows), capacity=9, **options).demands[1] == demand


@pytest.mark.parametrize(
    ("text", "options", "depot"),
    [
        ("id,x,y,demand\na,0,0,0\nb,1,1,0", {}, "a"),
        ("id,x,y,demand\na,0,0,0\nDÉPÔT,1,1,0", {}, "DÉPÔT"),
        ("id,x,y,demand\na,0,0,1\nMain depot,1,1,0", {}, "Main depot"),
        ("id,x,y,demand\na,0,0,0\nHome Depot,1,1,0", {}, "a"),
        ("id,name,x,y,demand\na,shop,0,0,1\nb,Depot,1,1,0", {}, "b"),
        ("id,x,y,demand,is_depot\na,0,0,1,FALSE\nb,1,1,0,TRUE", {}, "b"),
        ("id,x,y,demand,Type\na,0,0,1,customer\nb,1,1,0,Depot", {}, "b"),
        ("id,x,y,demand\na,0,0,1\nb,1,1,", {"depot": "b"}, "b"),
    ],
)
def test_the_depot_is_flagged_or_named_or_first(write, text, options, depot):
    assert read(write(text), capacity=1, **options).ids[0] == depot


def test_columns_are_named_by_the_user_and_unused_ones_reported(write, caplog):
    caplog.set_level(logging.INFO, "cvrp_ray")
    path = write("Shop,E,N,Crates,demand,pickup,capacity\nhub,0,0,0,9,0,12\nTotal,3,4,2,9,1,")
    instance = read(path, columns="x=E,y=n,demand=Crates,ignore=pickup")
    assert (instance.ids, instance.capacity) == (("hub", "Total"), 12)
    assert (instance.demands[1], instance.distance_matrix[0, 1]) == (2, 5)
    assert "Columns not used: demand." in caplog.text


def test_x_is_the_longitude_under_haversine(write):
    path = write("x,y,demand\n0,60,0\n180,60,1")  # over the pole: a sixth of a great circle
    distance = read(path, capacity=1, metric="haversine").distance_matrix[0, 1]
    assert distance == pytest.approx(6371.0088 * 3.14159265 / 3)


def test_one_bad_day_does_not_spoil_the_others(write):
    path = write("day,id,x,y,demand\nmon,D,0,0,0\ntue,D,5,5,0\nmon,a,1,1,2\ntue,a,1,,2\n")
    monday, tuesday = expand([path], ReadOptions(capacity=5, columns={"instance": "day"}))
    assert (monday.load().name, monday.load().ids) == ("mon", ("D", "a"))
    with pytest.raises(InputError, match=r"instance tue: line 5 \(stop a\), column y"):
        tuesday.load()
    assert read(path, capacity=5, columns="instance=day", instance="mon").customers == 1


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("13.28566,6", "13.28566,six", "line 3 (stop 007), column demand: 'six' is not a number"),
        ("13.28566,6", "13.28566", "line 3 (stop 007), column demand: The demand is missing"),
        ("13.28566,6", "13,28566,6", "line 3 (stop 007): There are 5 cells under 4 headings"),
        ("52.54092", "152.54", "latitude of stop 007 is 152.54"),
        ("007", '"007', "line 3: A quote is out of place"),
        ("NA,", "007,", "line 9 (stop 007), column id: Line 3 has the same id"),
        ("NA,", "depot,", "The depot (depot) has demand 4"),
        ("NA,", ",", "line 9, column id: The id is missing"),
        (HEADER, "id,lat,lon,crates", "--columns demand=NAME"),
        (HEADER, "id,lat,east,demand", "--columns lon=NAME"),
        (HEADER, "id,north,east,demand", "no coordinates"),
        (HEADER, "id,lat,weight,volume", "weight, volume could each be the demand"),
        (HEADER, "Shop,Up North,Out East,Crate Weight", "it has 'Shop, Up North, Out East, Crate"),
        ("Depot,52.59254,13.27947,0\n", "", "line 2 (stop 007): No row is marked as the depot"),
        (HEADER + "\n", "", "nor a table with a header"),
        (HEADER + "\nDepot,52.59254,13.27947,0", HEADER + ",pickup\nDepot,1,1,0,3", "has pickup 3"),
        (HEADER + "\nDepot,52.59254,13.27947,0", HEADER + ",type\nD,1,1,0,Pickup", "a pickup"),
        (
            HEADER + "\nDepot,52.59254,13.27947,0",
            HEADER + ",depot\nD,1,1,0,North",
            "instance=depot",
        ),
    ],
)
def test_faults_are_named(write, old, new, says):
    assert says in refusal(write(STOPS.replace(old, new)), capacity=16)


def test_a_guessed_demand_and_a_stop_that_was_not_found_are_reported(write, caplog):
    caplog.set_level(logging.INFO, "cvrp_ray")
    read(write("id,lat,lon,Amount\nD,52,13,0\na,0,0,1"), capacity=1)
    assert "The demand is taken from the column Amount" in caplog.text
    assert "line 3 (stop a) is at latitude 0, longitude 0" in caplog.text


def test_two_capacities_are_a_mixed_fleet(write):
    assert "mixed fleets" in refusal(write("x,y,demand,capacity\n0,0,0,5\n1,1,1,6"))


def test_too_many_rows_are_refused(write):
    assert "limit of 200,000" in refusal(write("x,y,demand\n" + "0,0,0\n" * 200_001), capacity=1)


@pytest.mark.parametrize(
    ("rows", "options", "warned"),
    [
        ("13.405,52.52,0\n13.35,52.551,1", {}, True),
        ("40.71,-74.006,0\n40.76,-73.97,1", {}, True),
        ("13.405,52.52,0\n13.35,52.551,1", {"metric": "euclidean"}, False),
        ("0.405,0.52,0\n0.35,0.551,1", {}, False),
        ("13,52,0\n14,53,1", {}, False),
        ("13.405,52.52,0\n83.35,12.551,1", {}, False),
    ],
)
def test_x_and_y_that_look_like_degrees_get_a_warning(write, caplog, rows, options, warned):
    read(write(f"x,y,demand\n{rows}"), capacity=1, **options)
    assert ("look like degrees" in caplog.text) == warned


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ('{"stops": [{"x": 1, "y": 2, "demand": 3}]}', "VROOM's JSON"),
        ('[\n  {\n    "x": 1,\n    "demand": 3\n  }\n]', "This is JSON"),
        ('{"x": 1}\n{"x": 2}'.encode("utf-16"), "VROOM's JSON"),
        ("[[0, 1], [1, 0]]", "This is JSON"),
        ('<?xml version="1.0"?>\n<instance/>', "This is XML"),
        ("<!DOCTYPE html>\n<p>Not found", "an HTML page"),
        (b"%PDF-1.7\n\xe2\xe3", "a PDF document"),
        (b"\x1f\x8b\x08\x00", "gzip"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "an old xls workbook"),
        ('title: tue\nstops:\n"a" is first, then b', "nor a table with a header"),
    ],
)
def test_another_format_is_named_and_no_quote_is_blamed(write, content, says):
    assert says in refusal(write(content), capacity=1)


def test_headings_in_brackets_are_no_json(write):
    assert read(write("[x],[y],[demand]\n0,0,0\n1,1,1"), capacity=1).customers == 1


def test_two_orders_of_one_customer_are_told_apart_but_a_copied_row_is_refused(write, caplog):
    text = "id,x,y,demand\nD,0,0,0\na,1,1,2\na,1,1,{}"
    assert read(write(text.format(3)), capacity=5).ids == ("D", "a", "a (2)")
    assert "several orders at one place: a (2)" in caplog.text
    assert "Line 3 has the same id" in refusal(write(text.format(2)), capacity=5)


def test_other_columns_are_carried_in_their_order_and_change_no_hash(write):
    plain = read(write("id,x,y,demand\nD,0,0,0\na,1,1,2"), capacity=5)
    text = "Note,id,x,y,Phone,demand,Note,\n,D,0,0,,0,\n=ring,a,1,1,007,2,back door,"
    instance = read(write(text), capacity=5)
    carried = {heading: cells[1] for heading, cells in instance.extra_columns.items()}
    assert list(carried.items()) == [("Note", "=ring"), ("Phone", "007"), ("Note (2)", "back door")]
    assert instance.hash == plain.hash
