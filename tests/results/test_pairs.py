import numpy as np
import pytest
from pytest import approx
from scipy.stats import wilcoxon

from cvrp_ray import gaps
from tests.results.made_up import dataset, run


def pairs(folder, **costs):
    rows = [
        run(f"i{index}", solver, cost, best_known=100)
        for solver, own in costs.items()
        for index, cost in enumerate(own)
    ]
    return gaps(dataset(folder, rows), by="pair").to_dicts()


def test_wins_ties_losses_and_the_exact_signed_rank_test(tmp_path):
    # The differences are -1, +2, -3, -4, -5, -6 and 0. Of the 64 ways to sign six ranks, three
    # have a positive sum of at most 2 (none, the first, the second), and three mirror those.
    (pair,) = pairs(tmp_path, worse=[111, 108, 113, 114, 115, 116, 110], better=[110] * 7)
    assert (pair["solver"], pair["rival"]) == ("better", "worse")
    assert (pair["wins"], pair["ties"], pair["losses"]) == (5, 1, 1)
    assert (pair["gap_difference"], pair["p_value"]) == approx((-17 / 7, 6 / 64))


def test_a_failure_is_the_largest_loss(tmp_path):
    # x wins ranks 1 to 3 and loses rank 4: seven of the 16 signings have a sum of at most 4.
    (pair,) = pairs(tmp_path, x=[100, 100, 100, None, None], y=[101, 102, 103, 200, None])
    assert [pair[name] for name in ("instances", "wins", "losses", "unsolved")] == [5, 3, 1, 1]
    assert (pair["gap_difference"], pair["p_value"]) == approx((-2, 14 / 16))


def test_holms_correction(tmp_path):
    # Winning n of n has p = 2 / 2^n. The three p are scaled by 3, 2 and 1, smallest first.
    x, y, z = [100] * 8, list(range(101, 109)), list(range(110, 170, 10))
    table = pairs(tmp_path, x=x, y=y, z=z)
    assert [pair["instances"] for pair in table] == [8, 6, 6]
    assert [pair["p_value"] for pair in table] == approx([2 / 256, 2 / 64, 2 / 64])
    assert [pair["p_adjusted"] for pair in table] == approx([6 / 256, 4 / 64, 4 / 64])


def test_equal_solvers_tie(tmp_path):
    (pair,) = pairs(tmp_path, x=[100.3, 101], y=[100.1 + 0.2, 101])
    assert (pair["ties"], pair["p_value"]) == (2, 1)


def test_one_solver_has_no_pair(tmp_path):
    assert pairs(tmp_path, x=[100]) == []


@pytest.mark.parametrize("count", [5, 13, 14, 50, 51])
@pytest.mark.parametrize("digits", [0, 6])
def test_the_p_values_are_those_of_scipy(tmp_path, count, digits):
    excess = np.random.default_rng(count).normal(1, 3, count).round(digits)
    excess[excess == 0] = 1
    (pair,) = pairs(tmp_path, x=[200.0] * count, y=(200 + excess).tolist())
    assert pair["p_value"] == approx(wilcoxon(excess).pvalue)


def test_gaps_under_a_priority_are_shares_of_the_real_cost(tmp_path):
    facts = {"vehicle_penalty": 1e3, "unserved_penalty": 1e5, "vehicles_used": 2}
    rows = [
        run("proved", "x", 202_765, lower_bound=202_330, **facts),
        run("proved", "y", 202_918, **facts),
        run("unproved", "x", 202_765, lower_bound=201_900, **facts),
    ]
    table = gaps(dataset(tmp_path, rows), by="instance")
    assert table["gap"].to_list() == approx([0, 20, 0])
    assert table["certified_gap"].to_list() == approx([43500 / 330, 58800 / 330, None])
