"""Both back ends, against SciPy's linear programs and exhaustive search."""

import itertools
import math
import pickle
import time

import numpy as np
import pytest
from scipy.optimize import linprog

from cvrp_ray.solvers.lp.backends import new_model
from cvrp_ray.solvers.lp.model import Sparse

INF = math.inf


@pytest.fixture(params=["highs", "gurobi"])
def backend(request):
    return request.param


def partitioning(backend, rows, columns, seed=0):
    """A set-partitioning model that dear single-row columns keep feasible."""
    rng = np.random.default_rng(seed)
    lines = np.vstack([np.eye(rows), rng.random((columns - rows, rows)) < min(0.4, 7 / rows)])
    costs = np.round(10 * lines.sum(axis=1) + rng.uniform(20, 60, columns))
    model = new_model(backend)
    model.add_rows(np.ones(rows), np.ones(rows), Sparse.empty(rows))
    model.add_columns(costs, np.zeros(columns), np.full(columns, INF), Sparse.from_dense(lines))
    return model, costs, lines


def cheapest_partition(costs, lines):
    choices = np.array(list(itertools.product((0, 1), repeat=len(costs))))
    return (choices[(choices @ lines == 1).all(axis=1)] @ costs).min()


@pytest.mark.parametrize("seed", range(4))
def test_every_kind_of_change_agrees_with_a_fresh_solve(backend, seed):
    rng = np.random.default_rng(seed)
    model = new_model(backend)
    matrix, rows, columns = np.zeros((0, 0)), np.zeros((0, 2)), np.zeros((0, 3))

    def row_bounds(count):
        return rng.choice([(1, INF), (-INF, 9), (4, 4), (2, 6), (-INF, INF)], count).astype(float)

    outcomes = set()
    for step in range(25):
        new_rows, lines = row_bounds(2), rng.integers(0, 3, (2, len(columns)))
        model.add_rows(*new_rows.T, Sparse.from_dense(lines))
        matrix, rows = np.vstack([matrix, lines]), np.vstack([rows, new_rows])
        new_columns = np.column_stack([rng.uniform(-2, 9, 3), np.zeros(3), np.full(3, 3.0)])
        lines = rng.integers(0, 3, (3, len(rows)))
        model.add_columns(*new_columns.T, Sparse.from_dense(lines))
        matrix, columns = np.hstack([matrix, lines.T]), np.vstack([columns, new_columns])

        row, column = rng.integers(len(rows), size=1), rng.integers(len(columns), size=1)
        model.delete_rows(row)
        model.delete_columns(column)
        matrix = np.delete(np.delete(matrix, row, axis=0), column, axis=1)
        rows, columns = np.delete(rows, row, axis=0), np.delete(columns, column, axis=0)

        solution = model.solve(10, primal=step % 2 == 0)
        sides = np.clip(np.append(rows[:, 1], -rows[:, 0]), None, 1e4)
        fresh = linprog(columns[:, 0], np.vstack([matrix, -matrix]), sides, bounds=columns[:, 1:])
        outcomes.add(solution.outcome)
        assert solution.outcome == ("optimal" if fresh.success else "infeasible")
        assert (len(solution.duals), len(solution.values)) == matrix.shape
        if fresh.success:
            assert solution.objective == pytest.approx(fresh.fun)
            assert solution.values @ columns[:, 0] == pytest.approx(fresh.fun)
            reduced = columns[:, 0] - solution.duals @ matrix
            assert (reduced[solution.values < columns[:, 2] - 1e-6] > -1e-6).all()
            assert (reduced[solution.values > columns[:, 1] + 1e-6] < 1e-6).all()
    assert "optimal" in outcomes


def test_a_model_without_columns_is_judged_by_its_rows(backend):
    model = new_model(backend)
    model.add_rows(np.zeros(1), np.full(1, INF), Sparse.empty(1))
    assert model.solve(1)[:2] == ("optimal", 0)
    model.add_rows(np.ones(1), np.ones(1), Sparse.empty(1))
    assert model.solve(1).outcome == "infeasible"


