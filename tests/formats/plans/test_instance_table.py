import re

import pytest

from cvrp_ray import InputError, read, write
from tests.formats.plans.days import simple_day, whole_day
from tests.formats.test_examples import example
from tests.manual import ROOT
from tests.random_days import random_day
from tests.whole_model import DAY_FEATURES, FEATURES, random_instance


def read_back(path, instance, caplog):
    """With the flags that the warning names."""
    caplog.clear()
    write(path, instance)
    flags = re.findall(r"--([a-z-]+) ?([\w.]*\w)?", "".join(re.findall("Read .*", caplog.text)))
    return read(path, **{name.replace("-", "_"): value or True for name, value in flags})


def test_a_workbook_states_every_rule(tmp_path, caplog):
    features = [name for name in FEATURES if name not in ("one_way", "durations")]
    for seed in range(10):
        instance = random_instance(seed, features=features[seed % 4 :: 1 + seed % 3])
        again = read_back(tmp_path / "a.xlsx", instance, caplog)
        if instance.time_windows is not None:
            assert again.time_windows == pytest.approx(instance.time_windows, rel=1e-14)
        assert again.replace(time_windows=instance.time_windows).hash == instance.hash


def test_a_workbook_states_a_working_day(tmp_path, caplog):
    features = [name for name in DAY_FEATURES if name != "profiles"]
    for seed in range(12):
        others = ["depots", "mixed_fleet", "clock", "several_loads"][seed % 4 :]
        day = random_day(seed, features=features[seed % 3 :: 1 + seed % 2] + others)
        assert read_back(tmp_path / "a.xlsx", day, caplog).hash == day.hash, seed
    for day in map(example, ("wholesaler", "courier")):
        assert read_back(tmp_path / "a.xlsx", day, caplog).hash == day.hash


def test_a_csv_file_states_the_day_of_the_stops(tmp_path, caplog):
    features = ["shipments", "several_windows", "release_times", "setup_times", "positions"]
    day = random_day(1, features=features)
    assert read_back(tmp_path / "a.csv", day, caplog).hash == day.hash
    again = read_back(tmp_path / "b.csv", read(tmp_path / "a.csv", rounding="nearest"), caplog)
    assert again.hash == day.hash


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_every_digit_is_kept_and_minutes_need_no_window(tmp_path, caplog, name):
    drawn = read("uniform:n=20")
    for instance in (drawn, drawn.replace(clock=True, speed=0.5, service_times=[0] + [5] * 20)):
        assert read_back(tmp_path / name, instance, caplog).hash == instance.hash


def test_a_planner_s_day_keeps_its_ids_and_notes(tmp_path, caplog):
    day = read(ROOT / "data/_week/week.xlsx", instance="Monday", speed=30)
    again = read_back(tmp_path / "a.xlsx", day, caplog)
    assert (again.hash, again.ids, again.extra_columns) == (day.hash, day.ids, day.extra_columns)


def test_a_csv_file_holds_one_kind_of_vehicle(tmp_path, caplog):
    for instance in (simple_day(vehicles=2)[0], read(ROOT / "data/slots-n31-s4.vrp")):
        assert read_back(tmp_path / "a.csv", instance, caplog).hash == instance.hash


@pytest.mark.parametrize(
    ("name", "instance"),
    [
        ("a.csv", whole_day()[0]),
        ("a.xlsx", random_instance(1, features=["durations"])),
        ("a.csv", random_day(1, features=["reloads"])),
        ("a.xlsx", random_day(1, features=["profiles"])),
    ],
)
def test_what_a_table_cannot_state_is_refused(tmp_path, name, instance):
    with pytest.raises(InputError, match="cannot state the whole instance"):
        write(tmp_path / name, instance)
    assert not list(tmp_path.iterdir())
