"""Runs the examples of docs/formats.md, and holds its tables against the code."""

import re
import shlex
from pathlib import Path

import pytest

from cvrp_ray import read
from cvrp_ray.formats import catalogue
from cvrp_ray.formats.benchmark.vrplib.vocabulary import KEYWORDS
from cvrp_ray.formats.sol import write_solution
from cvrp_ray.problem.rules import WHOLE_MODEL
from tests import manual

PAGE = manual.page_text("formats.md")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"(?s)`([\w.]+)`:\n\n```\w+\n(.*?)```", PAGE):
        Path(name).write_text(content)


def test_check_prints_what_the_page_shows(call):
    ((command, shown),) = (text.split("\n", 1) for text in manual.examples("formats.md", "console"))
    assert call(*shlex.split(command)[2:]) == (0, shown, "")


def test_the_solution_is_written_as_the_page_shows():
    write_solution(Path("ours.sol"), [[3], [1, 2]], 235, read("fleet.vrp"), ["2", "1"])
    assert Path("ours.sol").read_text() == Path("fleet.sol").read_text()


def test_check_calls_a_route_by_its_number_in_the_file(call):
    Path("pyvrp.sol").write_text("Route #1:\nRoute #2: 1\nRoute #3: 2 3\n")
    code, out, _ = call("check", "fleet.vrp", "pyvrp.sol")
    assert code == 1 and out.startswith("Not a solution. Route 3 carries 13")


def test_the_other_examples_run(call):
    assert len(manual.executed("formats.md")["demands"]) == 3
    for line in "".join(manual.examples("formats.md", "sh")).splitlines():
        assert call(*shlex.split(line)[1:])[0] == 0
    assert {"depots", "time_windows"} <= read("rich").rules


def test_every_set_keyword_and_rule_is_on_the_page():
    named = set(re.findall(r"`([\w-]+)", PAGE))
    keywords = {word for word in KEYWORDS if word.removesuffix("_SECTION") not in named}
    assert {*catalogue.sets(), *keywords, *WHOLE_MODEL} - named == set()
