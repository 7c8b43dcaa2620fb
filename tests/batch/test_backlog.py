"""How solves are cut into packs. No Ray is needed to decide that."""

from cvrp_ray.batch.backlog import MAX_PACK_SOLVES, Backlog
from cvrp_ray.batch.faults import CRASH
from cvrp_ray.batch.pack import Report, Solve
from cvrp_ray.batch.solver import parse_solver
from tests.batch.support import instances

(INSTANCE,) = instances(1)


def backlog_of(count, time_limit):
    """The backlog, the seeds of the solves that it has read, and the rows that it has recorded."""
    read, rows = [], []

    def solves():
        for seed in range(count):
            read.append(seed)
            yield Solve(INSTANCE, seed)

    solver = parse_solver("heuristic", {"time_limit": time_limit, "seeds": 1})
    return Backlog(solver, solves(), count, lambda new, _: rows.extend(new)), read, rows


def seeds(pack):
    return [work.seed for work in pack.solves]


def test_a_pack_is_a_second_of_work_and_only_that_is_read():
    backlog, read, _ = backlog_of(10**9, time_limit=0.1)
    assert seeds(backlog.take(2)) == read == list(range(10))


def test_packs_grow_once_solves_are_seen_to_end_early():
    backlog, _, _ = backlog_of(10_000, time_limit=60)
    assert len(backlog.take(2).solves) == 1
    backlog.learn(Report([{}], 1e-4, None))
    assert len(backlog.take(2).solves) == MAX_PACK_SOLVES


def test_the_last_solves_are_shared_between_the_workers():
    backlog, _, _ = backlog_of(8, time_limit=0.001)
    assert [len(pack.solves) for pack in iter(lambda: backlog.take(4), None)] == [2, 2, 1, 1, 1, 1]


def test_a_solve_is_given_up_only_after_failing_alone():
    backlog, _, rows = backlog_of(3, time_limit=0.001)
    backlog.retry(backlog.take(1).solves, CRASH)
    suspect, mates = backlog.take(1), backlog.take(1)
    assert (seeds(suspect), seeds(mates), mates.careful) == ([0], [1, 2], True)
    backlog.retry(suspect.solves, CRASH)
    assert not rows
    backlog.retry(backlog.take(1).solves, CRASH)
    assert [(row["seed"], row["status"]) for row in rows] == [(0, "error")]
    assert backlog.take(1) is None
