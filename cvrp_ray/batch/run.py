"""Running a batch, from the call to the finished dataset."""

import logging
import os
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from cvrp_ray.batch.interrupts import Interrupts
from cvrp_ray.batch.job import Job, Methods, Tables, make_job
from cvrp_ray.batch.plan import Plan
from cvrp_ray.batch.progress import Progress
from cvrp_ray.batch.recorder import Recorder
from cvrp_ray.batch.submission import check_lasting, submitting_cluster
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.sources import Source
from cvrp_ray.results.scan import scan
from cvrp_ray.results.storage import Storage
from cvrp_ray.results.writer import writing

MAX_WARNINGS = 5

log = logging.getLogger(__name__)


class RunSummary(NamedTuple):
    """Counts of this job's rows. The dataset may hold those of other jobs too."""

    out: str
    rows: int
    new: int
    """Written by this call."""
    failed: int
    """`error` or `invalid`, whichever call wrote them."""


def run(
    sources: Source | Iterable[Source],
    methods: Methods | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    seeds: Iterable[int] | int | str | None = None,
    options: Tables | None = None,
    cpus: int | None = None,
    address: str | None = None,
    retry_failed: bool = False,
    **reading: Any,
) -> RunSummary:
    """Solves every instance with every method and seed on Ray, but for those already in `out`.

    A source is an instance, a data frame, a file, folder or glob, `cvrplib:NAME`,
    `uniform:SETTINGS`, or a job file, whose settings the arguments override. `methods` are names,
    or tables by label as in a job file. `options` are by label or method, as in
    `{"cg": {"lp": "highs"}}`. Further keywords describe the instances, as they do for `read`.
    """
    flags = {"out": out, "time_limit": time_limit, "seeds": seeds, "cpus": cpus, "address": address}
    flags |= ReadOptions.parse(reading).given()
    listed = list(sources) if isinstance(sources, list | tuple | set | Iterator) else [sources]
    job = make_job(listed, methods, options or {}, flags)
    storage = Storage(job.out)
    check_lasting(storage)
    interrupts = Interrupts()
    with interrupts.honoured(), writing(job.out) as writer:
        plan = Plan(job, scan(job.out), retry_failed=retry_failed)
        recorder = Recorder(writer, remote=not storage.local)
        _record_unreadable(plan, recorder)
        if missing := sum(map(plan.count, job.solvers)):
            log.info(f"{missing:,} of {plan.total:,} solves to do.")
            _solve(job, plan, recorder, Progress(plan.total, plan.total - missing), interrupts)
    return RunSummary(job.out, plan.total, recorder.new, plan.failed + recorder.failed)


def _record_unreadable(plan: Plan, recorder: Recorder) -> None:
    for unreadable in list(plan.unreadable.values())[:MAX_WARNINGS]:
        log.warning("Invalid: %s", unreadable.message)
    if len(plan.unreadable) > MAX_WARNINGS:
        log.warning("%d more inputs are invalid.", len(plan.unreadable) - MAX_WARNINGS)
    recorder.add(plan.take_invalid_rows(), [])
    recorder.flush()


def _solve(
    job: Job, plan: Plan, recorder: Recorder, progress: Progress, interrupts: Interrupts
) -> None:
    # Ray takes a second to import, which a wrong call or a finished job need not wait for.
    from cvrp_ray.batch.cluster import connected
    from cvrp_ray.batch.driver import Driver

    with connected(job.address or submitting_cluster(), job.cpus) as environment, progress:
        interrupts.defer()
        Driver(job, plan, recorder, environment).run(progress, lambda: interrupts.requested)
        if interrupts.requested:
            log.info("Stopped. Finished rows are saved, and the same command does the rest.")
