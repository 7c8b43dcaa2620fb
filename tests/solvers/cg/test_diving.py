"""Dives find solutions, and leave the proof alone."""

from cvrp_ray import read
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.context import Context
from cvrp_ray.solvers.cg.nodes.routes import RouteNode
from cvrp_ray.solvers.method_options import CgOptions
from tests.solvers.cg.test_whole_model import assert_proves_from
from tests.solvers.cg.weakened import weakened
from tests.whole_model import random_instance, second_best


def test_dives_at_the_root_come_close_to_the_optimum_from_a_poor_start(public_data):
    instance = read(public_data / "A/Instances/A-n34-k5.vrp").replace(vehicles=None)
    attempt = Attempt(instance, 300, 1)
    attempt.offer([[customer] for customer in range(1, 34)])
    root = RouteNode.root(Context(attempt, CgOptions(enumeration=False, rank1_cuts=False)))
    for _ in root.evaluate():
        pass
    best, state = 778, (root.bound, root.master.columns.size)
    assert attempt.cost > 1.01 * best
    for _ in zip(root.for_diving(100).dives(), range(200), strict=False):
        pass
    assert attempt.cost < 1.002 * best
    assert (root.bound, root.master.columns.size) == state


def test_proofs_hold_with_a_dive_at_every_node(monkeypatch, caplog):
    for name in ("FIRST_DIVE_AT", "PAUSE_AFTER_SUCCESS", "PAUSE_AFTER_FAILURE"):
        monkeypatch.setattr(tuned, name, 0)
    monkeypatch.setattr(tuned, "DIVING_SHARE", 1)
    with weakened(), caplog.at_level("DEBUG", "cvrp_ray"):
        for seed in range(20):
            instance = random_instance(seed)
            start = second_best(instance) if seed % 4 else None
            assert_proves_from(start, instance, ("branching", "listing")[seed % 2])
    assert "found a better solution" in caplog.text
    assert "found no better solution" in caplog.text
