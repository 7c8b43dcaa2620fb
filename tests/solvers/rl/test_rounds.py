import math
from itertools import pairwise

import numpy as np
import pytest

import cvrp_ray
from cvrp_ray import verify
from cvrp_ray.problem import generate
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.method_options import RlOptions
from cvrp_ray.solvers.rl import parameters as tuned
from cvrp_ray.solvers.rl import passes
from cvrp_ray.solvers.rl.beam import BeamSearch
from cvrp_ray.solvers.rl.decode import Decoder
from cvrp_ray.solvers.rl.exchanges import Exchange
from cvrp_ray.solvers.rl.groups import RouteGroups
from cvrp_ray.solvers.rl.search import Incumbent
from cvrp_ray.solvers.rl.solver import solve_batch
from cvrp_ray.solvers.rl.subproblem import Prepared
from tests.brute_force import optimum
from tests.solvers.rl.cases import RULES, as_routes, case

AMPLE = 600


def uniform(customers, seed=0, **more):
    return generate.uniform(customers, np.random.default_rng(seed), **more)


def greedy(rounds):
    return RlOptions(symmetries=1, beam_width=1, rounds=rounds)


def solved(instance, rounds, **more):
    return cvrp_ray.solve(instance, "rl", time_limit=AMPLE, options=greedy(rounds), **more)


def test_no_rounds_keep_the_key_of_the_release():
    assert RlOptions().to_json() == '{"beam_width": 10, "model": "attention", "symmetries": 8}'
    assert '"rounds": 5' in RlOptions(rounds=5).to_json()


@pytest.mark.parametrize("rule", RULES)
def test_rounds_shorten_the_routes_under_every_rule(policy, rule):
    instance = case(rule, 60)
    before, after = (
        solve_batch(policy, [instance], greedy(n), time_limit=AMPLE)[0] for n in (0, 3)
    )
    assert verify(instance, after.routes) == after.cost < before.cost
    assert after.details["rounds"] >= 3


def test_more_rounds_go_on_from_where_fewer_end():
    few, more = (solved(uniform(80), rounds) for rounds in (2, 5))
    costs = [point.cost for point in more.trace]
    assert costs[: len(few.trace)] == [point.cost for point in few.trace]
    assert all(later < earlier for earlier, later in pairwise(costs))


def test_rounds_bring_a_greedy_pass_close_to_the_heuristic():
    instance = uniform(100)
    reference = cvrp_ray.solve(instance, "heuristic", options={"iterations": 1_000_000}).cost
    result = cvrp_ray.solve(instance, "rl", time_limit=AMPLE, options={"rounds": 12})
    assert result.cost < 1.02 * reference < solved(instance, 0).cost


def test_the_seed_chooses_the_groups_whatever_the_batch_mates(attention):
    instances, seeds = [uniform(70), uniform(70), uniform(40, seed=1)], [1, 2, 3]
    together = solve_batch(attention, instances, greedy(2), time_limit=AMPLE, seeds=seeds)
    alone = [solved(each, 2, seed=seed).cost for each, seed in zip(instances, seeds, strict=True)]
    assert [result.cost for result in together] == pytest.approx(alone)
    assert alone[0] != alone[1]


def test_the_groups_of_all_instances_are_decoded_together(attention, monkeypatch):
    search, seen = Decoder.search, []

    def watched(decoder, subproblems, width):
        seen.append([subproblem.prepared.instance.customers for subproblem in subproblems])
        return search(decoder, subproblems, width)

    monkeypatch.setattr(Decoder, "search", watched)
    solve_batch(attention, [uniform(50), uniform(60)], greedy(1), time_limit=AMPLE)
    first_pass, only_round = seen
    assert first_pass == [50, 60]
    assert min(only_round.count(50), only_round.count(60)) > 10


