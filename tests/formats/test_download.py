import hashlib
import os

import pytest

from cvrp_ray import InputError, read
from cvrp_ray.cli.app import main
from cvrp_ray.formats import catalogue
from cvrp_ray.formats.catalogue import download
from cvrp_ray.formats.io import web
from tests.formats.scripted import scripted_server

CONTENT = b"the published bytes"
RECORD = catalogue.find("P-n16-k8")._replace(sha256_16=hashlib.sha256(CONTENT).hexdigest()[:16])


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    with scripted_server(CONTENT) as server:
        monkeypatch.setenv("CVRP_RAY_BASE_URL", server.url)
        monkeypatch.setenv("CVRP_RAY_CACHE", str(tmp_path))
        monkeypatch.delenv("CVRP_RAY_DATA", raising=False)
        monkeypatch.setattr(web, "PAUSES", (0, 0, 0))
        yield server


def test_a_file_is_downloaded_once_from_its_commit(mirror, tmp_path):
    assert (
        download.locate(RECORD) == download.locate(RECORD) == tmp_path / "P/Instances/P-n16-k8.vrp"
    )
    assert mirror.asked == [
        "/vidalt/CVRPLIB/34985dd200238b69b8eb18abb8e4b0f6fd8b9257/P/Instances/P-n16-k8.vrp"
    ]


@pytest.mark.parametrize("fault", [503, 429, CONTENT[:5], b"x" * len(CONTENT)])
def test_a_passing_fault_is_retried(mirror, fault):
    mirror.script = [fault]
    assert download.locate(RECORD).read_bytes() == CONTENT
    assert len(mirror.asked) == 2


@pytest.mark.parametrize(
    ("fault", "attempts", "says"), [(404, 1, "404"), (500, 3, "500"), (b"<html>", 3, "content")]
)
def test_a_lasting_fault_leaves_no_file(mirror, tmp_path, fault, attempts, says):
    mirror.script = [fault] * 9
    with pytest.raises(InputError, match=says):
        download.locate(RECORD)
    assert len(mirror.asked) == attempts
    assert not list(tmp_path.iterdir())


def test_a_silent_server_is_given_up(mirror, monkeypatch):
    monkeypatch.setattr(download, "SILENCE_SECONDS", 0.05)
    mirror.script = ["stall"] * len(web.PAUSES)
    with pytest.raises(InputError, match="timed out"):
        download.locate(RECORD)


def test_a_damaged_copy_in_the_cache_is_replaced(mirror):
    download.locate(RECORD).write_bytes(b"damaged")
    assert download.locate(RECORD).read_bytes() == CONTENT


def test_any_data_folder_comes_before_any_download(mirror, monkeypatch, write, tmp_path):
    path = write(CONTENT, "data/P/Instances/P-n16-k8.vrp")
    monkeypatch.setenv("CVRP_RAY_DATA", os.pathsep.join(str(tmp_path / f) for f in ("no", "data")))
    assert download.locate(RECORD) == path
    assert not mirror.asked


def test_fetch_fills_the_cache_that_sources_read(public_data, mirror):
    mirror.content = (public_data / "Solomon/Instances/C101.txt").read_bytes()
    with pytest.raises(SystemExit) as end:
        main(["fetch", "C101"])
    assert end.value.code == 0
    assert read("cvrplib:C101").best_known == 827.3
    (asked,) = mirror.asked
    assert asked.endswith("81417/tests/data/cvrplib/Vrp-Set-Solomon/C101.txt")
