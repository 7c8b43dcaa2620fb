import time

import numpy as np
import pytest

from cvrp_ray import solve
from cvrp_ray.problem.generate import uniform
from tests.whole_model import optimum, random_instance

pytest.importorskip("hygese")

PLAIN = uniform(6, np.random.default_rng(1), capacity=12)
CASES = {
    "plain": PLAIN,
    "long legs": PLAIN.replace(coordinates=PLAIN.coordinates * 1e7),
    "small loads": PLAIN.replace(demands=PLAIN.demands / 1000, capacity=0.012),
    "matrix": PLAIN.replace(coordinates=None, matrix=PLAIN.distance_matrix),
    "route limit": PLAIN.replace(
        capacity=99, speed=2, route_limit=1.2, service_times=[0] + [0.1] * 6
    ),
    "one customer": uniform(1, np.random.default_rng(1), capacity=9),
}


@pytest.mark.parametrize("instance", CASES.values(), ids=CASES)
def test_it_finds_small_optima(instance):
    result = solve(instance, "hgs", time_limit=0.1)
    assert (result.status, result.cost) == ("feasible", pytest.approx(optimum(instance)))


@pytest.mark.parametrize("feature", ["time_windows", "one_way", "depots"])
def test_what_it_cannot_honour_is_unsupported(feature):
    assert solve(random_instance(1, 5, [feature]), "hgs").status == "unsupported"


def test_on_a_busy_core_it_asks_for_the_cpu_time_that_the_limit_holds(monkeypatch):
    from cvrp_ray.adapters import hgs

    slow = time.process_time
    monkeypatch.setattr(hgs.time, "process_time", lambda: slow() / 10)  # a tenth of a core
    before = slow()
    first, last = hgs.search(PLAIN, time_limit=3, seed=1)
    assert first and last and slow() - before < 1
