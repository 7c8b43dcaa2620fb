"""Cordeau's and Golden's formats, which are numbers alone."""

import pytest

from cvrp_ray import VehicleType, read, verify
from tests.formats.samples import refusal, same

GOLDEN = " 2\n 0 0 0 0\n 1 3 4 10 \n 2 1 1 25\n3\n20 5 1.0 0 2\n25 9 1.2 0 0\n30 7 1.5 0 1\n"
CORDEAU = """2 3 2 2
0 80
50 60
 1 3 4 2 7 1 2 1 2
 2 9 1 0 30 1 2 1 2
 3 0 0 0 0 0 0
 4 10 0 0 0 0 0
"""


def test_golden(write):
    instance = read(write(GOLDEN))
    assert instance.fleet == (
        VehicleType(name="1", capacity=20, fixed_cost=5, count=2),
        VehicleType(name="3", capacity=30, fixed_cost=7, distance_cost=1.5, count=1),
    )
    assert verify(instance, [[1], [2]], ["1", "3"]) == pytest.approx(5 + 10 + 7 + 1.5 * 8**0.5)


def test_cordeau(write):
    instance = read(write(CORDEAU))
    assert (instance.depots, instance.ids) == (2, ("3", "4", "1", "2"))
    assert instance.fleet == (
        VehicleType(name="1", capacity=80, count=3),
        VehicleType(name="2", capacity=60, count=3, start=1, route_limit=50),
    )
    assert instance.service_times.tolist() == [0, 0, 2, 0]
    assert verify(instance, [[2], [3]], ["1", "2"]) == pytest.approx(10 + 8**0.5)


def test_cordeau_with_windows_limits_the_duration_with_waiting(write):
    _, *lines = CORDEAU.splitlines()
    nodes = [f"{line} {opens} 100" for opens, line in enumerate(lines[2:])]
    instance = read(write("\n".join(["6 3 2 2", *lines[:2], *nodes])))
    assert instance.time_windows.tolist() == [[2, 100], [3, 100], [0, 100], [1, 100]]
    assert (instance.fleet[1].max_duration, instance.route_limit) == (50, None)


@pytest.mark.parametrize("text", [GOLDEN, CORDEAU])
@pytest.mark.parametrize(
    "vary",
    [
        lambda text: text.replace(" ", "\t").replace("\n", "\r\n\r\n"),
        lambda text: "// a remark\n" + text.replace(".", ",") + "EOF\n",
        lambda text: text.encode("utf-16"),
    ],
)
def test_ways_of_saving_give_the_same_instance(write, text, vary):
    assert same(read(write(vary(text), "varied")), read(write(text)))


@pytest.mark.parametrize(
    ("text", "old", "new", "says"),
    [
        (GOLDEN, "1.5 0 1", "1.5 1 1", "line 8, vehicle types: A least number of vehicles"),
        (GOLDEN, "30 7 1.5 0 1\n", "", "line 5, vehicle types: It announces 3, but 2"),
        (GOLDEN, " 2\n 0", " 1\n 0", "line 4, vehicle types: '2 1 1 25' should be their number"),
        (GOLDEN, " 2\n 0", " 90\n 0", "cut short"),
        (GOLDEN, " 2\n 0", " 2000000000\n 0", "over the limit"),
        (GOLDEN, "20 5", "20 -5", "line 6: The fixed cost of vehicle type 1 is -5"),
        (CORDEAU, "2 3 2 2", "1 3 2 2", "visits on several days"),
        (CORDEAU, "2 3 2 2", "3 3 2 2", "only some vehicles may serve"),
        (CORDEAU, "2 3 2 2", "2 3 3 2", "need 7 more lines, but there are 6"),
        (CORDEAU, "7 1 2 1 2", "7 1 1 2", "line 4, nodes: Several visits, and visits from some"),
        (CORDEAU, "7 1 2 1 2", "7 1 2 1 2 0 50", "line 4, nodes: '1 3 4 2 7 1 2 1 2 0 50' should"),
        ("2 9 1\n0 0 0 0 0 9 0 0 0\n1 1 1 5 0 9 0 0 2\n", "", "", "has one end"),
    ],
)
def test_faults_are_named(write, text, old, new, says):
    assert says in refusal(write(text.replace(old, new)))
