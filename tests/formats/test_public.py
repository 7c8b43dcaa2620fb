"""The public sets, against their published solutions, the referee and the vrplib package."""

import numpy as np
import pytest
import vrplib

from cvrp_ray import InvalidSolutionError, read, verify
from cvrp_ray.formats import catalogue
from cvrp_ray.formats.sol import read_solution
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from tests import referee

COSTLIER_THAN_STATED = ("B-n57-k7", "E-n30-k3")


@pytest.fixture
def other_forms(public_data):
    folder = public_data.parent / "other_forms"
    if not folder.is_dir():
        pytest.skip("needs other_forms/ beside the folder CVRP_RAY_DATA")
    return folder


def test_every_published_solution_has_its_cost_or_the_fault_that_the_referee_sees(public_data):
    paths, broken = sorted(public_data.glob("*/Instances/*")), []
    for path in paths:
        instance, record = read(path), catalogue.find(path.stem)
        assert instance.best_known == record.best_known, path
        assert instance.hash.startswith(record.hash_16), path
        assert infeasibility_reason(instance) is None, path
        routes, stated, *_ = read_solution(path.parents[1] / "Solutions" / f"{path.stem}.sol")
        problem = referee.read(path)
        try:
            cost = verify(instance, routes)
        except InvalidSolutionError as fault:
            assert "visited" in str(fault)
            with pytest.raises(referee.BrokenRuleError, match="visits"):
                referee.cost(problem, routes, instance.rounding)
            broken.append(path.stem)
            continue
        expected = referee.cost(problem, routes, instance.rounding)
        assert cost == pytest.approx(expected, rel=1e-12), path
        if path.stem in COSTLIER_THAN_STATED:
            assert cost > stated
        else:
            assert cost == pytest.approx(stated, rel=1e-5), path
    assert paths
    assert all(name == "B-n50-k8" or name.startswith("XML") for name in broken)
    assert len(broken) < 0.03 * len(paths)


@pytest.mark.parametrize(
    "name",
    [
        *("C101.25.3.vrptw", "CMT1.vrp", "CMT6.vrp", "D022-04g.vrp", "R-E016-03m.vrp"),
        *("att-n48-k4.vrp", "ORTEC-VRPTW-ASYM-00c5356f-d1-n258-k12.txt"),
    ],
)
def test_other_dialects_agree_with_the_vrplib_package(other_forms, name):
    ours = read(other_forms / name)
    theirs = vrplib.read_instance(other_forms / name, compute_edge_weights=False)
    assert ours.best_known is None
    assert (ours.capacity, ours.vehicles) == (theirs["capacity"], theirs.get("vehicles"))
    assert ours.route_limit == theirs.get("distance")
    assert np.array_equal(ours.demands, theirs["demand"])
    assert np.array_equal(ours.coordinates, theirs["node_coord"])
    assert np.array_equal(ours.time_windows, theirs.get("time_window"))
    assert np.array_equal(ours.matrix, theirs.get("edge_weight"))


def test_other_dialects_give_their_published_costs(other_forms):
    cmt6, solomon = (
        read(other_forms / "CMT6.vrp", rounding="none"),
        read(other_forms / "C1_2_1.txt"),
    )
    assert round(verify(cmt6, read_solution(other_forms / "CMT6.sol").routes), 2) == 555.43
    assert verify(solomon, read_solution(other_forms / "C1_2_1.sol").routes) == 2698.6


def test_lkh_backhauls_are_the_listed_nodes(other_forms):
    instance = read(other_forms / "BHR101A.vrpbtw")
    assert np.flatnonzero(instance.pickups).tolist() == [2, 8, 29, 32, 48, 53, 65, 76, 81, 84, 89]
    assert instance.pickups_last and not instance.demands[instance.collects].any()


def test_lkh_scale_gives_solomons_distances(other_forms, public_data):
    whole = read(public_data / "Solomon/Instances/C101.txt").distance_matrix
    assert np.array_equal(read(other_forms / "C101.25.3.vrptw").distance_matrix, whole[:26, :26])
