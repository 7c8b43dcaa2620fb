"""Pages and GeoJSON on the roads of town.osm."""

import json
import re

import numpy as np

from cvrp_ray import Instance, VehicleType, write
from tests.formats.osrm.test_roads import EAST, WEST
from tests.formats.plans.days import planned
from tests.formats.scripted import scripted_server

DAY = Instance(coordinates=[WEST, EAST], metric="haversine", demands=[0, 1], capacity=1)


def line(path, server):
    write(path, *planned(DAY, [[1]]), osrm=server)
    return json.loads(path.read_text())["features"][0]["geometry"]["coordinates"]


def test_the_way_back_goes_round_the_one_way_street(osrm, tmp_path):
    latitudes = [round(lat, 4) for _, lat in line(tmp_path / "a.geojson", osrm)]
    assert latitudes.index(48.0) < latitudes.index(48.009)
    write(tmp_path / "a.html", *planned(DAY, [[1]]), osrm=osrm)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    legs = json.loads(re.search(r'application/json">(.*?)</', page)[1])["routes"][0]["legs"]
    assert [len(leg) > 3 for leg in legs] == [True, True] and "not roads" not in page


def test_a_route_follows_the_server_of_its_profile(osrm, tmp_path):
    fleet = [VehicleType(name="van", capacity=1), VehicleType(name="bike", capacity=1, profile="b")]
    roads = {"b": 1 - np.eye(3)}
    day = DAY.replace(
        coordinates=[WEST, EAST, EAST],
        demands=[0, 1, 1],
        ids=list("abc"),
        fleet=fleet,
        profiles=roads,
    )
    write(path := tmp_path / "a.geojson", *planned(day, [[1], [2]], [0, 1]), osrm={"b": osrm})
    van, bike = (f["geometry"]["coordinates"] for f in json.loads(path.read_text())["features"][:2])
    assert len(van) == 4 < len(bike)


def test_a_server_that_fails_costs_the_shapes_and_not_the_plan(tmp_path, caplog):
    with scripted_server(b"not JSON") as server:
        assert len(line(tmp_path / "a.geojson", server.url)) == 3
    assert "drawn as straight lines" in caplog.text
