import csv

import pytest
import vrplib

from cvrp_ray import Instance, gaps, scan, verify
from cvrp_ray.problem.result import Result
from cvrp_ray.results.exchange.export import file_names
from cvrp_ray.results.row import Setup, solved_row
from tests.manual import ROOT
from tests.results.made_up import command, dataset

BEST, WORSE = [[1, 2], [3]], [[1], [2], [3]]  # 12 + 2 and 6 + 10 + 2


def town(name="town", **changes):
    given = {"coordinates": [(0, 0), (3, 0), (3, 4), (0, -1)], "demands": [0, 1, 1, 1]}
    return Instance(capacity=2, name=name, ids=["Hub", "=1+1", "b", "c"], **given | changes)


def row(instance, solver, routes):
    result = Result("no_solution")
    if routes:
        result = Result("feasible", cost=verify(instance, routes), lower_bound=10, routes=routes)
    return solved_row(instance, Setup(solver, "cg", "{}", 1, 1.0), result)


@pytest.fixture
def folder(tmp_path):
    a, b, unsolved = town(), town("week/city", vehicles=3), town("unsolved", vehicles=2)
    rows = [row(a, "x", WORSE), row(a, "y", BEST), row(b, "x", WORSE), row(unsolved, "x", None)]
    return dataset(tmp_path / "data", rows, [a, b, unsolved])


