"""The working days in data/, read with the flags that their README gives."""

import re

import pytest

from cvrp_ray import read
from tests.manual import ROOT

RULES = {
    "wholesaler": "reloads breaks several_windows release_times setup_times positions skills",
    "courier": "shipments breaks speed_factor max_driving late_costs mixed_fleet",
}


def example(name):
    command = rf"solve (\S+/{name}.csv) --fleet (\S+) --speed (\d+)"
    stops, fleet, speed = re.search(command, (ROOT / "data/_day/README.md").read_text()).groups()
    return read(ROOT / stops, fleet=ROOT / fleet, speed=speed)


@pytest.mark.parametrize("name", RULES)
def test_each_has_its_rules(name):
    assert example(name).rules >= set(RULES[name].split())


def test_the_wholesaler_cannot_do_without_reloads():
    day = example("wholesaler")
    assert day.demands.sum() > sum(vehicle.count * vehicle.capacity for vehicle in day.fleet)
