"""The kernel cache, on copies of the package that hold one tiny kernel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cvrp_ray
from cvrp_ray.solvers import jit

CALLEE = """
from cvrp_ray.solvers.jit import helper, inlined

@inlined
def factor(): return {factor}

@helper
def scaled(value): return factor() * value
"""
CALLER = """
from cvrp_ray.solvers.callee import scaled
from cvrp_ray.solvers.jit import kernel

@kernel
def answer(value): return scaled(value) + 1
"""
RUN = """
import logging
logging.basicConfig(level=logging.INFO)
from cvrp_ray.solvers.caller import answer
print(answer(10), sum(answer.stats.cache_hits.values()))
"""


def run_in_copy(folder, factor):
    """The kernel's answer, whether it came from the cache, and whether compiling was announced."""
    solvers = folder / "cvrp_ray" / "solvers"
    skipped = shutil.ignore_patterns("__pycache__", "*.safetensors")
    shutil.copytree(Path(cvrp_ray.__file__).parent, solvers.parent, ignore=skipped)
    (solvers / "callee.py").write_text(CALLEE.format(factor=factor))
    (solvers / "caller.py").write_text(CALLER)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder.parent / "cache")}
    done = subprocess.run(
        [sys.executable, "-c", RUN], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert not list(folder.rglob("*.nbi")), "the cache must stay out of the installation"
    answer, hits = map(int, done.stdout.split())
    return answer, hits == 1, "Compiling" in done.stderr


def test_the_cache_follows_the_source_to_another_folder_and_sees_an_edit_to_a_callee(tmp_path):
    assert run_in_copy(tmp_path / "first", factor=2) == (21, False, True)
    assert run_in_copy(tmp_path / "uploaded", factor=2) == (21, True, False)
    assert run_in_copy(tmp_path / "edited", factor=3) == (31, False, True)


@pytest.mark.parametrize(
    ("blocked", "chosen"), [([], "numba"), (["numba"], "user"), (["numba", "user"], "temporary")]
)
def test_the_cache_is_the_first_folder_that_can_be_written(tmp_path, monkeypatch, blocked, chosen):
    for name in blocked:
        (tmp_path / name).write_text("a file in the way stops even root")
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "numba"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    folder = jit.cache_folder.__wrapped__()
    assert folder.is_dir() and folder.is_relative_to(tmp_path / chosen)
