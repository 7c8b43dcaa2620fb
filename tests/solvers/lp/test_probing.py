"""The probes of strong branching against the LP solvers."""

import numpy as np
import pytest

from cvrp_ray.solvers.lp.backends import new_model
from cvrp_ray.solvers.lp.model import Sparse
from cvrp_ray.solvers.lp.simplex import Simplex


def solved(back_end, entries, costs, limits, lower, upper):
    model = new_model(back_end) if back_end else Simplex()
    model.add_rows(lower, upper, Sparse.empty(len(lower)))
    model.add_columns(costs, np.zeros(len(costs)), limits, Sparse.from_dense(entries.T))
    return model, model.solve(60)


@pytest.mark.parametrize("back_end", ["highs", "gurobi"])
@pytest.mark.parametrize("seed", range(8))
def test_a_probe_rises_by_what_the_lp_does(seed, back_end):
    rng = np.random.default_rng(seed)
    entries, further = (rng.random((2, 30, 45)) < 0.3).astype(float)
    costs, limits = rng.uniform(1, 100, 45), rng.choice([1, np.inf], 45)
    sums, senses = entries @ rng.random(45), rng.integers(3, size=30)
    lower, upper = np.where(senses == 1, -np.inf, sums), np.where(senses == 2, np.inf, sums)
    simplex, root = solved(None, entries, costs, limits, lower, upper)
    for row in further[:6]:
        value, expected = row @ root.values, []
        for least, most in ((-np.inf, np.floor(value)), (np.ceil(value), np.inf)):
            sides = np.append(lower, least), np.append(upper, most)
            _, child = solved(back_end, np.vstack([entries, row]), costs, limits, *sides)
            expected.append(child.objective if child.outcome == "optimal" else np.inf)
        rises = np.array(simplex.probe(row, 1000, np.inf))
        assert rises == pytest.approx(np.array(expected) - root.objective, rel=1e-2, abs=1e-2)