def test_each_instance_of_a_batch_gets_the_time_limit_and_no_more(attention, monkeypatch):
    """On a clock that advances with each step of the beam search."""
    clock, step = [0.0], BeamSearch.step

    def timed_step(search, width):
        clock[0] += 1e-3 * len(search.beams.score)
        step(search, width)

    monkeypatch.setattr(BeamSearch, "step", timed_step)
    monkeypatch.setattr(passes.time, "perf_counter", lambda: clock[0])
    results = solve_batch(attention, [uniform(30), uniform(150)], greedy(10**6), time_limit=4)
    assert clock[0] == pytest.approx(sum(result.seconds for result in results))
    assert [result.seconds for result in results] == pytest.approx([4, 4], abs=0.6)
    assert all(result.trace[-1].seconds <= result.seconds for result in results)


def test_rounds_end_when_the_caller_says_so(attention):
    attempt = Attempt(uniform(60), AMPLE, 1, on_progress=lambda point: True)
    passes.Passes(attention, greedy(50), [attempt]).run()
    assert attempt.solution is not None and "rounds" not in attempt.details


def test_rounds_begin_with_initial_routes_that_are_better_than_the_first_pass():
    instance = uniform(200)
    initial = solved(instance, 4)
    assert solved(instance, 2).cost > initial.cost > solved(instance, 2, initial=initial).cost


def test_a_segment_is_put_in_its_best_order_between_its_fixed_neighbours(attention):
    angles = np.linspace(0, 2 * np.pi, 21)[:-1]
    ring = cvrp_ray.Instance(
        coordinates=np.column_stack([np.cos(angles), np.sin(angles)]),
        demands=[0] + [1] * 19,
        capacity=19,
    )
    route = (*range(1, 8), 11, 9, 12, 8, 10, *range(13, 20))
    around = RouteGroups(Prepared(ring), as_routes([route]), np.random.default_rng(0))
    around.uncovered[12] = True
    group = around.segment(7)
    [(_, found)] = Decoder(attention, 1, math.inf).search([group.subproblem], 10)
    assert len(found[0].stops) == 8
    assert group.rebuilt(found) == as_routes([range(1, 20)])


def test_a_good_part_of_a_rebuilt_group_is_kept_without_the_bad_part():
    points = [[0, 0], [9, 0], [9, 1], [9, 2], [-9, 0], [-9, 1], [-9, 2]]
    instance = cvrp_ray.Instance(coordinates=points, demands=[0] + [1] * 6, capacity=3)
    exchange = Exchange(as_routes([(1, 3, 2), (4, 5, 6)]), as_routes([(4,), (1, 2, 3), (5, 6)]))
    incumbent = Incumbent(Prepared(instance), exchange.old)
    assert incumbent.update([exchange])
    assert sorted(incumbent.routes) == as_routes([(1, 2, 3), (4, 5, 6)])


def test_two_groups_do_not_both_take_the_last_vehicle():
    matrix = np.full((5, 5), 100.0) * (1 - np.eye(5))
    matrix[0, 1:] = matrix[1:, 0] = 1
    instance = cvrp_ray.Instance(matrix=matrix, demands=[0, 1, 1, 1, 1], capacity=2, vehicles=3)
    incumbent = Incumbent(Prepared(instance), as_routes([[1, 2], [3, 4]]))
    incumbent.update([Exchange([both], as_routes(zip(both.stops))) for both in incumbent.routes])
    assert verify(instance, incumbent.routes) == optimum(instance)


@pytest.mark.parametrize("seed", range(3))
def test_a_fleet_too_tight_for_the_first_pass_is_repaired(monkeypatch, seed):
    monkeypatch.setattr(tuned, "WIDENINGS", ())
    loose = generate.uchoa(90, np.random.default_rng(seed), demands="1-100", route_size=5)
    tight = loose.replace(vehicles=18, capacity=math.ceil(loose.demands.sum() / 18 / 0.99))
    result = solved(tight, 0)
    assert result.details["rounds"] > 0
    assert verify(tight, result.routes) == result.cost
