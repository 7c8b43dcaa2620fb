"""The driver's loop: send packs, gather rows, deal with what went wrong, write."""

import logging
import time
from collections.abc import Callable

import ray

from cvrp_ray.batch import cluster
from cvrp_ray.batch.backlog import Backlog
from cvrp_ray.batch.faults import OVERRUN, Fault, fault_of
from cvrp_ray.batch.flight import Flight
from cvrp_ray.batch.job import Job
from cvrp_ray.batch.plan import Plan
from cvrp_ray.batch.policies import PolicyPool
from cvrp_ray.batch.progress import Progress
from cvrp_ray.batch.recorder import Recorder
from cvrp_ray.batch.tasks import TaskPool

POLL_SECONDS = 0.05
LAUNCH_SECONDS = 0.25
"""Reading instances for new packs may keep finished rows waiting for this long."""

log = logging.getLogger(__name__)


class Driver:
    def __init__(
        self, job: Job, plan: Plan, recorder: Recorder, environment: cluster.RuntimeEnv
    ) -> None:
        self._recorder = recorder
        self._cpus = job.cpus
        self._backlogs = {
            solver: Backlog(solver, plan.solves(solver), plan.count(solver), recorder.add)
            for solver in job.solvers
        }
        learned = [backlog for backlog in self._backlogs.values() if backlog.solver.learned]
        others = [backlog for backlog in self._backlogs.values() if not backlog.solver.learned]
        self._tasks = TaskPool(others, environment)
        self._policies = PolicyPool(learned, job.checkpoints, environment)
        self._capacity = cluster.capacity()
        self._compiling_announced = False

    def run(self, progress: Progress, interrupted: Callable[[], bool]) -> None:
        if not self._capacity.cpus:
            log.info("The cluster has no CPUs yet. Waiting for nodes to join.")
        try:
            while (self._tasks.busy or self._policies.busy) and not interrupted():
                self._launch()
                self._gather()
                if self._recorder.flush_if_due():
                    progress.show(self._recorder.new, self._recorder.failed)
                    self._capacity = cluster.capacity()
                    self._stop_overruns()
            self._gather()
        finally:
            try:
                self._recorder.flush()
            finally:
                self._tasks.close()
                self._policies.close()

    def _launch(self) -> None:
        capacity = self._capacity
        # Only where there may be more CPUs than the run may use must the driver do the limiting.
        limit = self._cpus if capacity.may_grow or (self._cpus or 0) < capacity.cpus else None
        # Policies and tasks go halves. One more actor than fits is a request for another node.
        share = (limit or capacity.cpus + capacity.may_grow) // (2 if self._tasks.busy else 1)
        self._policies.resize(capacity, share, limit and limit - len(self._tasks.flights))
        for_tasks = limit and limit - self._policies.size
        until = time.monotonic() + LAUNCH_SECONDS
        while time.monotonic() < until:
            if not (self._policies.launch() or self._tasks.launch(capacity, for_tasks)):
                break

    def _gather(self) -> None:
        flights = {flight.stream: flight for flight in self._flights()}
        if not flights:
            time.sleep(POLL_SECONDS)
            return
        ready, _ = ray.wait(
            list(flights), num_returns=len(flights), timeout=POLL_SECONDS, fetch_local=False
        )
        for stream in ready:
            try:
                self._receive(flights[stream])
            except ray.exceptions.RayError as error:
                self._recover(flights[stream], fault_of(error))

    def _receive(self, flight: Flight) -> None:
        backlog = self._backlogs[flight.solver]
        for report, solves in flight.reports():
            self._recorder.add(report.rows, [work.instance for work in solves])
            backlog.learn(report)
            if report.compiling and not self._compiling_announced:
                self._compiling_announced = True
                log.info("Compiling solver kernels: once on each node, outside the time limits.")
        if flight.landed:
            backlog.put_back(flight.unreported)
            self._pool(flight).land(flight)

    def _stop_overruns(self) -> None:
        for flight in self._flights():
            if flight.overdue():
                self._recover(flight, OVERRUN)

    def _recover(self, flight: Flight, fault: Fault) -> None:
        log.info("%s (%s).", fault.description, flight.solver.label)
        self._pool(flight).abort(flight)
        if flight.unreported:
            self._backlogs[flight.solver].retry(flight.unreported, fault)

    def _flights(self) -> list[Flight]:
        return [*self._tasks.flights, *self._policies.flights]

    def _pool(self, flight: Flight) -> TaskPool | PolicyPool:
        return self._policies if flight.solver.learned else self._tasks
