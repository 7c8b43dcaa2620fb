"""From a table of stops to a plan on the roads of town.osm."""

import json

import pytest

from cvrp_ray import InvalidSolutionError, read, verify
from cvrp_ray.cli.app import main
from tests.formats.osrm.conftest import prepared, serving

STOPS = """id,lat,lon,demand
Depot,48.0018,11.0,0
East,48.0018,11.0134,1
North,48.009,11.0067,1
"""
ISLAND = "Island,48.0,11.105,1\n"


@pytest.fixture
def solve(osrm, write, capfd):
    def row(stops, *flags):
        command = ["solve", str(write(stops)), "--capacity", "9", "--osrm", osrm, "--json"]
        with pytest.raises(SystemExit):
            main([*command, "--method", "mip", *flags])
        out, err = capfd.readouterr()
        return json.loads(out), err

    return row


def test_the_plan_goes_round_the_block_the_way_that_the_one_way_street_allows(solve):
    row, _ = solve(STOPS)
    assert (row["status"], row["stops"]) == ("optimal", [["East", "North"]])
    assert row["cost"] == pytest.approx(4, abs=0.02)


def test_a_stop_that_no_road_reaches_is_named_and_can_be_left_out(solve):
    row, log = solve(STOPS + ISLAND)
    assert row["status"] == "infeasible"
    assert "No road leads from a depot to stop Island" in row["message"]
    assert "Cut off from the other stops: Island" in log
    row, _ = solve(STOPS + ISLAND, "--allow-unserved")
    assert (row["stops"], row["unserved"]) == ([["East", "North"]], [3])


def test_each_profile_has_its_own_server_and_its_own_closed_roads(osrm, write, tmp_path):
    fleet = [{"name": "van", "capacity": 9}, {"name": "walker", "capacity": 9, "profile": "foot"}]
    with serving(prepared(tmp_path, "foot")) as paths:
        day = read(write(STOPS), fleet=fleet, osrm=[osrm, f"foot={paths}"])
        island = read(write(STOPS + ISLAND), fleet=fleet, osrm=f"foot={paths}")
    assert day.roads(1).durations[0, 1] > 3 * day.durations[0, 1]
    against_the_traffic = [verify(day, [[2, 1]], [name]) for name in ("walker", "van")]
    assert against_the_traffic[0] < against_the_traffic[1] - 0.5
    assert verify(island, [[1, 2, 3]], ["van"]) < 20
    with pytest.raises(InvalidSolutionError):
        verify(island, [[1, 2, 3]], ["walker"])
