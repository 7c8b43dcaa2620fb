"""Runs that start a Ray of their own, and the faults that strike the driver or the machine."""

import os
import signal
import time
from ipaddress import ip_address

import psutil
from ray._common.utils import get_system_memory
from ray._private.utils import get_used_memory

from cvrp_ray import run, scan
from tests.batch.support import (
    QUICK,
    eventually,
    family,
    finished,
    instances,
    kill_family,
    living,
    rows_so_far,
    sabotaged,
    start_run,
    titled,
)


def listening(processes):
    found = (c for process in living(processes) for c in process.net_connections())
    addresses = (ip_address(c.laddr.ip) for c in found if c.status == psutil.CONN_LISTEN)
    return [getattr(address, "ipv4_mapped", None) or address for address in addresses]


def test_on_one_cpu_the_same_command_outlasts_ctrl_c_and_kill_9(tmp_path):
    command = ["uniform:n=8,count=30", "--methods", "ortools,rl", "--time-limit", 0.3]
    command += ["--set", "rl.symmetries=1", "--cpus", 1, "--out", tmp_path]

    def routed():
        rows = rows_so_far(tmp_path)
        return rows.height and rows.filter(solver="ortools").height

    for stop, code in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        before = routed()
        driver = start_run(*command, env=os.environ | {"OMP_NUM_THREADS": "8"})
        try:
            eventually(lambda before=before: routed() > before)
            workers = eventually(lambda driver=driver: titled("solve_pack", family(driver)))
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
        # When their node is killed, Ray's two idle agents keep trying to report that.
        agents = living(agents) if stop == signal.SIGKILL else []
        eventually(lambda rest=set(processes) - set(agents): not living(rest), 60)
        for agent in agents:
            agent.kill()
        assert before < routed() < 30
        if stop == signal.SIGINT:
            assert "the same command does the rest" in output
            finished(tmp_path, scan(tmp_path).collect().height)

    last = start_run(*command)
    assert "gap %" in last.communicate(timeout=300)[0]
    assert last.returncode == 0
    finished(tmp_path, 60)
    again = start_run(*command).communicate(timeout=120)[0]
    assert "0 new rows" in again
    assert "Starting Ray" not in again


def test_a_solve_that_exhausts_memory_becomes_an_error_row(tmp_path, monkeypatch):
    """Ray is told that the machine is full once 2 GiB more are in use than now."""
    share = (get_used_memory() + 2 * 2**30) / get_system_memory()
    monkeypatch.setenv("RAY_memory_usage_threshold", f"{min(share, 0.95):.3f}")
    monkeypatch.setenv("RAY_min_memory_free_bytes", "-1")

    def hoard():
        kept = []
        while len(kept) < 32:
            kept.append(b"x" * 2**27)
            time.sleep(0.05)
        time.sleep(5)

    batch = [sabotaged("hoards", hoard), *instances(20)]
    assert run(batch, QUICK, out=tmp_path, cpus=2).failed == 1
    (row,) = finished(tmp_path, 21).filter(status="error").to_dicts()
    assert row["instance"] == "hoards"
    assert "out of memory" in row["message"]
