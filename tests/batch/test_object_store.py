import polars as pl
import pytest

from cvrp_ray import InputError, scan
from cvrp_ray.batch.driver import recorder
from cvrp_ray.batch.rows import encode
from cvrp_ray.problem.result import Result
from cvrp_ray.results.row import solved_row
from cvrp_ray.results.scan import stored_instances
from cvrp_ray.results.store import appender
from cvrp_ray.results.store import lock as lease
from cvrp_ray.results.store.storage import Storage
from cvrp_ray.results.writer import writing
from tests.results.written import SETUP, costs, numbered, write_one


def test_files_are_merged_read_and_repaired_in_a_bucket(bucket, monkeypatch):
    monkeypatch.setattr(appender, "MAX_LOOSE_FILES", 2)
    monkeypatch.setattr(appender, "FULL_BYTES", 1000)
    uri = f"{bucket}/a folder/fusionné"
    storage = Storage(uri)
    with writing(uri) as writer:
        for number in range(9):
            write_one(writer, number)
    names = storage.names("results")
    full = next(name for name in names if "part-" in name)
    assert len(names) <= 3
    storage.write("results/copy.parquet", storage.read(full))
    assert costs(scan(uri)) == list(range(9))
    assert [i.name for i in stored_instances(uri, [numbered(4).hash])] == ["i4"]
    with writing(uri):
        assert len(storage.names("results")) == len(names)
    assert costs(scan(uri)) == list(range(9))


def test_a_live_writer_keeps_the_dataset_and_a_killed_one_does_not(bucket, monkeypatch):
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.2)
    monkeypatch.setattr(lease, "EXPIRY_SECONDS", 180)  # the wait ends at the first renewal
    uri = f"{bucket}/locked"
    with writing(uri), pytest.raises(InputError, match="Another run"), writing(uri):
        pass
    monkeypatch.setattr(lease, "EXPIRY_SECONDS", 0.2)
    Storage(uri).write(f"{lease.LEASES}/killed", b"host 1.0")
    with writing(uri) as writer:
        write_one(writer, 1)
    assert Storage(uri).names(lease.LEASES) == []


def test_rows_outlast_an_outage_in_which_a_write_only_seemed_to_fail(bucket, monkeypatch):
    monkeypatch.setattr(recorder, "FLUSH_SECONDS", 0.01)
    uri, write, outage = f"{bucket}/outage", Storage.write, [OSError("Timed out")] * 2

    def unconfirmed(storage, name, content):
        write(storage, name, content)
        if name.startswith("results/") and outage:
            raise outage.pop()

    with writing(uri) as writer:
        monkeypatch.setattr(Storage, "write", unconfirmed)
        rows = recorder.Recorder(writer, [numbered(1)], remote=True)
        rows.add(encode([solved_row(numbered(1), SETUP, Result("feasible", cost=1))]))
        rows.flush()
    assert not outage
    (name,) = Storage(uri).names("results")
    assert pl.read_parquet(Storage(uri).read(name))["cost"].to_list() == [1]


def test_a_missing_bucket_is_named(bucket):
    with pytest.raises(OSError, match="Cannot write to s3://none/x"), writing("s3://none/x"):
        pass
    with pytest.raises(InputError, match="s3://none/x"):
        scan("s3://none/x")
