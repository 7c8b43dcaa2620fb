import shutil

import numpy as np
import pytest

from cvrp_ray import Instance, verify
from cvrp_ray.problem.result import Result, TracePoint
from cvrp_ray.results.row import Setup, solved_row
from tests.report.names import ODD_INSTANCE, ODD_SOLVER
from tests.results.made_up import dataset

OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
OFFLINE += ["--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def routed(tmp_path_factory):
    """Two instances with real routes. `cg` proves both; the other solver fails on the second."""
    points = np.array([(0, 0), (3, 0), (3, 4), (0, -1)])
    common = {"demands": [0, 1, 1, 1], "capacity": 2}
    odd = Instance(coordinates=points, name=ODD_INSTANCE, best_known=14, **common)
    plain = Instance(coordinates=2 * points, name="plain", **common)
    rows = []
    for instance in (odd, plain):
        cost = verify(instance, [[1, 2], [3]])
        trace = [TracePoint(0.5, cost + 4, None), TracePoint(1.0, cost, cost)]
        proof = Result("optimal", "", cost, cost, routes=[[1, 2], [3]], seconds=2, trace=trace)
        rows.append(solved_row(instance, Setup("cg", "cg", "{}", 1, 5), proof))
    setup = Setup(ODD_SOLVER, "rl", "{}", 1, 5)
    worse = Result("feasible", cost=18, routes=[[1], [2], [3]], seconds=0.1)
    rows += [solved_row(odd, setup, worse), solved_row(plain, setup, Result("error", ODD_INSTANCE))]
    return dataset(tmp_path_factory.mktemp("routed"), rows, [odd, plain])


@pytest.fixture(scope="module")
def browser():
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if program is None:
        pytest.skip("needs a browser: install Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        yield chromium
        chromium.close()
