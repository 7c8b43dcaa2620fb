"""Whatever a plug-in does in its own process costs one result, whose message says what it did."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from cvrp_ray import InputError, solve
from cvrp_ray.solvers.plugins import solver
from tests.batch.support import eventually
from tests.manual import ROOT
from tests.solvers.plugins.cases import INSTANCE

UNRULY = """
import ctypes, os, subprocess, sys, time

def daemon():
    child = subprocess.Popen(["sh", "-c", "sleep 600 & echo $! > pid"], start_new_session=True)
    child.wait()

def search(instance, act=""):
    exec(act)
    return [[1, 2], [3]]

def stubborn(instance):
    yield [[1, 2], [3]]
    sum(range(10**15))
"""


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("act", "status", "message"),
    [
        ("print('so far'); 1 / 0", "error", r"ZeroDivisionError.*\(mine.py, line 9\).*so far"),
        ("sys.exit(3)", "error", "SystemExit: 3"),
        ("os._exit(3)", "error", "exited with code 3"),
        ("input()", "error", "EOFError"),
        ("daemon(); ctypes.string_at(0)", "error", r"crashed \(SIGSEGV\)"),
        ("daemon(); os.killpg(0, 9)", "error", "was killed"),
        ("daemon()\nwhile True: time.sleep(1)", "error", "overran its time limit"),
        ("while True: os.write(2, b'x' * 9999)", "error", r"overran.*printed [\d,]{7,} bytes"),
        ("os.write(1, b'\\xff' * 10**7)", "feasible", "^$"),
        ("daemon()", "feasible", "left processes running"),
        ("os.fork()", "feasible", ""),
    ],
)
def test_a_fault_costs_one_result_and_leaves_no_process(written, monkeypatch, act, status, message):
    method = written(UNRULY)
    with monkeypatch.context() as patch:
        if "overran" in message:
            patch.setattr(solver, "GRACE_SECONDS", 2)
        result = solve(INSTANCE, method, time_limit=0.1, options={"act": act})
    assert result.status == status
    assert re.search(message, result.message)
    assert len(result.message) < 1000
    assert "daemon" not in act or gone(int(Path("pid").read_text()))
    assert solve(INSTANCE, method).cost == 14


def test_one_that_hangs_keeps_the_routes_that_it_gave(written):
    result = solve(INSTANCE, written(UNRULY).replace("search", "stubborn"), time_limit=0.1)
    assert (result.status, result.cost) == ("feasible", 14)
    assert "overran" in result.message


def test_its_processes_end_when_the_caller_is_killed(written):
    method = written(UNRULY)
    act = "daemon(); open('own', 'w').write(f'{os.getpid()} '); time.sleep(600)"
    script = "import cvrp_ray; from tests.solvers.plugins.cases import INSTANCE;"
    script += f"cvrp_ray.solve(INSTANCE, {method!r}, time_limit=600, options={{'act': {act!r}}})"
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, "-c", script], env=environment) as caller:
        try:
            eventually(lambda: Path("own").exists() and Path("own").read_text())
        finally:
            caller.send_signal(signal.SIGKILL)
    eventually(lambda: all(gone(int(Path(name).read_text())) for name in ("own", "pid")))


def test_the_process_is_kept_and_its_libraries_get_the_threads(written):
    method = written("""
        import os
        def search(instance):
            return {"details": {"pid": os.getpid(), "omp": os.environ["OMP_NUM_THREADS"]}}
    """)
    first, second, wide = (solve(INSTANCE, method, threads=n).details for n in (1, 1, 3))
    assert first == second
    assert (first["omp"], wide["omp"]) == ("1", "3")
    assert first["pid"] != os.getpid()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def search(:", "SyntaxError"),
        ("import no_such_package", "No module named 'no_such_package'.*line 1"),
        ("import os; os.abort()", "SIGABRT"),
        ("def serch(instance): pass", "no attribute 'search'"),
        ("search = 3", "neither a function nor a class"),
        ("def search(): pass", "first argument"),
    ],
)
def test_one_that_cannot_be_loaded_is_a_wrong_call(written, source, message):
    with pytest.raises(InputError, match=f"mine:search: .*{message}"):
        solve(INSTANCE, written(source))


@pytest.mark.parametrize("generation", [1, 2])
def test_nothing_is_left_when_a_supervisor_is_killed(tmp_path, monkeypatch, generation):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(UNRULY)
    act = f"""
import psutil
daemon()
open("scratch", "w").write(os.environ["TMPDIR"])
psutil.Process().parents()[{generation - 1}].kill()
time.sleep(60)
"""
    assert solve(INSTANCE, "mine.py:search", options={"act": act}).status == "error"
    eventually(lambda: gone(int(Path("pid").read_text())))
    eventually(lambda: not Path(Path("scratch").read_text()).exists())
