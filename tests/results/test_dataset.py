import itertools
import json
import os
import shutil
import threading

import numpy as np
import polars as pl
import pytest

from cvrp_ray import InputError, Instance, Result, scan
from cvrp_ray.problem.fleet import VehicleType
from cvrp_ray.problem.priorities import prioritised
from cvrp_ray.results.arrow import instances_table
from cvrp_ray.results.row import row_json, solved_row, unread_row
from cvrp_ray.results.scan import stored_instances
from cvrp_ray.results.schema import INSTANCES, RESULTS
from cvrp_ray.results.store import appender
from cvrp_ray.results.writer import writing
from tests.results.faults import Crash, crash_at
from tests.results.made_up import judged
from tests.results.written import SETUP, costs, numbered, plain_scan, write_one
from tests.whole_model import random_instance


def files(folder, table="results"):
    return sorted((folder / table).glob("*.parquet"))


def test_a_row_has_the_columns_of_the_schema_and_is_json():
    row = solved_row(numbered(1), SETUP, Result("error", "why", details={"nodes": np.int64(3)}))
    assert list(row) == RESULTS.schema.names
    assert json.loads(json.loads(row_json(row))["details"]) == {"nodes": 3}


def test_plain_polars_reads_what_was_written_even_if_the_first_row_is_all_null(tmp_path):
    with writing(tmp_path) as writer:
        writer.write([unread_row(os.fsdecode(b"caf\xe9"), "0f", SETUP, Result("invalid", "bad"))])
        write_one(writer, 5)
    bad, good = plain_scan(tmp_path).sort("instance").collect().to_dicts()
    assert (bad["instance"], bad["routes"], bad["customers"]) == ("caf\\udce9", None, None)
    assert good["routes"] == [[1, 2], [3]]
    assert good["trace"] == [{"seconds": 0.5, "cost": 7.0, "lower_bound": None}]


def test_a_dataset_opens_before_its_first_row(tmp_path):
    with writing(tmp_path):
        assert costs(scan(tmp_path)) == costs(plain_scan(tmp_path)) == []


def test_a_folder_may_have_any_name(tmp_path):
    folder = tmp_path / "a=1 [x]* ü%20"
    with writing(folder) as writer:
        write_one(writer, 1)
    files(folder)[0].rename(folder / "results" / "part-[1].parquet")
    assert costs(scan(folder)) == costs(scan(folder.as_uri())) == [1]


def test_files_stay_few_and_full_ones_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(appender, "MAX_LOOSE_FILES", 4)
    monkeypatch.setattr(appender, "FULL_BYTES", 8000)
    full = set()
    with writing(tmp_path) as writer:
        for number in range(70):
            write_one(writer, number)
            assert len(list(tmp_path.glob("results/loose-*"))) <= 4
            full |= set(tmp_path.glob("results/part-*"))
    assert 1 <= len(full) <= 4
    assert full <= set(files(tmp_path))
    assert costs(plain_scan(tmp_path)) == list(range(70))


def test_a_slow_run_does_not_rewrite_its_earlier_rows_at_each_merge(tmp_path, monkeypatch):
    monkeypatch.setattr(appender, "MAX_LOOSE_FILES", 4)
    with writing(tmp_path) as writer:
        for number in range(20):
            write_one(writer, number)
    (earlier,) = tmp_path.glob("results/*")
    with writing(tmp_path) as writer:
        for number in range(20, 32):
            write_one(writer, number)
            assert earlier.exists() and len(list(tmp_path.glob("results/*"))) <= 4
    assert costs(plain_scan(tmp_path)) == list(range(32))


