import json
import subprocess
import sys

import pytest

from cvrp_ray import InputError
from cvrp_ray.solvers.methods import METHODS, parse_options

PROMISED_DEFAULTS = {
    "auto": {},
    "cg": {"lp": "auto"},
    "heuristic": {"iterations": None},
    "mip": {"lp": "auto"},
    "ortools": {"first_solution": "path_cheapest_arc", "metaheuristic": "guided_local_search"},
    "rl": {"model": "attention", "symmetries": 8, "beam_width": 10},
}


@pytest.mark.parametrize("method", PROMISED_DEFAULTS)
def test_each_method_has_its_public_options(method):
    options = parse_options(method)
    assert PROMISED_DEFAULTS[method].items() <= json.loads(options.to_json()).items()
    assert parse_options(method, options) is options


@pytest.mark.parametrize("method", METHODS)
def test_each_method_is_a_solver(method):
    solver = METHODS[method].load()
    assert callable(solver.prepare) and callable(solver.solve)


@pytest.mark.parametrize(
    ("method", "values", "says"),
    [
        ("or-tools", None, "Did you mean 'ortools'"),
        ("mip", {"lp": "cplex"}, "mip: Unknown value of lp 'cplex'"),
        ("mip", "lp=highs", "must be a mapping"),
        ("mip", parse_options("ortools"), "must be a mapping"),
    ],
)
def test_a_wrong_method_or_option_is_named(method, values, says):
    with pytest.raises(InputError, match=says):
        parse_options(method, values)


def test_checking_options_loads_no_solver():
    code = (
        "import sys\n"
        "from cvrp_ray.solvers.methods import METHODS, parse_options\n"
        "for method in METHODS: parse_options(method)\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numpy" in loaded
    assert not loaded & {"gurobipy", "highspy", "numba", "ortools", "ray", "torch"}
