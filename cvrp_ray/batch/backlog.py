"""One solver's unstarted solves, cut into packs by how long its solves have been taking."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator

from cvrp_ray.batch.faults import MEMORY, Fault, error_row
from cvrp_ray.batch.pack import PACK_SECONDS, Pack, Report, Solve
from cvrp_ray.batch.solver import Solver
from cvrp_ray.problem.instance import Instance
from cvrp_ray.results.row import Row

MAX_PACK_SOLVES = 512
MAX_PACK_BYTES = 8 * 2**20
FIRST_BATCH = 16
"""The size of a policy's first batch, before its speed is known."""
STAND_ASIDE_SECONDS = 2.0
"""Other solvers go first for this long after a worker has found this one being compiled."""

Record = Callable[[list[Row], list[Instance]], None]


class Backlog:
    def __init__(
        self, solver: Solver, solves: Iterator[Solve | Row], count: int, record: Record
    ) -> None:
        self.solver = solver
        self.seconds_each: float | None = None
        self.memory_hungry: deque[Pack] = deque()
        """Solves that were killed for memory. They wait until they can have a node each."""
        self._unread, self._unread_count = solves, count
        self._waiting: deque[Solve] = deque()
        self._retries: deque[Pack] = deque()
        self._record = record
        self._aside_until = -math.inf

    def __len__(self) -> int:
        """The solves that `take` can give."""
        retried = sum(len(pack.solves) for pack in self._retries)
        return self._unread_count + len(self._waiting) + retried

    def seconds_left(self) -> float:
        return len(self) * (self.seconds_each or self.solver.time_limit)

    def urgency(self) -> tuple[bool, float, int, int]:
        """Long solves start first, so that none is left to run on its own at the end."""
        first = self._retries[0].solves[0] if self._retries else self._peek()
        customers = first.instance.customers if first else 0
        return not self._stands_aside(), self.solver.time_limit, customers, len(self)

    def take(self, workers: int) -> Pack | None:
        """The next pack: about `PACK_SECONDS` of work, and a fair share of what is left."""
        if self._retries:
            return self._retries.popleft()
        size = min(self._affordable(), math.ceil(len(self) / workers), MAX_PACK_SOLVES)
        solves: list[Solve] = []
        room = MAX_PACK_BYTES
        while len(solves) < size and room > 0 and (work := self._peek()):
            solves.append(self._waiting.popleft())
            room -= _bytes(work.instance)
        # One that stands aside is asked only when there is nothing else for a worker to do.
        return Pack(self.solver, solves, patient=self._stands_aside()) if solves else None

    def learn(self, report: Report) -> None:
        if report.compiling and report.next_within is None:
            self._aside_until = time.monotonic() + STAND_ASIDE_SECONDS
        if report.rows:
            latest = report.seconds / len(report.rows)
            earlier = latest if self.seconds_each is None else self.seconds_each
            weight = 1 - 0.9 ** len(report.rows)
            self.seconds_each = weight * latest + (1 - weight) * earlier

    def put_back(self, solves: list[Solve]) -> None:
        self._waiting.extendleft(reversed(solves))

    def retry(self, solves: list[Solve], fault: Fault) -> None:
        """Blames the first of a pack's unreported solves, and tries it again on its own.

        The blame may be wrong once, since rows were held back. It is never wrong after that:
        a solve is given up only when it has failed alone.
        """
        suspect, *mates = solves
        suspect = suspect._replace(faults=(*suspect.faults, fault.name))
        if suspect.faults.count(fault.name) == fault.tries:
            self._record([error_row(self.solver, suspect, fault)], [suspect.instance])
        else:
            queue = self.memory_hungry if fault is MEMORY else self._retries
            queue.append(Pack(self.solver, [suspect]))
        if mates:
            self._retries.append(Pack(self.solver, mates, careful=True))

    def _stands_aside(self) -> bool:
        return time.monotonic() < self._aside_until

    def _affordable(self) -> int:
        if self.seconds_each is None and self.solver.learned:
            return FIRST_BATCH
        return max(1, int(PACK_SECONDS / (self.seconds_each or self.solver.time_limit)))

    def _peek(self) -> Solve | None:
        while not self._waiting and self._unread_count:
            self._unread_count -= 1
            if isinstance(item := next(self._unread), Solve):
                self._waiting.append(item)
            else:
                self._record([item], [])
        return self._waiting[0] if self._waiting else None


def _bytes(instance: Instance) -> int:
    arrays = (instance.matrix, instance.durations)
    return 64 * instance.customers + sum(a.nbytes for a in arrays if a is not None)
