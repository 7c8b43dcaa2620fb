import re
from typing import get_args

import numpy as np
import pytest
import vrplib
from scipy.spatial import KDTree

import cvrp_ray
from cvrp_ray.cli.app import main
from cvrp_ray.problem import generate, planted
from cvrp_ray.problem.rules import FINE_RULES, WORKING_DAY
from tests.manual import ROOT
from tests.whole_model import optimum, true_cost


def uchoa(customers=200, **choices):
    return generate.uchoa(customers, np.random.default_rng(1), **choices)


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["generate", *map(str, arguments)])
    return stop.value.code


@pytest.mark.parametrize("pattern", get_args(generate.Demands))
def test_demands_lie_in_their_range_and_fill_a_vehicle_as_asked(pattern):
    low, high = {"unit": (1, 1), "1-10": (1, 10), "5-10": (5, 10), "50-100": (50, 100)}.get(
        pattern, (1, 100)
    )
    instance = uchoa(2000, demands=pattern, route_size=20)
    assert (instance.demands[1:].min(), instance.demands.max()) == (low, high)
    assert instance.capacity / instance.demands[1:].mean() == pytest.approx(20, rel=0.01)


def test_clustered_customers_are_closer_together_and_stay_on_the_grid():
    def spacing(placement):
        points = uchoa(placement=placement).coordinates
        assert 0 <= points.min() <= points.max() <= 1000
        return KDTree(points).query(points, 2)[0][:, 1].mean()

    assert spacing("clustered") < spacing("mixed") < spacing("random")


def test_the_depot_lies_where_it_is_asked_for():
    assert uchoa(depot="central").coordinates[0].tolist() == [500, 500]
    assert uchoa(depot="corner").coordinates[0].tolist() == [0, 0]


@pytest.mark.parametrize("seed", range(20))
def test_rules_on_time_let_each_customer_be_served_alone(seed):
    rng = np.random.default_rng(seed)
    instance = generate.with_time_windows(generate.uchoa(30, rng), rng)
    instance = generate.with_route_limit(instance, rng)
    cost = cvrp_ray.verify(instance, [[customer] for customer in range(1, 31)])
    assert cost == 2 * instance.distance_matrix[0].sum()


def test_the_command_writes_files_that_both_readers_understand(tmp_path):
    assert command(tmp_path, "--customers", 12, "--count", 2, "--time-windows") == 0
    first, second = sorted(tmp_path.iterdir())
    ours, theirs = cvrp_ray.read(first), vrplib.read_instance(first)
    assert ours.hash != cvrp_ray.read(second).hash
    assert np.array_equal(ours.coordinates, uchoa(12).coordinates)
    assert np.array_equal(ours.demands, theirs["demand"])
    assert np.array_equal(ours.time_windows, theirs["time_window"])


def test_the_command_repeats_itself_but_overwrites_nothing_else(tmp_path, capsys):
    assert command(tmp_path) == command(tmp_path) == 0
    assert command(tmp_path, "--demands", "unit") == 2
    assert "exists and differs" in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags",
    [
        ("--customers", 0),
        ("--route-size", "nan"),
        ("--depot", "x"),
        ("--name", "a/b"),
        ("--rules", "depot"),
    ],
)
def test_a_wrong_flag_writes_nothing(tmp_path, flags):
    assert command(tmp_path, *flags) == 2
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("rule", sorted(WORKING_DAY - FINE_RULES))
def test_each_rule_can_be_drawn_and_brings_only_what_it_needs(rule):
    instance = planted.with_rules(uchoa(30, route_size=6), [rule], np.random.default_rng(1))
    brought = "mixed_fleet" if rule == "depots" else planted.NEEDS.get(rule, rule)
    assert instance.rules == {rule, brought}


def test_the_planted_routes_keep_any_mix_of_rules():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        rules = {rule for rule in sorted(WORKING_DAY - FINE_RULES) if rng.random() < 0.6}
        planter = planted.Planter(generate.uchoa(1 + seed % 50, rng), rules, rng)
        instance = planter.instance()
        routes = [stops.tolist() for _, stops in planter.routes]
        types = [instance.fleet[number].name for number, _ in planter.routes]
        assert true_cost(instance, routes, types) < np.inf, seed


def test_the_command_draws_every_rule_at_once(tmp_path):
    assert command(tmp_path, "--customers", 6, "--route-size", 3, "--rules", "all") == 0
    instance = cvrp_ray.read(tmp_path / "random-n8-s1.vrp")
    assert instance.rules == WORKING_DAY - FINE_RULES
    assert optimum(instance) is not None


def test_the_commands_of_the_demo_instances_give_the_files_in_data(tmp_path):
    lines = re.findall(r"cvrp-ray generate data (.*)", (ROOT / "data/README.md").read_text())
    assert [command(tmp_path, *line.split()) for line in lines] == [0] * len(lines)
    assert {path.name: cvrp_ray.read(path).hash for path in tmp_path.iterdir()} == {
        path.name: cvrp_ray.read(path).hash for path in ROOT.glob("data/*.vrp")
    }
