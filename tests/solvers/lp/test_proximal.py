"""The proximal steps against SciPy's linear programs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from cvrp_ray.solvers.lp.model import Sparse
from cvrp_ray.solvers.lp.proximal import Proximal


@pytest.mark.parametrize("seed", range(5))
def test_steps_reach_the_optimum_after_every_kind_of_change(seed):
    rng, ones = np.random.default_rng(seed), np.ones(12)
    lines = np.vstack([np.eye(12), rng.random((60, 12)) < 0.3])
    lines = lines[lines.any(axis=1)]
    costs, count = 10 * lines.sum(axis=1) + rng.uniform(20, 60, len(lines)), len(lines)
    rough = Proximal(10 * ones, 30 * ones)
    rough.add_rows(ones, ones, Sparse.empty(12))
    rough.add_columns(costs, np.zeros(count), np.full(count, np.inf), Sparse.from_dense(lines))
    rough.step()
    # At least 5 columns, a row that goes again, a slack row, and little of the widest columns.
    extra = np.array([np.ones(count), np.ones(count), np.ones(count), lines.sum(axis=1) > 4])
    lower, upper = np.array([5, 11, 1, -np.inf]), np.array([np.inf, np.inf, np.inf, 0.5])
    rough.add_rows(lower, upper, Sparse.from_dense(extra))
    rough.step()
    rough.delete_rows(np.array([13]))
    rough.delete_columns(np.arange(20, 30))
    for _ in range(400):
        solution = rough.step()

    kept = np.r_[:20, 30:count]
    at_most = (extra[[0, 2, 3]] * [[-1], [-1], [1]])[:, kept]
    exact = linprog(costs[kept], at_most, [-5, -1, 0.5], lines[kept].T, ones)
    assert solution.objective == pytest.approx(exact.fun, rel=1e-4)
    assert solution.values @ costs[kept] == pytest.approx(exact.fun, rel=1e-4)
    assert solution.values @ lines[kept] == pytest.approx(ones, abs=1e-3)