def test_a_crash_at_any_step_loses_no_row_and_the_next_writer_repairs_it(tmp_path, monkeypatch):
    monkeypatch.setattr(appender, "MAX_LOOSE_FILES", 2)
    left_twice = 0
    for step in itertools.count(2):
        folder, written = tmp_path / str(step), []
        try:
            with monkeypatch.context() as patch:
                crash_at(step, patch)
                with writing(folder) as writer:
                    for number in range(3):
                        write_one(writer, number)
                        written.append(number)
            break
        except Crash:
            seen = costs(scan(folder))
        assert seen in (written, [*written, len(written)])
        assert {f"i{cost:g}" for cost in seen} <= {i.name for i in stored_instances(folder)}
        left_twice += costs(plain_scan(folder)) != seen
        with writing(folder):
            assert costs(plain_scan(folder)) == seen
            assert not plain_scan(folder, "instances").collect()["instance"].is_duplicated().any()
    assert left_twice >= 3


def test_readers_see_every_row_once_while_files_are_merged(tmp_path, monkeypatch):
    monkeypatch.setattr(appender, "MAX_LOOSE_FILES", 2)
    with writing(tmp_path) as writer:
        write_one(writer, 0)
        early = scan(tmp_path)
        thread = threading.Thread(target=lambda: [write_one(writer, n) for n in range(1, 60)])
        thread.start()
        count = 1
        while thread.is_alive():
            seen = costs(scan(tmp_path))
            assert len(seen) >= count
            assert seen == list(range(count := len(seen)))
    assert costs(early) == [0]


def test_scan_drops_a_copied_file_and_writes_nothing(tmp_path):
    with writing(tmp_path) as writer:
        write_one(writer, 1)
        write_one(writer, 2)
    (tmp_path / "results" / "more").mkdir()
    shutil.copy(files(tmp_path)[0], tmp_path / "results" / "more" / "copy.parquet")
    before = sorted(tmp_path.rglob("*"))
    assert costs(scan(tmp_path)) == [1, 2]
    assert sorted(tmp_path.rglob("*")) == before
    with writing(tmp_path):
        assert costs(plain_scan(tmp_path)) == [1, 2]


@pytest.mark.parametrize(
    ("first", "second", "kept"),
    [("error", "feasible", 2), ("feasible", "error", 1), ("error", "error", 2)],
)
def test_an_answer_replaces_a_fault_and_otherwise_the_later_row_wins(tmp_path, first, second, kept):
    with writing(tmp_path) as writer:
        write_one(writer, 0, first, cost=1)
        write_one(writer, 9)
    with writing(tmp_path) as writer:
        write_one(writer, 0, second, cost=2)
        assert costs(scan(tmp_path)) == [kept, 9]
    assert costs(plain_scan(tmp_path)) == [kept, 9]


def test_rows_that_differ_in_any_part_of_the_key_are_all_kept(tmp_path):
    changes = [{}, {"solver": "x"}, {"options": "{}"}, {"seed": None}, {"time_limit": 1.0}]
    with writing(tmp_path) as writer:
        for cost, change in enumerate(changes):
            write_one(writer, 0, setup=SETUP._replace(**change), cost=cost)
    assert costs(scan(tmp_path)) == [0, 1, 2, 3, 4]
    assert plain_scan(tmp_path, "instances").collect().height == 1


def test_an_instance_comes_back_with_every_field(tmp_path):
    rng = np.random.default_rng(1)
    rich = Instance(
        demands=[0, 1.5, 2],
        capacity=4,
        coordinates=rng.random((3, 2)),
        matrix=rng.random((3, 3)),
        durations=rng.random((3, 3)),
        time_windows=[[0, np.inf], [1, 5], [0, 9]],
        service_times=[0, 1, 2],
        vehicles=2,
        speed=3,
        route_limit=50,
        ids=["Lager", "=1+1", "Café"],
        name="a/b",
        clock=True,
        best_known=2.5,
    )
    rounded = numbered(1).replace(rounding="ceil", precision=100, metric="manhattan")
    with writing(tmp_path) as writer:
        writer.write([], [rich, rounded, rich, rich.replace(name="twin")])
    assert [i.name for i in stored_instances(tmp_path, [rich.hash])] == ["a/b", "twin"]
    for original, stored in zip([rich, rounded], stored_instances(tmp_path), strict=False):
        assert stored.hash == original.hash
        np.testing.assert_equal(stored.__getstate__(), original.__getstate__())
    of_the_reading = {"name", "warnings", "uncounted"}
    assert set(INSTANCES.schema.names) >= rich.__getstate__().keys() - of_the_reading


