"""Runs that start a Ray of their own, and the faults that strike the driver or the machine."""

import os
import signal
import time
from contextlib import suppress
from ipaddress import ip_address

import psutil
import pytest
from ray._common.utils import get_system_memory
from ray._private.utils import get_used_memory

from cvrp_ray import run
from tests.batch.support import (
    ENDLESS,
    QUICK,
    eventually,
    family,
    finished,
    instances,
    kill,
    kill_family,
    living,
    rows_so_far,
    sabotaged,
    start_run,
    titled,
)


def listening(processes):
    found = []
    for process in living(processes):
        with suppress(psutil.NoSuchProcess):
            found += process.net_connections()
    addresses = (ip_address(c.laddr.ip) for c in found if c.status == psutil.CONN_LISTEN)
    return [getattr(address, "ipv4_mapped", None) or address for address in addresses]


def new_user(home):
    """An environment in which Ray has no token yet."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("RAY_AUTH")}
    return kept | {"HOME": str(home)}


def test_on_one_cpu_a_first_run_is_quiet_and_outlasts_ctrl_c_and_kill_9(tmp_path):
    out = tmp_path / "out"
    flags = ["--time-limit", 0.3, "--cpus", 1, "--out", out]
    environment = new_user(tmp_path) | {"OMP_NUM_THREADS": "8"}

    for stop, code in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        before = rows_so_far(out).height
        driver = start_run(ENDLESS, "--methods", "ortools", *flags, env=environment)
        try:
            eventually(lambda before=before: rows_so_far(out).height > before)
            workers = eventually(lambda driver=driver: titled("solve_chunk", family(driver)))
            processes = family(driver)
            agents = titled("Agent", processes)
            assert all(worker.environ()["OMP_NUM_THREADS"] == "1" for worker in workers)
            assert {worker.nice() for worker in workers} == {os.nice(0)}
            assert {address.is_loopback for address in listening(processes)} == {True}
            # A terminal sends Ctrl-C to the whole group; kill -9 goes to the driver alone.
            (os.killpg if stop == signal.SIGINT else os.kill)(driver.pid, stop)
            output = driver.communicate(timeout=120)[0]
        finally:
            kill_family(driver)
        assert driver.returncode == code
        assert "Traceback" not in output
        assert "token" not in output
        assert (tmp_path / ".ray" / "auth_token").exists()
        # When their node is killed, Ray's two idle agents keep trying to report that.
        agents = living(agents) if stop == signal.SIGKILL else []
        eventually(lambda rest=set(processes) - set(agents): not living(rest))
        kill(agents)
        if stop == signal.SIGINT:
            assert "the same command does the rest" in output
            finished(out, rows_so_far(out).height)

    kept = rows_so_far(out)
    count = kept.height + 3
    command = [f"uniform:n=8,count={count}", "--methods", "ortools,rl", *flags]
    command += ["--set", "rl.symmetries=1"]
    last = start_run(*command)
    assert "gap %" in last.communicate(timeout=300)[0]
    assert last.returncode == 0
    rows = finished(out, rows_so_far(out).height)
    assert set(kept["finished_at"]) < set(rows["finished_at"])
    routed, decoded = (set(rows.filter(solver=name)["instance"]) for name in ("ortools", "rl"))
    assert len(decoded) == count
    assert routed == decoded | set(kept["instance"])
    again = start_run(*command).communicate(timeout=120)[0]
    assert "0 new rows" in again
    assert "Starting Ray" not in again


def test_a_home_that_cannot_hold_a_token_is_named(tmp_path):
    (tmp_path / ".ray").touch()
    driver = start_run("uniform:n=3", "--out", tmp_path / "out", env=new_user(tmp_path))
    assert "Error: Ray cannot set up its authentication token" in driver.communicate()[0]
    assert driver.returncode == 2


def test_a_solve_that_exhausts_memory_becomes_an_error_row(tmp_path, monkeypatch):
    """Ray is told that the machine is full once 2 GiB more are in use than now."""
    full, total = get_used_memory() + 2 * 2**30, get_system_memory()
    if full + 2**30 > 0.95 * total:
        pytest.skip("needs 3 GiB of free memory")
    monkeypatch.setenv("RAY_memory_usage_threshold", f"{full / total:.3f}")
    monkeypatch.setenv("RAY_min_memory_free_bytes", "-1")

    def hoard():
        kept = []
        for _ in range(3600):  # three minutes, which only turn a hang into a failure
            if get_used_memory() < full + 2**30:
                kept.append(b"x" * 2**27)
            time.sleep(0.05)

    batch = [sabotaged("hoards", hoard), *instances(20)]
    assert run(batch, QUICK, out=tmp_path, cpus=2).failed == 1
    (row,) = finished(tmp_path, 21).filter(status="error").to_dicts()
    assert row["instance"] == "hoards"
    assert "out of memory" in row["message"]


def test_a_run_works_without_rays_private_parts(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("cvrp_ray.batch.cluster.internals.USABLE", False)
    assert run(instances(3), QUICK, out=tmp_path, cpus=1).new == 3
    assert "not tested" in caplog.text
