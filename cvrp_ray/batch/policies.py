"""The policy actors: how many there are, where they run, and when they are let go."""

import logging
import math
import time
from typing import Any

import ray

from cvrp_ray.batch.backlog import Backlog
from cvrp_ray.batch.cluster import Capacity, RuntimeEnv
from cvrp_ray.batch.faults import NODE_LOST, Fault, fault_of
from cvrp_ray.batch.flight import Flight
from cvrp_ray.batch.pack import Pack
from cvrp_ray.batch.policy_actor import PolicyActor
from cvrp_ray.problem.errors import InputError

SECONDS_PER_ACTOR = 10.0
"""An actor takes seconds to start, so another is added only for this much work."""
GPU_PATIENCE_SECONDS = 600.0
"""GPUs that are busy or do not come in this time are given up for CPUs."""
MAX_FAILED_STARTS = 10

log = logging.getLogger(__name__)


class PolicyPool:
    """Work goes only to actors that have started, so one that waits for a node holds none up."""

    def __init__(
        self, backlogs: list[Backlog], checkpoints: dict[str, bytes], environment: RuntimeEnv
    ) -> None:
        self.backlogs = backlogs
        self.flights: set[Flight] = set()
        self._actor: Any = ray.remote(runtime_env=environment)(PolicyActor)
        self._checkpoints = ray.put(checkpoints)
        self._starting: dict[Any, Any] = {}
        """Actors, by the reference that is ready when they are."""
        self._idle: list[Any] = []
        self._failed_starts = 0
        self._on_gpus = False
        self._gpus_given_up = False
        self._last_had_actor = time.monotonic()

    @property
    def busy(self) -> bool:
        return bool(self.flights) or self._has_work()

    @property
    def size(self) -> int:
        return len(self._starting) + len(self._idle) + len(self.flights)

    def resize(self, capacity: Capacity, cpus: int, allowed: int | None) -> None:
        """Starts the actors that the work is worth, on GPUs or else on up to `cpus` CPUs."""
        if not self._has_work():
            self._dismiss_unemployed()
            return
        self._admit_started()
        on_gpus = capacity.most_gpus > 0 and not self._out_of_patience()
        if on_gpus != self._on_gpus:
            self._dismiss_unemployed()
            self._on_gpus = on_gpus
        seconds = sum(len(backlog) * (backlog.seconds_each or 0) for backlog in self.backlogs)
        worth = math.ceil(seconds / SECONDS_PER_ACTOR)
        wanted = max(1, min(worth, capacity.most_gpus if on_gpus else cpus))
        for _ in range((wanted if allowed is None else min(wanted, allowed)) - self.size):
            actor = self._actor.options(
                num_gpus=int(on_gpus), num_cpus=int(capacity.cpu_beside_gpu or not on_gpus)
            ).remote(self._checkpoints)
            self._starting[actor.ready.remote()] = actor

    def launch(self) -> bool:
        """Gives one idle actor a batch, if there are both."""
        if not self._idle or not self._has_work():
            return False
        if pack := self._next_pack():
            actor = self._idle.pop()
            self.flights.add(Flight(pack, actor.solve.remote(pack), actor))
        return True

    def land(self, flight: Flight) -> None:
        self.flights.remove(flight)
        self._idle.append(flight.actor)

    def abort(self, flight: Flight) -> None:
        self.flights.remove(flight)
        ray.kill(flight.actor)

    def close(self) -> None:
        for flight in list(self.flights):
            self.abort(flight)
        self._dismiss_unemployed()

    def _has_work(self) -> bool:
        return any(backlog or backlog.memory_hungry for backlog in self.backlogs)

    def _next_pack(self) -> Pack | None:
        if waiting := [backlog for backlog in self.backlogs if backlog]:
            return max(waiting, key=Backlog.urgency).take(self.size)
        return next(b.memory_hungry for b in self.backlogs if b.memory_hungry).popleft()

    def _admit_started(self) -> None:
        if not self._starting:
            return
        started, _ = ray.wait(list(self._starting), num_returns=len(self._starting), timeout=0)
        for reference in started:
            actor = self._starting.pop(reference)
            try:
                ray.get(reference)
            except ray.exceptions.RayError as error:
                ray.kill(actor)
                self._note_failed_start(fault_of(error))
            else:
                self._idle.append(actor)
                self._failed_starts = 0

    def _note_failed_start(self, fault: Fault) -> None:
        self._failed_starts += fault is not NODE_LOST
        if self._failed_starts >= MAX_FAILED_STARTS:
            raise InputError(f"The policy actors do not start. {fault.description}, every time.")

    def _out_of_patience(self) -> bool:
        if self._idle or self.flights or not self._on_gpus:
            self._last_had_actor = time.monotonic()
        elif time.monotonic() - self._last_had_actor > GPU_PATIENCE_SECONDS:
            log.info("No GPU came free in %g s. The policy will run on CPUs.", GPU_PATIENCE_SECONDS)
            self._gpus_given_up = True
        return self._gpus_given_up

    def _dismiss_unemployed(self) -> None:
        for actor in (*self._starting.values(), *self._idle):
            ray.kill(actor)
        self._starting, self._idle = {}, []
