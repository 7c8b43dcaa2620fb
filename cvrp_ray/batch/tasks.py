"""Sending packs to Ray as CPU tasks, a bounded number at a time."""

from typing import Any

import ray

from cvrp_ray.batch.backlog import Backlog
from cvrp_ray.batch.cluster import Capacity, RuntimeEnv
from cvrp_ray.batch.flight import Flight
from cvrp_ray.batch.worker import solve_pack

MIN_QUEUED = 4
MAX_QUEUED = 512
SECONDS_PER_NEW_CPU = 60.0
"""A node takes minutes to come, so the autoscaler is asked for a CPU only for this much work."""


class TaskPool:
    def __init__(self, backlogs: list[Backlog], environment: RuntimeEnv) -> None:
        self.backlogs = backlogs
        self.flights: set[Flight] = set()
        # Ray would retry a pack whole, with the solve that broke it. `Backlog` takes it apart.
        self._task: Any = ray.remote(num_cpus=1, max_retries=0, runtime_env=environment)(solve_pack)

    @property
    def busy(self) -> bool:
        return bool(self.flights) or any(b or b.memory_hungry for b in self.backlogs)

    def launch(self, capacity: Capacity, allowed: int | None) -> bool:
        """Sends one more pack if there is one, and room for it.

        Beside a pack for each CPU, more wait in Ray's queue. They keep workers fed, go to new
        nodes, and are the demand that the autoscaler sees.
        """
        seconds = sum(backlog.seconds_left() for backlog in self.backlogs)
        demand = int(seconds / SECONDS_PER_NEW_CPU) if capacity.may_grow else 0
        window = capacity.cpus + min(max(capacity.cpus, demand, MIN_QUEUED), MAX_QUEUED)
        window = window if allowed is None else min(window, allowed)
        if len(self.flights) >= window:
            return False
        if waiting := [backlog for backlog in self.backlogs if backlog]:
            if pack := max(waiting, key=Backlog.urgency).take(window):
                self.flights.add(Flight(pack, self._task.remote(pack)))
            return True
        hungry = next((b.memory_hungry for b in self.backlogs if b.memory_hungry), None)
        if hungry and len(self.flights) < max(1, capacity.nodes):
            pack = hungry.popleft()
            spread = self._task.options(scheduling_strategy="SPREAD")
            self.flights.add(Flight(pack, spread.remote(pack)))
            return True
        return False

    def land(self, flight: Flight) -> None:
        self.flights.remove(flight)

    def abort(self, flight: Flight) -> None:
        """Ends the worker's process, which alone stops compiled code."""
        self.flights.remove(flight)
        ray.cancel(flight.stream, force=True)

    def close(self) -> None:
        for flight in list(self.flights):
            self.abort(flight)
