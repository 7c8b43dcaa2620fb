"""Programs as methods."""

import re
import shutil
import sys
from pathlib import Path

import pytest

from cvrp_ray import InputError, VehicleType, read, solve
from cvrp_ray.solvers.methods import parse_options
from tests.solvers.plugins.cases import INSTANCE

ANSWER = r'printf "Route #1: 1 2\nRoute #2: 3\n" > "$2"'


def program(body, name="solver"):
    Path(name).write_text(f"#!/bin/sh\n{body}\n")
    Path(name).chmod(0o755)
    return {"command": [f"./{name}", "{instance}", "{solution}"]}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_gets_its_words_unsplit_and_a_file_with_the_fleet_limit_but_no_name(tmp_path):
    options = program(f'cp "$1" {tmp_path}/given; printf "%s\\n" "$@" > {tmp_path}/words; {ANSWER}')
    options["command"] += ["-t{time_limit}", "{seed}", "{note}", "$(touch x); {'a': 1}", 5]
    instance = INSTANCE.replace(vehicles=2, best_known=14.125)
    result = solve(instance, "command", time_limit=2.5, seed=7, options=options | {"note": "a; b"})
    assert (result.status, result.cost) == ("feasible", 14)
    words = Path("words").read_text().splitlines()
    assert words[2:] == ["-t2.5", "7", "a; b", "$(touch x); {'a': 1}", "5"]
    given = Path("given").read_text()
    assert re.search(r"VEHICLES *: *2", given)
    assert "secret" not in given + words[0] and "14.125" not in given
    assert not Path(words[0]).parent.exists()


def test_a_program_that_declares_reloads_is_told_of_them_and_may_make_them(tmp_path):
    options = program(f'cp "$1" {tmp_path}/given.vrp; echo "Route #1: 1 2 0 3" > "$2"')
    day = INSTANCE.replace(fleet=[VehicleType(capacity=2, count=1, max_trips=2)])
    assert solve(day, "command", options=options).status == "unsupported"
    result = solve(day, "command", options=options | {"rules": "reloads"})
    assert (result.routes, result.cost) == ([[1, 2, 0, 3]], 14)
    assert read("given.vrp").fleet[0].max_trips == 2


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("echo out of luck >&2; exit 4", "error", "exited with code 4.*out of luck"),
        ("kill -SEGV $$", "error", "SIGSEGV"),
        ("echo nothing found", "no_solution", "without writing.*nothing found"),
        ('echo "Route #1: 1 2 3" > "$2"', "error", "not a solution.*capacity"),
        ('echo "Route #1: one" > "$2"', "error", "^The command's solution"),
    ],
)
def test_its_failures_are_told(body, status, message):
    result = solve(INSTANCE, "command", options=program(body))
    assert result.status == status
    assert re.search(message, result.message)


def test_what_it_saved_before_it_hung_is_kept():
    options = program(f"{ANSWER}; sleep 600")
    result = solve(INSTANCE, "command", time_limit=0.01, options=options)
    assert (result.status, result.cost) == ("feasible", 14)
    assert "overran" in result.message


def test_its_files_count_in_the_key_and_travel_with_it():
    program(ANSWER, "script")
    command = {"command": ["sh", "script", "{instance}", "{solution}"]}
    options = parse_options("command", command)
    program("exit 1", "script")
    assert parse_options("command", command).to_json() != options.to_json()
    assert solve(INSTANCE, "command", options=options).cost == 14
    options = parse_options("command", program(ANSWER))
    Path("solver").chmod(0o644)  # as after an upload
    assert solve(INSTANCE, "command", options=options).cost == 14


def test_pyvrps_own_command_line_on_a_mixed_fleet():
    fleet = [VehicleType(name="van", capacity=2, count=1, fixed_cost=5)]
    fleet += [VehicleType(name="bike", capacity=1, count=3)]
    command = [shutil.which("pyvrp", path=Path(sys.executable).parent), "{instance}"]
    command += ["--seed", "{seed}", "--max_iterations", 100, "--sol_dir", "{folder}"]
    options = {"command": command, "rules": ["mixed_fleet", "fixed_cost"]}
    result = solve(INSTANCE.replace(fleet=fleet), "command", time_limit=100, options=options)
    assert (result.cost, result.route_vehicles) == (18, ["bike"] * 3), result.message


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "list of words"),
        ({"command": "./solver {instance}"}, "list of words"),
        ({"command": ["sh -c", "{instance}"]}, "no shell splits"),
        ({"command": ["solver", "{instance}"]}, r"Write \./solver"),
        ({"command": ["./solver", "{instnace}"]}, "Did you mean 'instance'"),
        ({"command": ["./solver"]}, "must be given the file"),
        ({"command": ["./solver", "{instance}"], "depth": 2}, "has no {depth}"),
    ],
)
def test_a_wrong_command_is_refused(options, message):
    program(ANSWER)
    with pytest.raises(InputError, match=message):
        solve(INSTANCE, "command", options=options)
