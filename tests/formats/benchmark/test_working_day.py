"""Shipments, reloads and the rest of a working day in benchmark files and their solutions."""

import math

import pytest
import pyvrp
import pyvrp.cli
import vrplib

import cvrp_ray
from cvrp_ray import Instance, InvalidSolutionError, VehicleType, read, verify
from cvrp_ray.formats import catalogue
from cvrp_ray.formats.sol import read_solution, write_solution
from cvrp_ray.problem.rules import DAY_RULES, FINE_RULES
from tests.formats.benchmark.test_published import present
from tests.formats.samples import refusal
from tests.random_days import random_day

LI_LIM = "2 10 1\n0 0 0 0 0 99 0 0 0\n1 1 1 -4 0 50 2 2 0\n2 3 4 4 5 40 1 0 1\n"
PDPTW = """TYPE: PDPTW
VEHICLES: 2
CAPACITY: 10
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 1 1
3 3 4
PICKUP_AND_DELIVERY_SECTION
3 4 5 40 1 0 2
1 0 0 99 0 0 0
2 -4 0 50 2 3 0
"""
TRIPS = """TYPE: MTVRPR
DIMENSION: 4
CAPACITY: 1
RELEASE_TIME: 7
NODE_COORD_SECTION
1 0 0
2 0 3
3 4 0
4 0 5
DEMAND_SECTION
1 0
2 1
3 1
4 1
VEHICLES_RELOAD_DEPOT_SECTION
1 1
"""
POINTS = [(0, 0), (10, 20), (80, 30), (70, 5), (5, 40)]


def test_li_and_lim_s_columns_state_shipments_in_both_formats(write):
    day = read(write(LI_LIM))
    assert verify(day, [[2, 1]]) == pytest.approx(5 + 13**0.5 + 2**0.5)
    assert (day.vehicles, day.windows(2), day.service_times[1]) == (2, ((5, 40),), 2)
    assert read(write(PDPTW)).hash == day.hash
    with pytest.raises(InvalidSolutionError, match="shipment"):
        verify(day, [[1, 2]])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (LI_LIM.replace("1 0 1\n", "1 0 7\n"), "line 3, nodes: The shipment at node 1 has one end"),
        (LI_LIM + "3 1 1 5 0 9 0 0 0", "line 5, nodes: The shipment at node 3 has one end"),
        (LI_LIM.replace("-4", "-3"), "line 4, nodes: The shipment has the amount 4 here and -3"),
        (PDPTW.replace("-4", "4"), "line 10, PICKUP_AND_DELIVERY_SECTION: The shipment has"),
        (TRIPS + "2 3", "Node 3 is no depot"),
        (TRIPS + "VEHICLES_MAX_RELOADS: 0.5", "whole number"),
        (TRIPS + "VEHICLES_BREAKS_SECTION\n1 30 5", "line 18, VEHICLES_BREAKS_SECTION"),
        (
            TRIPS + "VEHICLES_BREAKS_SECTION\n1 30 9 5 0",
            "line 18, VEHICLES_BREAKS_SECTION: A break",
        ),
        (TRIPS + "VEHICLES_PROFILE_SECTION\n1 bike", "'bike', for which there is no matrix"),
        (TRIPS + "PROFILES_WITH_TIMES: bike", "needs PROFILE_TIME_SECTION"),
        (TRIPS + "TIME_WINDOW_SECTION\n1 0 99\n2 0 5 4 9\n3 0 9\n4 0 9", "stop 2 overlap"),
    ],
)
def test_a_fault_is_named(write, text, says):
    assert says in refusal(write(text))


def test_reloads_are_read_as_pyvrp_reads_them(write):
    day = read(write(TRIPS))
    assert (day.fleet[0].max_trips, day.release_times.tolist()) == (math.inf, [0, 7, 7, 7])
    fleet = read(write(TRIPS + "2\nVEHICLES_MAX_RELOADS: 2")).fleet
    assert [vehicle.max_trips for vehicle in fleet] == [3, 1]


def test_a_solution_s_empty_trips_are_passed_over(write):
    day = read(write(TRIPS))
    stated = read_solution(write("Route #1: 0 0 1 0 0 2 0 3 0 0\nRoute #2: 0 0 0\nCost: 240"), day)
    assert stated.routes == [[1, 0, 2, 0, 3]]
    assert "multiplied by 10" in stated.cost_remark(verify(day, stated.routes))


def test_every_rule_reads_back(tmp_path):
    rules, path = set(), tmp_path / "a.vrp"
    for seed in range(200):
        cvrp_ray.write(path, original := random_day(seed))
        assert read(path).hash == original.hash, seed
        assert vrplib.read_instance(path)["dimension"] == original.nodes
        rules |= original.rules
    assert rules >= DAY_RULES - FINE_RULES


@pytest.mark.parametrize(
    "stated",
    [
        {
            "demands": [0, 4, 5, 3, 6],
            "release_times": [0, 0, 150, 0, 90],
            "fleet": [VehicleType(capacity=9, count=1, max_trips=3)],
        },
        {
            "demands": [0, 4, 0, 6, 0],
            "pickups": [0, 0, 4, 0, 6],
            "shipments": [(2, 1), (4, 3)],
            "capacity": 9,
            "vehicles": 2,
        },
    ],
    ids=["reloads", "shipments"],
)
def test_pyvrp_solves_the_same_day_and_both_read_each_others_solutions(tmp_path, stated):
    day = Instance(
        coordinates=POINTS,
        rounding="nearest",
        time_windows=[(0, 900), *[(20, 500)] * 4],
        service_times=[0, 1, 2, 3, 4],
        **stated,
    )
    path, sol = tmp_path / "a.vrp", tmp_path / "a.sol"
    cvrp_ray.write(path, day)
    assert read(path).hash == day.hash
    data = pyvrp.read(path, "round")
    best = pyvrp.solve(data, pyvrp.stop.MaxIterations(200))
    pyvrp.cli.write_solution(sol, data, best)
    routes = read_solution(sol, day).routes
    assert verify(day, routes) == best.cost()
    assert (0 in routes[0]) == ("reloads" in day.rules)
    write_solution(sol, routes, best.cost(), day)
    assert pyvrp.read_solution(sol, data) == best.best


def test_the_catalogue_knows_where_each_file_lies():
    addresses = [catalogue.find(name).address for name in ("lc101", "lr1_10_1", "C201R0.25")]
    assert [address.split("/", 3)[-1] for address in addresses] == [
        *("100/lc101.txt", "1000/lr1_10_1.txt", "MTVRPTWR/C201R0.25.vrp")
    ]
    assert [len(catalogue.select(group)) for group in ("Li-Lim", "Trips-TW")] == [352, 171]


def test_li_and_lim_s_cost_holds_only_for_its_number_of_vehicles():
    path = {record.name: path for record, path in present("Li-Lim")}["lc101"]
    known = [read(path, vehicles=count).best_known for count in (None, 9, 10, 11)]
    assert known == [828.9369, None, 828.9369, None]
    aimed = read(path, fewest_vehicles=True)
    routes = read_solution(path.parents[1] / "Solutions/lc101.sol").routes
    assert verify(aimed, routes) == pytest.approx(aimed.best_known, abs=1e-4)
    assert read(path, fewest_vehicles=True, capacity=300).best_known is None