def test_instances_of_the_whole_model_come_back_with_every_field(tmp_path):
    drawn = [random_instance(seed).replace(name=str(seed)) for seed in range(60)]
    noted = {"Phone": ["", "=1", "é", "4"], "Address": ["a", "b", "c", "d"]}
    vans = [VehicleType(name="van", capacity={"m3": 1, "kg": 9}), VehicleType(capacity=[0, 5])]
    mixed = numbered(1).replace(
        demands=[[0, 0], [1, 0], [2, 1], [0, 1]],
        load_names=["kg", "m3"],
        fleet=vans,
        listed_vehicles=(1, 0),
        extra_columns=noted,
    )
    originals = [*drawn, prioritised(mixed, allow_unserved=True, fewest_vehicles=True)]
    with writing(tmp_path) as writer:
        writer.write([], instances_table(originals))
    for original, stored in zip(originals, stored_instances(tmp_path), strict=True):
        assert stored.hash == original.hash
        np.testing.assert_equal(stored.__getstate__(), original.__getstate__())
    assert list(stored.extra_columns) == ["Phone", "Address"]


def test_a_row_holds_the_vehicle_types_the_unserved_stops_and_the_parts_of_the_cost(tmp_path):
    instance = Instance(
        coordinates=[(0, 0), (3, 4), (90, 0)],
        demands=[0, 1, 1],
        fleet=[VehicleType(name="van", capacity=1, fixed_cost=7, distance_cost=2)],
        penalties=[None, None, 5],
    )
    with writing(tmp_path) as writer:
        writer.write([row := solved_row(instance, SETUP, judged(instance, [[1]]))], [instance])
    for seen in (json.loads(row_json(row)), *plain_scan(tmp_path).collect().to_dicts()):
        assert (seen["route_vehicles"], seen["vehicles_used"]) == (["van"], 1)
        assert (seen["unserved"], seen["distance"], seen["cost"]) == ([2], 10, 32)
        parts = {part: cost for part, cost in seen["cost_parts"].items() if cost}
        assert parts == {"distance": 20, "fixed": 7, "unserved": 5}


def test_one_thread_keeps_the_key_and_more_change_it():
    assert SETUP.with_threads(1) == SETUP
    assert SETUP.with_threads(4).options == '{"iterations": null, "threads": 4}'


def test_a_second_writer_is_refused_until_the_first_has_ended(tmp_path):
    with writing(tmp_path), pytest.raises(InputError, match="Another run"), writing(tmp_path):
        pass
    (tmp_path / ".partial-left-by-a-kill").write_text("PAR1")
    with writing(tmp_path):
        assert not list(tmp_path.glob(".partial*"))


def test_what_is_not_a_dataset_is_named_and_left_as_it_is(tmp_path):
    with pytest.raises(InputError, match="no dataset"):
        scan(tmp_path / "nothing")
    with writing(tmp_path / "results" / "monday") as writer:
        write_one(writer, 1)
    with pytest.raises(InputError, match="own folder"), writing(tmp_path):
        pass
    inner = tmp_path / "results" / "monday"
    assert costs(scan(inner)) == [1]
    (inner / "results" / "cut.parquet").write_bytes(files(inner)[0].read_bytes()[:-9])
    with pytest.raises(InputError, match=r"cut\.parquet.*damaged"):
        scan(inner)


def test_rows_rewritten_by_polars_still_merge(tmp_path):
    with writing(tmp_path) as writer:
        write_one(writer, 1)
    (path,) = files(tmp_path)
    pl.read_parquet(path.read_bytes()).write_parquet(path)
    with writing(tmp_path) as writer:
        write_one(writer, 2)
    assert costs(plain_scan(tmp_path)) == [1, 2]
