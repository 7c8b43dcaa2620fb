import pytest
import vrplib

from cvrp_ray import InputError, Instance, VehicleType
from cvrp_ray.formats.io.output import write_whole
from cvrp_ray.formats.sol import read_solution, write_solution
from tests.formats.tables.test_binary import workbook

MIXED = Instance(
    coordinates=[(0, 0), (3, 0), (3, 4), (0, 4), (9, 9)],
    demands=[0, 1, 1, 1, 1],
    penalties=[None, None, None, None, 2],
    fleet=[
        VehicleType(name="van", capacity=2, count=2),
        VehicleType(name="Route 66", capacity=1, count=1),
    ],
)


def test_the_vrplib_package_reads_what_is_written(tmp_path):
    write_solution(tmp_path / "new/a.sol", [[3, 1], [2]], 12.5)
    assert vrplib.read_solution(tmp_path / "new/a.sol") == {"routes": [[3, 1], [2]], "cost": 12.5}


@pytest.mark.parametrize(
    "text",
    [
        "Route #1: 3 1\nRoute #2: 2\nCost 12.5\n",
        "\ufeffCost: 12,5\r\nroute 1 : 0 3 1 0\r\nRoute 2:\r\nROUTE 3 : 2\r\nTime 4",
        "Cost 12.5Route #1: 3, 1\nRoute #2: 2",
    ],
)
def test_dialects(write, text):
    assert read_solution(write(text))[:2] == ([[3, 1], [2]], 12.5)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("\nRoute #1: 3 x", "line 2: 'x' is not"),
        ("3 1 2", "no routes"),
        ("Route #1: 3\nRoute #2 1 2\nCost 5", "line 2: The colon is missing"),
        ("Route #1: 3\nRoute #2 (van): 1 2\nCost 5", "line 2: The colon is missing"),
        (workbook({"routes": [["route", "id"], [1, "a"]]}), "a workbook.*--replan"),
        ("\ufeffinstance,route,stop,id\na,1,0,Depot", "a table.*--replan"),
        ('{"routes": [[1]]}', "JSON"),
        (b"\x80\x04\x95\0\0\0\0\0\0\0}.", "not text"),
    ],
)
def test_faults_are_named(write, text, says):
    with pytest.raises(InputError, match=says):
        read_solution(write(text))


def test_a_failed_write_is_explained_and_leaves_nothing(write, tmp_path):
    obstacle = write("a file", "taken")
    with pytest.raises(InputError, match="cannot be written"):
        write_whole(obstacle / "a.sol", b"routes")
    assert list(tmp_path.iterdir()) == [obstacle]


def test_types_and_unserved_stops_are_written_and_read(tmp_path):
    write_solution(path := tmp_path / "a.sol", [[3], [1, 2]], 22, MIXED, ["Route 66", "van"])
    assert read_solution(path, MIXED)[:3] == ([[3], [1, 2]], 22, ["Route 66", "van"])
    theirs = vrplib.read_solution(path)
    assert (theirs["routes"], theirs["unserved"]) == ([[3], [1, 2]], 4)


@pytest.mark.parametrize(
    ("text", "listed", "types"),
    [
        ("Route #1: 1 2\nRoute #2:\nRoute #3: 3", None, ["van", "Route 66"]),
        ("Route #2: 1 2\nRoute #3: 3", None, ["van", "Route 66"]),
        ("Route #1: 1 2\nRoute #2: 3", (0, 1, 0), ["van", "Route 66"]),
        ("Route #1: 1 2\nRoute #2: 3", None, None),
        ("Route #1: 1 2\nRoute #2: 3", (0, 1, 1, 1), None),  # the fleet has changed since
        (
            "Route #1: 3\nVehicle #1: Route 66\nRoute #2: 1 2\nvehicle #2: van",
            None,
            ["Route 66", "van"],
        ),
    ],
)
def test_route_k_is_vehicle_ks_where_the_file_or_the_instance_shows_it(write, text, listed, types):
    assert read_solution(write(text), MIXED.replace(listed_vehicles=listed)).route_vehicles == types


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("Route #4: 1", "the vehicles are numbered 1 to 3"),
        ("Route #1: 1\nRoute #2: 2\nVehicle #1: van", "Route 2 has no type"),
    ],
)
def test_a_route_with_no_vehicle_is_named(write, text, says):
    with pytest.raises(InputError, match=says):
        read_solution(write(text), MIXED)


@pytest.mark.parametrize(
    ("stated", "says"), [("12.35", ""), ("12346", "multiplied by 1000"), ("13", "a different cost")]
)
def test_a_stated_cost_may_be_rounded_or_scaled(write, stated, says):
    remark = read_solution(write(f"Cost {stated}")).cost_remark(12.346)
    assert says in remark and bool(remark) == bool(says)