def sol(path, text="Route #1: 1 2\nRoute #2: 3\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def added(folder):
    return scan(folder).filter(method="external").sort("instance").collect()


def test_export_writes_the_best_routes_and_names_what_it_leaves_out(folder, tmp_path, capsys):
    code, _, errors = command(capsys, "export", folder, "--output", tmp_path / "out")
    assert code == 0 and "1 instance with no solution: 'unsolved'" in errors
    assert vrplib.read_solution(tmp_path / "out/town.sol") == {"routes": BEST, "cost": 14}
    assert vrplib.read_solution(tmp_path / "out/week/city.sol") == {"routes": WORSE, "cost": 18}


@pytest.mark.parametrize(
    "table", ["data/_week/week.xlsx", "data/_week/fleet-one-van.csv", "stops.csv"]
)
def test_export_does_not_write_over_the_users_tables(folder, tmp_path, capsys, table):
    own = b"route;id;x;y;demand\n;D;0;0;0\n1;a;3;4;1\n"
    data = own if table == "stops.csv" else (ROOT / table).read_bytes()
    (target := tmp_path / table.rpartition("/")[2]).write_bytes(data)
    code, _, errors = command(capsys, "export", folder, "--output", target)
    assert (code, "no plan" in errors, target.read_bytes()) == (2, True, data)


def test_export_does_not_write_over_a_workbook_with_a_password(folder, tmp_path, capsys):
    (target := tmp_path / "orders.xlsx").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    assert command(capsys, "export", folder, "--output", target)[0] == 2


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
def test_export_writes_over_an_empty_file_and_over_its_own(folder, tmp_path, capsys, name):
    (tmp_path / name).touch()
    for _ in range(2):
        assert command(capsys, "export", folder, "--output", tmp_path / name)[0] == 0


def test_export_says_that_an_unknown_suffix_makes_a_folder(folder, tmp_path, capsys):
    code, _, errors = command(capsys, "export", folder, "--output", tmp_path / "week.xls")
    assert code == 0 and "week.xls is a folder of .sol files" in errors


def test_export_as_one_sheet_in_the_users_ids(folder, tmp_path, capsys):
    command(capsys, "export", folder, "--output", tmp_path / "all.csv")
    stops = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    assert {stop["instance"] for stop in stops} == {"town", "week/city"}
    first_route = [(stop["id"], stop["distance"]) for stop in stops[:4]]
    assert first_route == [("Hub", "0"), ("'=1+1", "3"), ("b", "7"), ("Hub", "12")]


def test_export_one_solvers_routes_as_one_file(folder, tmp_path, capsys):
    arguments = "export", folder, "--output", tmp_path / "x.sol", "--solver", "x"
    code, _, errors = command(capsys, *arguments)
    assert code == 2 and "holds one instance" in errors
    assert command(capsys, *arguments, "--instance", "unsolved")[0] == 1
    assert command(capsys, *arguments, "--instance", "town")[0] == 0
    assert vrplib.read_solution(tmp_path / "x.sol")["cost"] == 18


def test_file_names_stay_in_their_folder_and_apart():
    names = ["../up", "/root", "a:b", "a?b", "A_B", "a_b-2", "é" * 300]
    assert file_names(names) == [
        *("_./up.sol", "_/root.sol", "a_b.sol", "a_b-2.sol", "A_B-3.sol", "a_b-2-2.sol"),
        "é" * 100 + ".sol",
    ]


def test_what_export_writes_can_be_added(folder, tmp_path, capsys):
    command(capsys, "export", folder, "--output", tmp_path / "out")
    arguments = "add", folder, tmp_path / "out", "--solver", "theirs", "--time-limit", 3
    assert command(capsys, *arguments)[:2] == (0, "Added 2 solutions and 0 failures.\n")
    assert added(folder).select("cost", "seconds").rows() == [(14, 3), (18, 3)]
    assert added(folder)["stops"][0].to_list() == [["=1+1", "b"], ["c"]]
    assert gaps(folder, solvers="theirs")["certified_gap"][0] == pytest.approx((40 + 80) / 2)
    assert "already had 2" in command(capsys, *arguments)[1]
    assert added(folder).height == 2


def test_a_stated_cost_is_not_believed(folder, tmp_path, capsys):
    file = sol(tmp_path / "town.vrp.sol", "Route #1: 1 2\nRoute #2: 3\nCost 5\n")
    stray = sol(tmp_path / "stray.sol")
    code, _, errors = command(capsys, "add", folder, file, stray, "--solver", "theirs")
    assert code == 0 and "cost 14, not 5" in errors and "stray.sol" in errors
    assert added(folder).select("cost", "seconds").rows() == [(14, None)]


@pytest.mark.parametrize(
    ("text", "status", "reason"),
    [("Route #1: 1 2 3", "error", "over the capacity"), ("hello", "invalid", "no routes")],
)
def test_a_broken_file_is_a_failure_until_corrected(folder, tmp_path, capsys, text, status, reason):
    arguments = "add", folder, sol(tmp_path / "town.sol", text), "--solver", "theirs"
    code, _, errors = command(capsys, *arguments)
    assert code == 1 and reason in errors
    assert added(folder)["status"].to_list() == [status]
    sol(tmp_path / "town.sol")
    assert command(capsys, *arguments)[0] == 0
    assert added(folder)["status"].to_list() == ["feasible"]


def test_an_accepted_solution_is_never_replaced(folder, tmp_path, capsys):
    arguments = "add", folder, sol(tmp_path / "town.sol"), "--solver", "theirs"
    command(capsys, *arguments)
    sol(tmp_path / "town.sol", "Route #1: 1\nRoute #2: 2\nRoute #3: 3\n")
    code, _, errors = command(capsys, *arguments)
    assert code == 2 and "another --seed" in errors
    assert command(capsys, *arguments, "--seed", 2)[0] == 0
    assert sorted(added(folder).select("seed", "cost").rows()) == [(1, 14), (2, 18)]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (["stray.sol"], "No file is named after an instance, such as town.sol"),
        (["1/town.sol", "2/town.sol"], "for the same instance"),
        ([], "no .sol file here"),
    ],
)
def test_files_that_cannot_be_matched(folder, tmp_path, capsys, files, message):
    for file in files:
        sol(tmp_path / "theirs" / file)
    code, _, errors = command(capsys, "add", folder, tmp_path / "theirs", "--solver", "theirs")
    assert code == 2 and message in errors and added(folder).is_empty()


def test_a_name_for_two_problems_is_not_guessed(folder, tmp_path, capsys):
    other = town(vehicles=5)
    dataset(folder, [row(other, "x", BEST)], [other])
    code, _, errors = command(capsys, "add", folder, sol(tmp_path / "town.sol"), "--solver", "t")
    assert code == 2 and f"town [{other.hash[:8]}].sol" in errors
    command(capsys, "add", folder, sol(tmp_path / f"town [{other.hash[:8]}].sol"), "--solver", "t")
    assert added(folder)["instance_hash"].to_list() == [other.hash]


def test_published_solutions_make_a_new_dataset_with_no_gap(public_data, tmp_path, capsys):
    solutions = public_data / "A/Solutions/A-n3*.sol"
    command(capsys, "add", tmp_path, solutions, "--solver", "cvrplib", "--instances", "cvrplib:A")
    table = gaps(tmp_path, by="instance")
    assert table.height == len(list(solutions.parent.glob(solutions.name))) > 0
    assert set(table.select("gap", "own_best").rows()) == {(0, False)}
