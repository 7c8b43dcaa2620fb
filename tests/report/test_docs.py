"""The examples of docs/analysis.md and docs/queries.md, on a dataset with known answers."""

import re
import shlex
from pathlib import Path

import pytest
from pytest import approx

from cvrp_ray import Instance, gaps
from cvrp_ray.problem.result import Result, TracePoint
from cvrp_ray.results.row import Setup, solved_row
from tests.manual import examples, executed, page_text
from tests.results.made_up import command, dataset

VILLAGE = "village-n16-s1"


@pytest.fixture(autouse=True)
def demo(tmp_path, monkeypatch):
    """`cg` proves the village and only bounds the town, on which `rl` fails."""
    stops = {"coordinates": [(0, 0), (3, 0), (3, 4), (0, -1)], "demands": [0, 1, 1, 1]}
    village = Instance(name=VILLAGE, capacity=2, **stops)
    town = Instance(name="town", capacity=2, vehicles=3, best_known=14, **stops)
    cg, rl = Setup("cg", "cg", '{"lp": "highs"}', 1, 5), Setup("rl", "rl", "{}", 1, 5)
    trace = [TracePoint(0.5, 18, None), TracePoint(1, 14, 12), TracePoint(2, 14, 14)]
    proof = Result("optimal", "", 14, 14, routes=[[1, 2], [3]], seconds=2, trace=trace)
    rough = {"cost": 18, "routes": [[1], [2], [3]]}
    rows = [
        solved_row(village, cg, proof),
        solved_row(village, rl, Result("feasible", seconds=0.1, **rough)),
        solved_row(town, cg, Result("feasible", lower_bound=13, seconds=5, **rough)),
        solved_row(town, rl, Result("error", "Out of memory.")),
    ]
    monkeypatch.chdir(tmp_path)
    return dataset(tmp_path / "results/demo", rows, [village, town])


def test_the_queries():
    found = executed("queries.md")
    assert found["statuses"]["status"].to_list() == ["feasible", "optimal", "error", "feasible"]
    assert found["failures"].rows() == [("town", "rl", "error", "Out of memory.")]
    assert found["best"].select("cost", "vehicles").rows() == [(18, 3), (14, 2)]
    excess = approx(100 * 4 / 14)
    assert found["gaps"].select("cg", "rl").rows() == [(excess, None), (0, excess)]
    assert found["first_seed"].select("solver", "mean_gap").rows() == [("cg", 0), ("rl", excess)]
    assert found["open_instances"].select("instance", "room").rows() == [("town", 5)]
    assert found["time_to_good"].rows() == [("cg", VILLAGE, 1, 1)]
    assert found["back_ends"].rows() == [("highs", 3.5)]


def test_the_commands(capsys):
    lines = "".join(examples("analysis.md", "sh")).splitlines()
    Path("known.csv").write_text(*examples("analysis.md", "csv"))
    for line in [*lines, "cvrp-ray gaps results/demo --best-known known.csv"]:
        assert command(capsys, *shlex.split(line)[1:])[0] == 0, line
    assert gaps("results/demo", solvers="theirs").select("solved", "seconds").row(0) == (2, 60)
    assert Path("report.html").exists() and Path("stops.csv").exists()


def test_the_python_example(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    found = executed("analysis.md")
    found["plt"].close(found["figure"])
    assert found["by_size"]["size"].to_list() == ["0-10", "0-10"]
    assert Path("comparison.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("by", ["solver", "instance", "pair"])
def test_every_column_is_documented(demo, by):
    named = set(re.findall(r"`(\w+)`", page_text("analysis.md")))
    assert set(gaps(demo, by=by).columns) - named <= {"rival", "customers"}
