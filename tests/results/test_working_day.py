"""A dataset keeps a working day whole, and its gaps know which plans to compare."""

import pytest

import cvrp_ray
from cvrp_ray import Analysis, Instance, VehicleType, gaps, scan
from cvrp_ray.problem.rules import DAY_RULES, FINE_RULES
from cvrp_ray.results.scan import stored_instances
from tests.random_days import random_day
from tests.results.made_up import command, dataset, run


def test_every_rule_is_stored(tmp_path):
    days = [random_day(seed).replace(name=str(seed)) for seed in range(80)]
    stored = {day.name: day for day in stored_instances(dataset(tmp_path, [], days))}
    assert [(stored[day.name].hash, stored[day.name].fleet) for day in days] == [
        (day.hash, day.fleet) for day in days
    ]
    assert set().union(*(day.rules for day in days)) >= DAY_RULES - FINE_RULES


def test_a_plan_with_a_reload_is_added_and_exported(tmp_path, capsys):
    van = VehicleType(capacity=1, max_trips=2, driving_cost=0.5)
    day = Instance(name="day", coordinates=[(0, 0), (3, 4), (0, 2)], demands=[0, 1, 1], fleet=[van])
    (tmp_path / "day.sol").write_text("Route #1: 1 0 2 0\n")
    cvrp_ray.add(folder := tmp_path / "rows", tmp_path / "day.sol", solver="x", instances=day)
    (row,) = scan(folder).collect().to_dicts()
    assert (row["routes"], row["cost"], row["cost_parts"]["driving"]) == ([[1, 0, 2]], 21, 7)
    assert command(capsys, "export", folder, "--output", tmp_path / "out")[0] == 0
    assert (tmp_path / "out/day.sol").read_text() == "Route #1: 1 0 2\nCost 21\n"


@pytest.mark.parametrize(("vehicles", "record"), [(10, True), (11, False)])
def test_a_shorter_plan_with_more_vehicles_is_no_record_for_li_and_lim(tmp_path, vehicles, record):
    rows = [run("lc101", "x", 800, best_known=828.9369, vehicles_used=vehicles)]
    assert gaps(folder := dataset(tmp_path, rows))["below_best_known"].item() == record
    assert gaps(folder, by="set")["set"].item() == "Li-Lim"
    assert ("is then no record" in Analysis(folder).table().markdown()) != record
