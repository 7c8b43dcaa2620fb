"""Against servers that are down, slow or answer with an error."""

import json
import socket

import numpy as np
import pytest

from cvrp_ray import InputError
from cvrp_ray.formats.io import web
from cvrp_ray.formats.osrm import blocks, leg_shapes, road_tables
from cvrp_ray.formats.osrm import server as client
from tests.formats.scripted import scripted_server

POINTS, IDS = np.array([(48.0, 11.0), (48.5, 11.25)]), ["a", "b"]
TABLE = {"code": "Ok", "distances": [[0, 1500], [2500, 0]], "durations": [[0, 90], [120, 0]]}


def answer(**changes):
    return json.dumps({k: v for k, v in (TABLE | changes).items() if v is not None}).encode()


@pytest.fixture
def server():
    with scripted_server(answer()) as running:
        yield running


@pytest.mark.parametrize("fault", [503, 429, "hang up", answer()[:20]])
def test_a_passing_fault_is_retried(server, fault):
    server.script = [fault]
    kilometres, minutes = road_tables(server.url, POINTS, IDS)
    assert (kilometres.tolist(), minutes.tolist()) == ([[0, 1.5], [2.5, 0]], [[0, 1.5], [2, 0]])
    assert len(server.asked) == 2


@pytest.mark.parametrize(
    ("fault", "attempts", "says"),
    [
        (500, 3, "HTTP 500"),
        (404, 1, "HTTP 404 Not Found. Check the address"),
        (b"<html>Please sign in</html>", 3, "not OSRM's JSON"),
        ((400, answer(code="InvalidValue", message="Bad \x1b")), 1, r"InvalidValue: Bad \x1b"),
        (answer(code="NoTable"), 1, "refused the request (NoTable)"),
        ((400, answer(code="TooBig")), 2, "TooBig"),
        (answer(distances=None), 1, "is not complete"),
        (answer(distances=[[0, np.inf], [1, 0]]), 1, "is not complete"),
        ((429, b"", ("Retry-After", "3600")), 1, "a pause of 3,600 s"),
        ((400, answer(code="NoSegment", message="for coordinate 1")), 1, "no road near stop b."),
        (answer(distances=[[0, 1]]), 1, "is not complete"),
        (answer(durations=[[0, "soon"], [1, 0]]), 1, "is not complete"),
    ],
)
def test_a_lasting_fault_is_explained_and_not_cached(server, tmp_path, fault, attempts, says):
    server.script = [fault] * 9
    with pytest.raises(InputError) as caught:
        road_tables(f"{server.url}?key=secret", POINTS, IDS)
    assert says in str(caught.value) and server.url in str(caught.value)
    assert "secret" not in str(caught.value)
    assert len(server.asked) == attempts
    assert not list(tmp_path.iterdir())


def test_a_pause_that_the_server_asks_for_is_kept(server, monkeypatch):
    monkeypatch.setattr(web.time, "sleep", (slept := []).append)
    server.script = [(429, b"", ("Retry-After", "5"))] * 4
    assert road_tables(server.url, POINTS, IDS)[0][0, 1] == 1.5
    assert slept.count(5) == 4


def test_a_table_goes_on_from_the_block_at_which_it_failed(server, monkeypatch, tmp_path):
    monkeypatch.setattr(blocks, "BLOCK_SIDE", 1)
    server.content = answer(distances=[[7000]], durations=[[60]])
    server.script = [server.content, server.content, 404]
    with pytest.raises(InputError, match="404"):
        road_tables(server.url, POINTS, IDS)
    assert road_tables(server.url, POINTS, IDS)[0].tolist() == [[0, 7], [7, 0]]
    assert len(server.asked) == 4 + 1 and len(list(tmp_path.rglob("*.npz"))) == 1


def test_a_shape_with_a_null_is_refused_and_not_cached(server, tmp_path):
    legs = [{"steps": [{"geometry": {"coordinates": [[11, 48], [None, 48.1]]}}]}]
    server.content = answer(routes=[{"legs": legs}])
    with pytest.raises(InputError, match="no latitude and longitude"):
        leg_shapes(server.url, POINTS)
    assert not list(tmp_path.iterdir())


def test_a_slow_server_is_given_up(server, monkeypatch):
    monkeypatch.setattr(client, "SILENCE_SECONDS", 0.05)
    server.script = ["stall"] * 3
    with pytest.raises(InputError, match="timed out"):
        road_tables(server.url, POINTS, IDS)


def test_a_server_that_is_down_is_named():
    with socket.socket() as taken:  # bound, so that the port is ours, but not listening
        taken.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{url} .*refused.*is running"):
            road_tables(url, POINTS, IDS)
        with pytest.raises(InputError, match="refused"):
            leg_shapes(url, POINTS)


@pytest.mark.parametrize(
    ("given", "start", "end"),
    [
        ("/", "/table/v1/driving/", "hints=false"),
        ("/maps/route/v1/truck/?key=1", "/maps/table/v1/truck/", "&key=1"),
    ],
)
def test_the_address_gives_path_profile_and_key_and_longitude_goes_first(server, given, start, end):
    road_tables(server.url + given, POINTS, IDS)
    (asked,) = server.asked
    assert asked.startswith(f"{start}11.000000,48.000000;11.250000,48.500000?")
    assert asked.endswith(end)


@pytest.mark.parametrize("url", ["", "osrm", "http://", "http://[", "file:roads.json"])
def test_what_is_no_web_address_is_refused(url):
    with pytest.raises(InputError, match="Write it like"):
        road_tables(url, POINTS, IDS)


def test_points_that_are_not_degrees_are_not_sent(server):
    with pytest.raises(InputError, match="in degrees"):
        road_tables(server.url, 100 * POINTS, IDS)
    assert not server.asked


def test_a_request_to_this_machine_does_not_go_through_a_proxy(server, monkeypatch):
    with scripted_server(answer()) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        web._opener.cache_clear()
        road_tables(server.url, POINTS, IDS)
    assert (len(server.asked), proxy.asked) == (1, [])
