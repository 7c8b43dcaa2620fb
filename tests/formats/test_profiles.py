"""A matrix for each profile, from flags, keywords and job files."""

from pathlib import Path

import numpy as np
import pytest

from cvrp_ray import Profile, read, verify
from cvrp_ray.batch.job.job import make_job
from cvrp_ray.formats.options import ReadOptions
from tests.formats.samples import refusal
from tests.results.made_up import command

FILES = {
    "stops.csv": "id,demand,close\nShop,1,12:00\nDepot,,",
    "fleet.csv": "name,capacity,profile\nvan,5,\nbike,2,bike",
    "roads.csv": "from,to,distance (km),duration\nDepot,Shop,4,10\nShop,Depot,5,11",
    "paths.csv": "from,to,distance (m),duration (s)\nDepot,Shop,2000,720\nShop,Depot,3000,900",
}
BOTH = ("roads.csv", "bike=paths.csv")


@pytest.fixture(autouse=True)
def in_a_folder_of_files(tmp_path, write, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        write(text, name)


def courier(**roads):
    return read("stops.csv", fleet="fleet.csv", **roads)


def test_a_profile_is_matched_by_id_and_converted_to_the_instance_s_units():
    day = courier(matrix=BOTH, durations=BOTH)
    assert (verify(day, [[1]], ["van"]), verify(day, [[1]], ["bike"])) == (9, 5)
    assert day.profiles["bike"].durations.tolist() == [[0, 12], [15, 0]]


def test_every_form_states_the_same():
    plain = {"matrix": "roads.csv", "durations": "roads.csv"}
    arrays = np.array([[0, 3], [2, 0]]), [[0, 15], [12, 0]]
    forms = [
        dict.fromkeys(plain, BOTH),
        {option: {"": "roads.csv", "bike": Path("paths.csv")} for option in plain},
        plain | {"profiles": {"bike": dict.fromkeys(plain, "paths.csv")}},
        plain | {"profiles": {"bike": Profile(*arrays)}},
    ]
    assert len({courier(**form).hash for form in forms}) == 1


def test_the_flags_repeat(capsys):
    Path("day.sol").write_text("Route #1: 1\nVehicle #1: bike")
    flags = [word for flag in ("--matrix", "--durations") for file in BOTH for word in (flag, file)]
    _, out, _ = command(capsys, "check", "stops.csv", "day.sol", "--fleet", "fleet.csv", *flags)
    assert "cost 5," in out


def test_an_equals_sign_in_a_path_or_an_address_names_no_profile(write):
    write(FILES["roads.csv"], "day=1/roads.csv")
    plain = {"matrix": "day=1/roads.csv", "durations": "./a=b.csv", "osrm": "http://host/?key=1"}
    assert ReadOptions.parse(plain).given().keys() == plain.keys()
    own = ReadOptions.parse({"matrix": "bike=day=1/roads.csv", "osrm": "bike=http://host/?key=1"})
    assert own.profiles == {
        "bike": {"matrix": Path("day=1/roads.csv"), "osrm": "http://host/?key=1"}
    }


def test_a_job_file_finds_its_profiles_and_flags_add_to_them(write):
    for name in ("paths.csv", "day=1.csv"):
        write(FILES["paths.csv" if name == "paths.csv" else "roads.csv"], f"jobs/{name}")
    job = write('matrix = ["day=1.csv", "bike=paths.csv"]', "jobs/job.toml")
    flags = ReadOptions.parse({"fleet": "fleet.csv", "durations": BOTH}).given()
    (entry,) = make_job([job, "stops.csv"], ["heuristic"], {}, flags).entries
    assert entry.load().hash == courier(matrix=BOTH, durations=BOTH).hash


def test_the_instance_needs_no_roads_if_every_type_has_its_own(write):
    write(FILES["fleet.csv"].replace("5,", "5,car"), "fleet.csv")
    own = ["car=roads.csv", "bike=paths.csv"]
    day = courier(matrix=own, durations=own)
    assert (verify(day, [[1]], ["van"]), verify(day, [[1]], ["bike"])) == (9, 5)
    assert "need travel times" in refusal(
        "stops.csv", fleet="fleet.csv", matrix=own, durations=own[1]
    )


def test_a_profile_of_no_type_is_left_out_with_a_warning(caplog):
    day = courier(matrix=[*BOTH, "moped=paths.csv"], speed=20)
    assert list(day.profiles) == ["bike"] and "No vehicle type has the profile moped" in caplog.text


@pytest.mark.parametrize(
    ("roads", "says"),
    [
        ({"matrix": ["roads.csv", "bikes=paths.csv"]}, "line 3 (type bike), column profile"),
        ({"matrix": ["roads.csv", "bike=nowhere.csv"]}, "bike=nowhere.csv"),
        ({"matrix": [f"p{k}=paths.csv" for k in range(17)]}, "17 profiles. The limit is 16"),
        ({"profiles": {"bike": {"distances": "paths.csv"}}}, "'distances'"),
    ],
)
def test_faults(roads, says):
    assert says in refusal("stops.csv", fleet="fleet.csv", speed=20, **roads)