def test_the_basis_outlives_idle_columns_and_rows(backend):
    model, costs, lines = partitioning(backend, 40, 400)
    first = model.solve(10)
    model.add_rows(np.zeros(1), np.full(1, INF), Sparse.from_dense(np.ones((1, 400))))
    model.solve(10)
    model.delete_rows(np.array([40]))
    model.delete_columns(np.flatnonzero(costs - lines @ first.duals > 5))
    again = model.solve(10, iterations=2)
    assert again[:2] == ("optimal", pytest.approx(first.objective))


def test_a_basis_is_plain_data_and_spares_another_model_the_work(backend):
    model, other = (partitioning(backend, 60, 900)[0] for _ in range(2))
    root = model.solve(10)
    assert other.solve(10, iterations=1).outcome == "limit"
    other.restore(pickle.loads(pickle.dumps(model.basis())))
    assert other.solve(10, iterations=1)[:2] == ("optimal", pytest.approx(root.objective))


def test_seconds_are_counted_for_each_call(backend):
    model, _, _ = partitioning(backend, 30, 200)
    assert model.solve(0).outcome == "limit"
    started = time.perf_counter()
    while time.perf_counter() - started < 0.8:
        model.add_rows(np.zeros(1), np.full(1, INF), Sparse.from_dense(np.ones((1, 200))))
        model.delete_rows(np.array([30]))
        assert model.solve(0.3).outcome == "optimal"
    assert model.solve_integer(np.arange(200), 0.3, nodes=1).bound > 0


@pytest.mark.parametrize("seed", range(8))
def test_a_cutoff_keeps_what_lies_on_it_and_nothing_above(backend, seed):
    best = cheapest_partition(*partitioning(backend, 6, 14, seed)[1:])
    for cutoff in (INF, best + 0.5, best, best - 1e-3):
        model, costs, _ = partitioning(backend, 6, 14, seed)
        seen = []
        solution = model.solve_integer(np.arange(14), 10, cutoff=cutoff, on_solution=seen.append)
        if cutoff < best:
            assert (solution, seen) == (("infeasible", None, INF), [])
        else:
            assert solution.outcome == "optimal"
            assert [solution.bound, solution.values @ costs] == pytest.approx([best, best])
            assert seen[-1] @ costs == pytest.approx(best)


def test_a_search_that_is_cut_short_gives_a_true_bound(backend):
    def search(seconds, **limits):
        return partitioning(backend, 24, 160)[0].solve_integer(np.arange(160), seconds, **limits)

    best = search(60).bound
    for cut_short in search(0), search(60, nodes=0), search(60, nodes=0, cutoff=best):
        assert cut_short.outcome == "limit"
        assert cut_short.bound <= best + 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_a_cutoff_holds_with_negative_costs_and_bounds(backend, seed):
    rng = np.random.default_rng(seed)
    costs, lines = rng.integers(-9, 9, 5) / (1 + seed % 2), rng.integers(-3, 4, (3, 5))
    points = np.array(list(itertools.product(range(-1, 3), repeat=5)))
    middle = lines @ rng.choice(points)
    best = (points[(abs(points @ lines.T - middle) <= 1).all(axis=1)] @ costs).min()
    for cutoff, expected in (best, best), (best - 0.25, INF), (-1e3, INF):
        model = new_model(backend)
        model.add_columns(costs, np.full(5, -1.0), np.full(5, 2.0), Sparse.empty(5))
        model.add_rows(middle - 1.0, middle + 1.0, Sparse.from_dense(lines))
        solution = model.solve_integer(np.arange(5), 10, cutoff=cutoff)
        assert solution.bound == pytest.approx(expected, abs=1e-5)


def test_a_cutoff_prunes(backend):
    model, _, _ = partitioning(backend, 60, 900)
    cutoff = model.solve(10).objective + 1
    assert model.solve_integer(np.arange(900), 60, cutoff=cutoff, nodes=5).outcome == "infeasible"


def test_a_search_with_no_whole_columns_is_the_linear_program(backend):
    relaxed = partitioning(backend, 20, 80)[0].solve(10).objective
    solution = partitioning(backend, 20, 80)[0].solve_integer(np.zeros(0, int), 10)
    assert (solution.outcome, solution.bound) == ("optimal", pytest.approx(relaxed))


def test_an_error_in_the_callback_reaches_the_caller(backend):
    def fail(values):
        raise LookupError("mine")

    with pytest.raises(LookupError, match="mine"):
        partitioning(backend, 10, 40)[0].solve_integer(np.arange(40), 10, on_solution=fail)
