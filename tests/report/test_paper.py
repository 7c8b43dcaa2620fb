"""The arithmetic behind the verdicts of docs/paper.md."""

import pytest
from pytest import approx

from benchmarks.paper import Lead, is_ahead, lead


def rows(*costs):
    return {index: {"cost": cost} for index, cost in enumerate(costs)}


def test_a_lead_is_over_the_instances_that_both_solved():
    found = lead(rows(100, 100, 100, None), rows(101, 102, 103, 500))
    assert found == approx((2, 4.302653 / 3**0.5, 3, 4))
    assert str(found) == "2.00% ± 2.48 on 3 of 4"


@pytest.mark.parametrize(
    ("means", "verdict"),
    [
        ((2, 3), "holds"),
        ((2, -2), "holds in part"),
        ((0.5, -2), "does not hold"),
        ((0.5, -0.5), "not shown"),
    ],
)
def test_only_an_interval_that_excludes_zero_counts(means, verdict):
    assert is_ahead([Lead(mean, 1, 20, 20) for mean in means])[0] == verdict
