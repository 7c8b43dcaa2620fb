import math
from functools import reduce
from itertools import pairwise

import numba
import numpy as np
import pytest

from cvrp_ray import Route
from cvrp_ray.problem.evaluation import route_cost
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.schedule import schedule
from cvrp_ray.routing import algebra, compiled
from cvrp_ray.routing.algebra import Load, Span, join, join_loads, load_of, span_of
from tests.long_routes import long_route
from tests.whole_model import FEATURES

HARD_RULES = [name for name in FEATURES if name != "late_costs"]


def drawn(seed):
    rng = np.random.default_rng(seed)
    return *long_route(seed, [name for name in HARD_RULES if rng.random() < 0.35]), rng


def in_any_order(spans, drives, rng):
    """Joins neighbours at random until one summary is left."""
    spans, drives = list(spans), list(drives)
    while drives:
        k = int(rng.integers(len(drives)))
        spans[k : k + 2] = [join(spans[k], drives.pop(k), spans[k + 1])]
    return spans[0]


def summarised_cost(instance, stops, rng):
    terms, times, van = fleet_table(instance, 0), schedule(instance, 0), instance.fleet[0]
    path = [van.start, *stops, *([] if van.open_route else [van.end])]
    spans = [span_of(times.opens[k], times.closes[k], times.service[k]) for k in path[1:]]
    spans = [algebra.leaving(terms.earliest[0]), *spans, span_of(0.0, terms.latest[0], 0.0)]
    drives = [instance.travel_time_matrix[leg] for leg in pairwise(path)]
    span = in_any_order(spans, [*drives, 0.0], rng)
    pickups = 0 * instance.demands if instance.pickups is None else instance.pickups
    load = reduce(join_loads, [load_of(instance.demands[k], pickups[k]) for k in stops])
    distance = sum(instance.distance_matrix[leg] for leg in pairwise(path))
    tails, heads = np.array(path[:-1]), np.array(path[1:])
    depots, collects = instance.depots, instance.collects
    disorder = algebra.out_of_order(
        tails < depots, collects[tails], heads < depots, collects[heads]
    )
    waiting = algebra.least_waiting(span)
    violations = [
        span.warp,
        (load.peak > van.capacity).any(),
        instance.pickups_last and disorder.any(),
        algebra.excess_time(terms, span.work, waiting)[0],
        algebra.excess_distance(terms, distance)[0],
        algebra.excess_stops(terms, len(stops))[0],
    ]
    cost = algebra.distance_cost(terms, distance) + algebra.time_cost(terms, span.work, waiting)
    return math.inf if any(violations) else cost[0]


def test_a_summary_costs_what_the_verifier_says_however_it_was_joined():
    feasible = 0
    for seed in range(400):
        instance, stops, rng = drawn(seed)
        expected = route_cost(instance, Route(stops, 0))
        assert summarised_cost(instance, stops, rng) == pytest.approx(expected), seed
        feasible += expected < math.inf
    assert 100 < feasible < 300


def random_stops(rng, size):
    opens = rng.integers(0, 30 * size, size).astype(float)
    opens = np.sort(opens) if rng.random() < 0.5 else opens
    return opens, opens + rng.integers(0, 80, size), rng.integers(0, 9, size).astype(float)


def test_time_warp_and_waiting_are_those_of_driving_the_stretch_from_its_best_start():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(1, 20))
        stops, drives = random_stops(rng, size), rng.integers(0, 30, size - 1).astype(float)
        clock, warp, waiting = np.arange(stops[0][0], stops[1][0] + 1), 0, 0
        for opens, closes, service, drive in zip(*stops, [0, *drives], strict=True):
            waiting += np.maximum(opens - clock - drive, 0)
            warp += np.maximum(clock + drive - closes, 0)
            clock = np.clip(clock + drive, opens, closes) + service
        span = in_any_order(map(span_of, *stops), drives, rng)
        best = np.flatnonzero(warp == warp.min())[-1]
        assert span.warp == warp[best]
        assert algebra.least_waiting(span) == waiting[best]
        assert (span.done, span.due) == (clock[0], stops[0][0] + best)


def test_no_insertion_has_a_lower_peak_than_the_bound():
    rng = np.random.default_rng(0)
    for _ in range(200):
        added, *loads = (load_of(*pair) for pair in rng.integers(0, 9, (8, 2)))
        peaks = [reduce(join_loads, [*loads[:k], added, *loads[k:]]).peak for k in range(8)]
        assert algebra.least_peak(reduce(join_loads, loads), added) <= min(peaks)


def test_kernels_arrays_and_tensors_get_the_same_summaries():
    torch = pytest.importorskip("torch")
    rng = np.random.default_rng(0)
    first, second, third = (span_of(*random_stops(rng, 40)) for _ in range(3))
    drives, amounts = rng.random(40) * 50, rng.random((4, 40))
    spans = join(join(first, drives, second), drives, third)
    loads = join_loads(load_of(*amounts[:2]), load_of(*amounts[2:]))
    expected = np.array([*spans, algebra.least_waiting(spans), *loads])

    def summaries(a, b, c, drive, w, x, y, z):
        span = join(join(a, drive, b), drive, c)
        return *span, algebra.least_waiting(span), *join_loads(load_of(w, x), load_of(y, z))

    def tensors(span):
        return Span(*(torch.as_tensor(part) if np.ndim(part) else part for part in span))

    given = *map(tensors, (first, second, third)), *map(torch.as_tensor, (drives, *amounts))
    np.testing.assert_array_equal(torch.stack(summaries(*given)), expected)

    @numba.njit
    def kernel(a, b, c, drive, w, x, y, z):
        span = compiled.join(compiled.join(a, drive, b), drive, c)
        load = compiled.join_loads(compiled.load_of(w, x), compiled.load_of(y, z))
        return span, compiled.least_waiting(span), load

    for k in range(40):
        stops = (Span(*np.array(np.broadcast_arrays(*s))[:, k]) for s in (first, second, third))
        span, waiting, load = kernel(*stops, drives[k], *amounts[:, k])
        assert isinstance(load, Load)
        assert [*span, waiting, *load] == expected[:, k].tolist()
