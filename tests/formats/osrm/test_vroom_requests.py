"""Requests without matrices, against the real server. The distances are those of town.osm."""

import json
import socket
from itertools import accumulate

import pytest

from cvrp_ray import read
from cvrp_ray.cli.app import main

WEST, EAST, NORTH, ISLAND = [11.0, 48.0018], [11.0134, 48.0018], [11.0067, 48.009], [11.105, 48.0]


def request(*places):
    jobs = [{"id": k, "location": place} for k, place in enumerate(places)]
    return json.dumps({"vehicles": [{"id": 1, "start": WEST}], "jobs": jobs})


def answer(capfd, text, port, *flags):
    with pytest.raises(SystemExit) as end:
        main(["vroom", text, "-a", "car:127.0.0.1", "-p", f"car:{port}", *flags])
    response = json.loads(capfd.readouterr().out)
    assert response["code"] == end.value.code
    return response


def decoded(polyline):
    numbers, value, shift = [], 0, 0
    for code in (ord(letter) - 63 for letter in polyline):
        value, shift = value + (code % 32 << shift), shift + 5
        if code < 32:
            numbers.append(-(value + 1) // 2 if value % 2 else value // 2)
            value = shift = 0
    lats, lons = accumulate(numbers[::2]), accumulate(numbers[1::2])
    return [[lon / 1e5, lat / 1e5] for lat, lon in zip(lats, lons, strict=True)]


def test_locations_go_to_the_server_and_routes_get_their_shapes(osrm, capfd, tmp_path):
    port = osrm.rpartition(":")[2]
    [plain] = answer(capfd, request(EAST, NORTH), port)["routes"]
    assert plain["cost"] == plain["duration"] > 0 and not {"distance", "geometry"} & plain.keys()
    [route] = answer(capfd, request(EAST, NORTH), port, "-g")["routes"]
    assert route["cost"] == plain["cost"]
    assert route["distance"] in (pytest.approx(2600, abs=20), pytest.approx(2700, abs=20))
    line = decoded(route["geometry"])
    assert (line[0], line[-1]) == (WEST, route["steps"][-1]["location"])
    assert [11.0134, 48.009] in line  # the corner between the north and the east street
    (file := tmp_path / "day.json").write_text(request(EAST, NORTH))
    assert read(file, osrm=osrm).customers == 2


def test_a_missing_road_and_a_silent_server_are_faults_of_routing(osrm, capfd):
    cut_off = answer(capfd, request(EAST, ISLAND), osrm.rpartition(":")[2])
    assert cut_off["code"] == 3 and "jobs[1].location" in cut_off["error"]
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert answer(capfd, request(EAST), ours.getsockname()[1])["code"] == 3
