"""Runs the examples of the pages on tables, and holds their lists against the code."""

import doctest
import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from cvrp_ray.batch.job.job_file import read_job_file
from cvrp_ray.cli.common import READ_FLAGS
from cvrp_ray.formats.io import limits
from cvrp_ray.formats.options import FLEET_COLUMNS, NAMES, STOP_COLUMNS
from cvrp_ray.formats.read import read
from cvrp_ray.formats.tables.headings.fleet_schema import FLEET
from cvrp_ray.formats.tables.headings.heading import heading
from cvrp_ray.formats.tables.headings.schemas import RULES_OR_LABELS, STOPS
from cvrp_ray.problem.day_validation import MAX_PROFILES, MAX_WINDOWS
from cvrp_ray.problem.fleet import MAX_BREAKS
from tests import manual

TYPICAL_CELLS = {
    **dict.fromkeys(
        ("window", "shift", "window_2", "closed", "pickup_window", "break_window"), ("08:00-12:00",)
    ),
    **dict.fromkeys(("required", "available", "open_route", "round_trip"), ("yes",)),
    "instance": ("Monday", "Tuesday"),
}


@pytest.fixture(autouse=True)
def with_the_files_of_the_pages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "".join(map(manual.page_text, ("inputs.md", "fleets.md", "matrices.md")))
    for name, content in re.findall(r"(?s)`([\w.]+)`:\n\n```csv\n(.*?)```", text):
        Path(name).write_text(content, encoding="utf-8")


@pytest.mark.parametrize("page", ["inputs.md", "fleets.md", "matrices.md"])
def test_the_commands_print_what_the_page_shows(call, page):
    examples = re.findall(
        r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(manual.examples(page, "console"))
    )
    assert examples
    for command, shown in examples:
        _, out, err = call(*shlex.split(command)[1:])
        printed = out or err
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


@pytest.mark.parametrize("page", ["inputs.md", "fleets.md"])
def test_the_python_example(page):
    example = doctest.DocTestParser().get_doctest(
        "".join(manual.examples(page, "pycon")), {}, page, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


def test_the_fleet_of_the_job_file():
    Path("job.toml").write_text(*manual.examples("fleets.md", "toml"))
    job = read_job_file(Path("job.toml"))
    (chiller,) = read(*job["instances"], fleet=job["fleet"], speed=job["speed"]).fleet
    assert (chiller.capacity, chiller.start, chiller.shift_start) == ((2000, 6), 1, 420)
    assert chiller.breaks[0].latest == 780


@pytest.mark.parametrize(
    ("page", "schema", "kinds_of_flag"),
    [
        (
            "inputs.md",
            replace(STOPS, patterns=STOPS.patterns + RULES_OR_LABELS.patterns),
            STOP_COLUMNS,
        ),
        ("fleets.md", FLEET, FLEET_COLUMNS),
    ],
    ids=["stops", "fleet"],
)
def test_each_listed_heading_has_its_kind(page, schema, kinds_of_flag):
    table = manual.page_text(page).partition("| Kind |")[2].partition("\n\n")[0]
    listed = []
    for row in table.splitlines()[2:]:
        _, kinds, headings, *_ = row.split("|")
        for kind, group in zip(kinds.split(","), headings.split(";"), strict=True):
            listed.append(kind := kind.strip("` "))
            for name in (kind, *group.split(",")):
                best, *_ = schema.matches(heading(name.strip("` ")), TYPICAL_CELLS.get(kind, ["5"]))
                assert schema.patterns[best].kind == kind, name
    assert sorted(listed) == sorted(schema.kinds) == sorted({*kinds_of_flag} - {"ignore", "place"})


def test_every_option_is_a_flag():
    assert sorted([*READ_FLAGS, "profiles"]) == sorted(NAMES)  # three flags state the profiles


def test_the_limits_are_those_of_the_code():
    page = manual.page_text("inputs.md")
    for limit in ("MAX_NODES", "MAX_MATRIX_NODES", "MAX_TABLE_ROWS", "MAX_GENERATED"):
        assert f"| {getattr(limits, limit):,} |" in page
    for what, most in (
        ("Windows at a stop", MAX_WINDOWS),
        ("Breaks of a vehicle type", MAX_BREAKS),
        ("Profiles", MAX_PROFILES),
    ):
        assert f"| {what} | {most} |" in page
    assert f"| {limits.MAX_FILE_BYTES // 10**6} MB |" in page


def test_columns_may_be_given_more_than_once_and_switches_reach_the_instance(call):
    flags = ["--columns", "ignore=Break (min)", "--columns", "demand=y", "--allow-unserved"]
    code, out, _ = call(
        "solve",
        "breaks.csv",
        "--capacity",
        "3",
        "--method",
        "mip",
        "--json",
        "--columns",
        "y=demand",
        *flags,
    )
    assert (code, json.loads(out)["unserved"]) == (0, [1])
