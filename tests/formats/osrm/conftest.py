"""The real osrm-routed, serving town.osm on loopback."""

import shutil
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from cvrp_ray.formats.io import web


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("CVRP_RAY_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(web, "PAUSES", (0, 0, 0))


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    return prepared(tmp_path_factory.mktemp("town"), "car")


def prepared(folder, vehicle):
    """The map, for one of the profiles that come with OSRM."""
    program = shutil.which("osrm-routed")
    if program is None:
        pytest.skip("needs osrm-routed on the PATH: see .ci/install_osrm")
    profile = next(
        (Path(program).resolve().parents[1] / "share").glob(f"**/profiles/{vehicle}.lua")
    )
    shutil.copy(Path(__file__).with_name("town.osm"), folder)
    for step in (["osrm-extract", "-p", profile, "town.osm"], ["osrm-contract", "town.osrm"]):
        subprocess.run([*step, "--threads", "1"], cwd=folder, check=True, capture_output=True)
    return folder / "town.osrm"


@contextmanager
def serving(town, *limits):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["osrm-routed", "--ip", "127.0.0.1", "--port", str(port), "--threads", "1"]
    with subprocess.Popen([*command, *limits, town], stdout=subprocess.DEVNULL) as server:
        try:
            while not _listens(port):
                assert server.poll() is None, "osrm-routed did not start"
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@pytest.fixture(scope="package")
def osrm(town):
    """The address of a server with OSRM's default limits."""
    with serving(town) as url:
        yield url


@pytest.fixture(scope="package")
def strict_osrm(town):
    with serving(town, "--max-table-size", "3", "--max-viaroute-size", "3") as url:
        yield url
