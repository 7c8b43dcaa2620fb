"""Interrupted uploads, lost locks and damaged files."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
import threading

import pyarrow as pa
import pytest

from cvrp_ray import InputError, gaps, scan
from cvrp_ray.results.store import lock as lease
from cvrp_ray.results.store.storage import Storage
from cvrp_ray.results.writer import writing
from tests.results.faults import damage
from tests.results.made_up import command
from tests.results.written import costs, plain_scan, write_one


@pytest.fixture
def short_leases(monkeypatch):
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.1)
    monkeypatch.setattr(lease, "EXPIRY_SECONDS", 0.3)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def folder(tmp_path):
    with writing(tmp_path / "data") as writer:
        write_one(writer, 1)
        write_one(writer, 2)
    return tmp_path / "data"


def test_ctrl_c_during_an_upload_leaves_no_file(bucket):
    def press_once_an_upload_is_open(frame, event, _):
        if "upload" in frame.f_locals and threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        return (
            press_once_an_upload_is_open
            if frame.f_code.co_filename.endswith("storage.py")
            else None
        )

    uri, usual = f"{bucket}/interrupted", sys.gettrace()
    with pytest.raises(KeyboardInterrupt), writing(uri) as writer:
        write_one(writer, 1)
        sys.settrace(press_once_an_upload_is_open)
        try:
            write_one(writer, 2)
        finally:
            sys.settrace(usual)
    storage = Storage(uri)
    assert all(storage.read(name) for name in storage.names("instances") + storage.names("results"))
    assert costs(scan(uri)) == costs(plain_scan(uri)) == [1]


def test_an_empty_file_is_passed_over_with_a_warning_and_removed_by_the_next_run(folder, capsys):
    (empty := folder / "results" / "loose-empty.parquet").touch()
    code, output, errors = command(capsys, "gaps", folder)
    assert code == 0 and "mine" in output and f"{empty} is empty" in errors
    with writing(folder):
        assert costs(plain_scan(folder)) == [1, 2]


PAUSED_WRITER = """
import os, signal, sys
from cvrp_ray.results.store import lock as lease
from cvrp_ray.results.writer import writing
from tests.results.written import write_one
lease.RENEWAL_SECONDS, lease.EXPIRY_SECONDS = 0.1, 0.3
with writing(sys.argv[1]) as writer:
    write_one(writer, 1)
    os.kill(os.getpid(), signal.SIGSTOP)
    write_one(writer, 2)
"""


@pytest.mark.parametrize("successor", ["running", "ended", "none"])
def test_a_writer_paused_past_its_lease_stops_if_another_took_over(bucket, short_leases, successor):
    uri = f"{bucket}/paused-{successor}"
    arguments = [sys.executable, "-c", PAUSED_WRITER, uri]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as paused:

        def resumed():
            paused.send_signal(signal.SIGCONT)
            return paused.communicate()[1]

        try:
            os.waitid(os.P_PID, paused.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            if successor == "none":
                threading.Event().wait(2 * lease.EXPIRY_SECONDS)
                assert (resumed(), costs(scan(uri))) == ("", [1, 2])
                return
            with writing(uri) as writer:
                write_one(writer, 3)
                errors = resumed() if successor == "running" else None
            assert "another took the dataset over" in (errors or resumed())
        finally:
            paused.kill()
    assert costs(plain_scan(uri)) == [1, 3]
    assert Storage(uri).names(lease.LEASES) == []


def test_without_flock_a_killed_writer_leaves_no_lock_to_remove(folder, no_flock, short_leases):
    (folder / ".lock").write_text("1\nanother-node\n")
    Storage(folder).write_in_place(f"{lease.LEASES}/killed", b"process 1 on another-node\n1.0")
    with writing(folder) as writer:
        write_one(writer, 3)
    assert costs(plain_scan(folder)) == [1, 2, 3]
    assert Storage(folder).names(lease.LEASES) == []


def test_without_flock_a_live_writer_is_named(tmp_path, no_flock, monkeypatch):
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.1)
    monkeypatch.setattr(lease, "EXPIRY_SECONDS", 180)  # the wait ends at the first renewal
    message = rf"Another run \(process {os.getpid()} on .*Wait for it or stop it"
    with writing(tmp_path), pytest.raises(InputError, match=message), writing(tmp_path):
        pass


@pytest.mark.parametrize("kind", ["loose", "part"])
@pytest.mark.parametrize(
    ("table", "column", "arguments"),
    [
        ("results", "instance", ["gaps"]),
        ("results", "cost", ["gaps"]),
        ("results", "routes", ["export", "--output", "routes"]),
        ("instances", "demands", ["export", "--output", "stops.csv"]),
        ("instances", "instance", ["add", "i1.sol", "--solver", "x"]),
    ],
)
def test_damaged_pages_are_one_line_that_names_the_file(
    folder, kind, table, column, arguments, capsys, monkeypatch
):
    monkeypatch.chdir(folder.parent)
    (folder.parent / "i1.sol").write_text("Route #1: 1 2 3\n")
    (path,) = (folder / table).iterdir()
    damage(path := path.rename(path.with_name(f"{kind}-1.parquet")), column)
    code, _, errors = command(capsys, arguments[0], folder, *arguments[1:])
    assert (code, errors.count("\n")) == (2, 1)
    assert f"Cannot read {path}" in errors and "remove it" in errors


def test_damage_is_named_to_python_and_to_a_writer(folder):
    (path,) = (folder / "results").iterdir()
    damage(path.rename(path.with_name("part-1.parquet")), "status")
    with pytest.raises(InputError, match="part-1"):
        gaps(folder)
    with pytest.raises(InputError, match="part-1"), writing(folder):
        scan(folder).collect()


def test_a_changed_bit_is_not_read_as_another_cost(folder):
    damage(*(folder / "results").iterdir(), "cost", only_last_byte=True)
    with pytest.raises(InputError, match="damaged"):
        scan(folder)


def test_damage_in_a_bucket_is_named(folder, bucket):
    (path,) = (folder / "results").iterdir()
    damage(path, "cost", only_last_byte=True)
    Storage(f"{bucket}/damaged").write("results/part-1.parquet", path)
    with pytest.raises(InputError, match="damaged/results/part-1"):
        gaps(f"{bucket}/damaged")


def test_arrow_is_never_given_a_file_in_memory_that_python_owns(folder, capsys, monkeypatch):
    """One of Arrow's threads would be the last to let go of it, and abort an exiting process."""
    sources, reader = [], pa.BufferReader
    monkeypatch.setattr(pa, "BufferReader", lambda source: reader(sources.append(source) or source))
    (solution := folder.parent / "i1.sol").write_text("Route #1: 1 2 3\n")
    assert command(capsys, "add", folder, solution, "--solver", "x")[0] == 0
    assert {type(source) for source in sources} <= {pa.Buffer, pa.ResizableBuffer} and sources
