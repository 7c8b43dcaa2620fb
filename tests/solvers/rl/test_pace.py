import time

import pytest

from cvrp_ray.solvers.rl.decode import Pace


def searched(monkeypatch, width, due, stall=0.0):
    """100 steps, each of which takes 1 ms for every beam that the step before it kept."""
    clock, beams = [stall], 1
    monkeypatch.setattr(time, "perf_counter", lambda: 0.0)
    pace = Pace(width, 100, due)
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    for step in range(1, 101):
        clock[0], beams = clock[0] + 1e-3 * beams, pace.width
        pace.after(step)
    return pace.width, clock[0]


@pytest.mark.parametrize("width", [150, 500, 3000])
def test_a_search_that_is_too_wide_ends_in_time_and_uses_most_of_it(monkeypatch, width):
    _, seconds = searched(monkeypatch, width, due=10)
    assert 9 < seconds <= 10.1


def test_a_short_stall_narrows_nothing(monkeypatch):
    assert searched(monkeypatch, 10, due=10, stall=0.3)[0] == 10


@pytest.mark.parametrize(("due", "expected"), [(11, (True, 10)), (8, (False, 10)), (4, (False, 5))])
def test_the_value_network_goes_before_any_beam(monkeypatch, due, expected):
    """With it, the 100 steps would take 10 s."""
    monkeypatch.setattr(time, "perf_counter", lambda: 0.0)
    pace = Pace(10, 100, due, valued=True)
    monkeypatch.setattr(time, "perf_counter", lambda: 0.8)
    pace.after(8)
    assert (pace.valued, pace.width) == expected
