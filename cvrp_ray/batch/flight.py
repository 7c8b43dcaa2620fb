"""A pack that has been sent to a worker, and the watch kept on it."""

import math
import time
from collections.abc import Iterator
from typing import Any

import ray

from cvrp_ray.batch.pack import Pack, Report, Solve

OVERRUN_FACTOR = 1.25
GRACE_SECONDS = 30.0
FETCH_SECONDS = 60.0
"""A report that has been announced but does not arrive in this time went down with its node."""


class Flight:
    def __init__(self, pack: Pack, stream: ray.ObjectRefGenerator, actor: Any = None) -> None:
        self.solver = pack.solver
        self.unreported = pack.solves
        self.stream = stream
        self.actor = actor
        self.landed = False
        self._deadline = math.inf  # no clock runs while it waits in Ray's queue

    def reports(self) -> Iterator[tuple[Report, list[Solve]]]:
        """The reports that have come, each with its solves. Call it when `stream` is ready.

        Raises `RayError` if the worker has died.
        """
        while True:
            report: Report = ray.get(next(self.stream), timeout=FETCH_SECONDS)
            count = len(report.rows)
            solves, self.unreported = self.unreported[:count], self.unreported[count:]
            if report.next_within is None:
                self.landed = True
            else:
                allowed = OVERRUN_FACTOR * report.next_within + GRACE_SECONDS
                self._deadline = time.monotonic() + allowed
            yield report, solves
            if self.landed or not self.stream.next_ready():
                return

    def overdue(self) -> bool:
        return time.monotonic() > self._deadline and not self.stream.next_ready()
