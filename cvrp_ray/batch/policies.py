"""The policy actors: how many there are, where they run, and when they are let go."""

import math
import time
from collections.abc import Collection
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
GPU_PATIENCE_SECONDS = 120.0
"""When the cluster's GPUs have been busy with other work for this long, CPUs stand in."""
MAX_FAILED_STARTS = 10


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
        self._on_gpus: set[Any] = set()
        """Those of all the actors, started or not, that asked for a GPU."""
        self._failed_starts = 0
        self._gpus_refused = False
        self._last_had_gpu = time.monotonic()

    @property
    def busy(self) -> bool:
        return bool(self.flights) or self._has_work()

    @property
    def size(self) -> int:
        """The actors that hold a CPU or soon will. One that waits for a GPU may never start."""
        return len(self._started()) + len(set(self._starting.values()) - self._on_gpus)

    def resize(self, capacity: Capacity, cpus: int, allowed: int | None) -> None:
        """Starts the actors that the work is worth, on GPUs or else on up to `cpus` CPUs.

        Ray does not say what a cluster can grow to. So one more GPU is asked for than there is,
        which an autoscaler answers if it can, and until the first one comes CPUs do the work.
        """
        if not self._has_work():
            self._dismiss_unemployed()
            return
        self._admit_started()
        seconds = sum(b.seconds_left() for b in self.backlogs if b.seconds_each)
        worth = max(1, math.ceil(seconds / SECONDS_PER_ACTOR))
        worth = worth if allowed is None else min(worth, allowed)
        gpus = capacity.gpus + (capacity.may_grow and not self._gpus_refused)
        for _ in range(min(worth, gpus) - len(self._on_gpus)):
            self._on_gpus.add(self._start(num_gpus=1, num_cpus=int(capacity.cpu_beside_gpu)))
        if self._on_gpus & self._started():
            self._last_had_gpu = time.monotonic()
            self._dismiss_unemployed(but=self._on_gpus)
        elif not capacity.gpus or time.monotonic() - self._last_had_gpu > GPU_PATIENCE_SECONDS:
            for _ in range(min(worth, max(1, cpus)) - self.size):
                self._start(num_cpus=1)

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
        self._kill(flight.actor)

    def close(self) -> None:
        for flight in list(self.flights):
            self.abort(flight)
        self._dismiss_unemployed()

    def _has_work(self) -> bool:
        return any(backlog or backlog.memory_hungry for backlog in self.backlogs)

    def _started(self) -> set[Any]:
        return {*self._idle, *(flight.actor for flight in self.flights)}

    def _start(self, **resources: int) -> Any:
        actor = self._actor.options(**resources).remote(self._checkpoints)
        self._starting[actor.ready.remote()] = actor
        return actor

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
                refused = isinstance(error, ray.exceptions.ActorUnschedulableError)
                self._gpus_refused |= refused and actor in self._on_gpus
                self._kill(actor)
                self._note_failed_start(fault_of(error))
            else:
                self._idle.append(actor)
                self._failed_starts = 0

    def _note_failed_start(self, fault: Fault) -> None:
        self._failed_starts += fault is not NODE_LOST
        if self._failed_starts >= MAX_FAILED_STARTS:
            raise InputError(f"The policy actors do not start. {fault.description}, every time.")

    def _dismiss_unemployed(self, but: Collection[Any] = ()) -> None:
        for actor in (*self._starting.values(), *self._idle):
            if actor not in but:
                self._kill(actor)
        self._starting = {ready: actor for ready, actor in self._starting.items() if actor in but}
        self._idle = [actor for actor in self._idle if actor in but]

    def _kill(self, actor: Any) -> None:
        self._on_gpus.discard(actor)
        ray.kill(actor)
