import numpy as np
import pytest
import pyvrp
import pyvrp.cli
import vrplib

from cvrp_ray import Instance, VehicleType, read, verify
from cvrp_ray.formats.benchmark.vrplib.writer import vrplib_text
from cvrp_ray.formats.sol import read_solution, write_solution
from cvrp_ray.problem.distances import METRICS, ROUNDINGS
from cvrp_ray.problem.priorities import prioritised
from cvrp_ray.problem.rules import WHOLE_MODEL
from tests.whole_model import random_instance

PLAIN = Instance(
    coordinates=[(0, 0), (30, 0), (30, 40), (0, 40)],
    demands=[0, 1, 2, 3],
    capacity=6,
    rounding="nearest",
)


@pytest.fixture
def written(write):
    return lambda instance: write(vrplib_text(instance), f"{instance.name}.vrp")


def test_every_rule_reads_back(written):
    rules = set()
    for seed in range(300):
        original = random_instance(seed)
        path = written(original)
        assert read(path).hash == original.hash, seed
        assert vrplib.read_instance(path)["dimension"] == original.nodes
        rules |= original.rules
    assert rules == WHOLE_MODEL


@pytest.mark.parametrize("metric", METRICS)
def test_every_metric_and_rounding_reads_back(written, metric):
    for rounding in ROUNDINGS:
        for points in (PLAIN.coordinates, PLAIN.coordinates / 7):
            for precision in (1, 100):
                original = PLAIN.replace(
                    metric=metric, rounding=rounding, precision=precision, coordinates=points
                )
                assert read(written(original)).hash == original.hash, (rounding, precision)


def test_great_circles_are_spelled_out_and_an_edited_matrix_counts(written, write):
    original = PLAIN.replace(metric="haversine")
    weights = vrplib.read_instance(written(original))["edge_weight"]
    assert np.array_equal(weights, original.distance_matrix)
    edited = read(write(vrplib_text(original).replace("\n0 3336 ", "\n0 9999 ")))
    assert edited.distance_matrix[0, 1] == 9999


@pytest.mark.parametrize(
    "changes",
    [
        {"penalties": [None, 0, None, 5]},
        {"skills": [(), {"EOF", "a b"}, {"1,5"}, {"#x:_SECTION%41"}]},
        {"fleet": [VehicleType(capacity=6, name=n) for n in ("Route 66\nEOF", "größer; 7,5 t")]},
        {"fleet": [VehicleType(capacity=6, count=count) for count in (0, 10**9, None, 2)]},
        {"name": "GEOFF_SECTION"},
    ],
)
def test_awkward_values_read_back(written, changes):
    original = PLAIN.replace(**changes)
    again = read(path := written(original))
    assert (again.hash, again.fleet, again.skills) == (
        original.hash,
        original.fleet,
        original.skills,
    )
    assert pyvrp.read(path, "round").num_clients == 3


def test_priorities_read_back(written):
    original = prioritised(PLAIN, allow_unserved=True, fewest_vehicles=True)
    again = read(written(original))
    assert (again.hash, again.unserved_penalty) == (original.hash, original.unserved_penalty)
    assert again.vehicle_penalty == original.vehicle_penalty > 0


@pytest.mark.parametrize("flags", [{}, {"vehicles": "unlimited"}, {"rounding": "none"}])
def test_a_published_name_does_not_bring_the_published_conventions_back(
    public_data, written, flags
):
    original = read("cvrplib:P-n16-k8", **flags)
    again = read(written(original))
    assert (again.hash, again.best_known) == (original.hash, original.best_known)


@pytest.mark.parametrize("changes", [{}, {"vehicles": 2}, {"vehicles": 2, "rounding": "none"}])
def test_a_plain_instance_has_the_layout_that_hgs_insists_on(changes):
    instance = PLAIN.replace(service_times=[0, 5, 5, 5], route_limit=900, **changes)
    lines = vrplib_text(instance).splitlines()
    assert [line.split()[0] for line in lines[3:] if line[0].isalpha()] == [
        *("DIMENSION", "EDGE_WEIGHT_TYPE", "CAPACITY", "DISTANCE", "SERVICE_TIME"),
        *("NODE_COORD_SECTION", "DEMAND_SECTION", "DEPOT_SECTION", "EOF"),
    ]
    assert ("VEHICLES : 2" in lines[:3]) == ("vehicles" in changes)


def test_pyvrp_solves_the_same_problem_and_both_read_each_others_solutions(written, tmp_path):
    original = Instance(
        coordinates=[(0, 0), (90, 0), (10, 20), (80, 30), (70, 5), (5, 40), (300, 300)],
        demands=[(0, 0), (0, 0), (4, 1), (1, 4), (2, 2), (3, 3), (1, 1)],
        pickups=[(0, 0), (0, 0), (1, 0), (0, 0), (0, 3), (0, 0), (0, 0)],
        time_windows=[(0, np.inf), (0, 900), (0, 50), (100, np.inf), (0, 500), (0, 60), (0, 999)],
        service_times=[0, 0, 5, 6, 7, 8, 9],
        penalties=[None] * 6 + [20],
        skills=[None] * 3 + ["cold"] + [None] * 3,
        depots=2,
        rounding="nearest",
        fleet=[
            VehicleType(name="van", capacity=(5, 5), fixed_cost=30, max_distance=200),
            VehicleType(name="cold", capacity=(6, 9), count=1, start=1, skills="cold"),
            VehicleType(name="dear", capacity=(9, 9), count=2, distance_cost=9, max_duration=400),
        ],
    )
    path, sol = written(original), tmp_path / "a.sol"
    data = pyvrp.read(path, "round")
    best = pyvrp.solve(data, pyvrp.stop.MaxIterations(200))
    pyvrp.cli.write_solution(sol, data, best)
    theirs = read_solution(sol, original)
    assert set(theirs.route_vehicles) == {"van", "cold"}
    assert verify(original, theirs.routes, theirs.route_vehicles) == best.cost()
    write_solution(sol, theirs.routes, best.cost(), read(path), theirs.route_vehicles)
    ours = pyvrp.read_solution(sol, data)
    assert pyvrp.CostEvaluator([1, 1], 1, 1).cost(ours) == best.cost()
