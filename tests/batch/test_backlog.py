"""How solves are cut into chunks. No Ray is needed to decide that."""

from cvrp_ray.batch.driver.backlog import MAX_CHUNK_SOLVES, Backlog
from cvrp_ray.batch.driver.faults import CRASH
from cvrp_ray.batch.job.solver import parse_solver
from cvrp_ray.batch.messages import EncodedRows, Report, Solve
from cvrp_ray.batch.rows import decode
from tests.batch.support import instances

(INSTANCE,) = instances(1)


def backlog_of(count, time_limit):
    """The backlog, the seeds of the solves that it has read, and the rows that it has recorded."""
    read, rows = [], []

    def solves():
        for seed in range(count):
            read.append(seed)
            yield Solve(INSTANCE, seed)

    def record(new):
        rows.extend(decode([new])[0].to_pylist())

    solver = parse_solver("heuristic", {"time_limit": time_limit, "seeds": 1})
    return Backlog(solver, solves(), count, record), read, rows


def seeds(chunk):
    return [work.seed for work in chunk.solves]


def test_a_chunk_is_a_second_of_work_and_only_that_is_read():
    backlog, read, _ = backlog_of(10**9, time_limit=0.1)
    assert seeds(backlog.take(2)) == read == list(range(10))


def test_chunks_grow_once_solves_are_seen_to_end_early():
    backlog, _, _ = backlog_of(10_000, time_limit=60)
    assert len(backlog.take(2).solves) == 1
    backlog.learn(Report(EncodedRows(1), 1e-4, None))
    assert len(backlog.take(2).solves) == MAX_CHUNK_SOLVES


def test_the_last_solves_are_shared_between_the_workers():
    backlog, _, _ = backlog_of(8, time_limit=0.001)
    assert [len(chunk.solves) for chunk in iter(lambda: backlog.take(4), None)] == [
        2,
        2,
        1,
        1,
        1,
        1,
    ]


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


def test_chunks_grow_with_the_cluster_so_that_the_driver_starts_no_more_of_them():
    backlog, _, _ = backlog_of(10**9, time_limit=0.1)
    assert [len(backlog.take(slots).solves) for slots in (4, 128, 2000)] == [10, 80, 600]


def test_on_a_large_cluster_the_last_chunks_are_neither_long_nor_countless():
    backlog, _, _ = backlog_of(100_000, time_limit=0.1)
    sizes = [len(chunk.solves) for chunk in iter(lambda: backlog.take(500), None)]
    assert (sum(sizes), sizes[0]) == (100_000, 200)
    assert len(sizes) < 1500 and max(sizes[-500:]) < 40
