"""Ctrl-C in `cvrp-ray solve`."""

import json
import signal
import subprocess
import sys

import pytest

from cvrp_ray import read, verify
from cvrp_ray.formats.sol import read_solution
from tests.formats.samples import INPUTS

CLEAN = INPUTS / "clean.vrp"
PROGRAM = """
import contextlib, os, signal, time
from cvrp_ray.cli.app import main
from cvrp_ray.solvers import attempt, solve

def deaf(*_):
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)

def offer_and_interrupt(self, routes, offer=attempt.Attempt.offer):
    kept = offer(self, routes)
    if self.time_limit == 600:  # not a warm-up
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(600)
    return kept

{patch}
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


def interrupted(patch, *arguments):
    command = [sys.executable, "-c", PROGRAM.format(patch=patch), "solve", CLEAN, *arguments]
    return subprocess.run([*command, "--time-limit", "600"], capture_output=True, timeout=300)


def test_it_ends_a_compilation_that_would_lose_the_exception():
    done = interrupted("solve.begin = deaf")
    assert (done.returncode, done.stdout, done.stderr) == (-signal.SIGINT, b"", b"")


@pytest.mark.parametrize("method", ["auto", "ortools", "mip"])
def test_the_routes_so_far_are_printed_and_written(tmp_path, method):
    flags = ("--method", method, "--json", "--output", tmp_path / "a.sol")
    done = interrupted("attempt.Attempt.offer = offer_and_interrupt", *flags)
    row = json.loads(done.stdout)
    assert (done.returncode, row["message"]) == (-signal.SIGINT, "Stopped by Ctrl-C.")
    assert verify(read(CLEAN), read_solution(tmp_path / "a.sol").routes) == row["cost"]
    assert b"Traceback" not in done.stderr
