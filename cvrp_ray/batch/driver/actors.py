"""The actors of batched solvers: how many there are, where they run, and when they are let go."""

import logging
import math
import time
from collections.abc import Collection
from typing import Any

import ray

from cvrp_ray.batch.cluster.capacity import Capacity
from cvrp_ray.batch.cluster.connection import RuntimeEnv
from cvrp_ray.batch.driver.backlog import Backlog
from cvrp_ray.batch.driver.faults import NODE_LOST, Fault, fault_of
from cvrp_ray.batch.driver.running import RunningTask
from cvrp_ray.batch.worker.actor import BatchActor
from cvrp_ray.problem import InputError

SECONDS_PER_ACTOR = 10.0
"""An actor takes seconds to start, so another is added only for this much work."""
GPU_PATIENCE_SECONDS = 120.0
"""When the cluster's GPUs have been busy with other work for this long, CPUs stand in."""
MAX_FAILED_STARTS = 10

log = logging.getLogger(__name__)


def actor_kind(backlog: Backlog) -> tuple[bool, float, int]:
    """Solvers of one kind share their actors."""
    return backlog.solver.learned, backlog.solver.gpus, backlog.solver.threads


class ActorPool:
    """Work goes only to actors that have started, so one that waits for a node holds none up."""

    def __init__(
        self, backlogs: list[Backlog], checkpoints: dict[str, bytes], environment: RuntimeEnv
    ) -> None:
        self.backlogs = backlogs
        self.running: set[RunningTask] = set()
        learned, self._gpus_each, self._threads = actor_kind(backlogs[0])
        self._actor: Any = ray.remote(runtime_env=environment)(BatchActor)
        self._arguments = (ray.put(checkpoints if learned else {}), learned, self._threads)
        self._starting: dict[Any, Any] = {}
        """Actors, by the reference that is ready when they are."""
        self._idle: list[Any] = []
        self._on_gpus: set[Any] = set()
        """Those of all the actors, started or not, that asked for a GPU and may get to use it."""
        self._last_backlog: dict[Any, Backlog] = {}
        self._failed_starts = 0
        self._more_gpus_refused = self._gpus_unusable = False
        self._last_had_gpu = time.monotonic()

    @property
    def busy(self) -> bool:
        return bool(self.running) or self._has_work()

    @property
    def cpus(self) -> int:
        return self._size() * self._threads

    def resize(self, capacity: Capacity, share: int, allowed: int | None) -> None:
        """Starts the actors that the work is worth, on GPUs or else on up to `share` CPUs.

        Ray does not say what a cluster can grow to. So one more GPU is asked for than there is,
        which an autoscaler answers if it can, and until the first one comes CPUs do the work.
        """
        if not self._has_work():
            self._dismiss_unemployed()
            return
        self._admit_started()
        seconds = sum(b.seconds_left() for b in self.backlogs if b.seconds_each)
        worth = max(1, math.ceil(seconds / SECONDS_PER_ACTOR))
        worth = worth if allowed is None else min(worth, allowed // self._threads)
        wants_gpus = bool(self._gpus_each) and not self._gpus_unusable
        if wants_gpus:
            fitting = int(capacity.gpus / self._gpus_each)
            fitting += capacity.may_grow and not self._more_gpus_refused
            cpus = min(self._threads, capacity.cpus_beside_gpu)
            for _ in range(min(worth, fitting) - len(self._on_gpus)):
                self._on_gpus.add(self._start(num_gpus=self._gpus_each, num_cpus=cpus))
        if self._on_gpus & self._started():
            self._last_had_gpu = time.monotonic()
            self._dismiss_unemployed(but=self._on_gpus)
            return
        patient = time.monotonic() - self._last_had_gpu <= GPU_PATIENCE_SECONDS
        if not (wants_gpus and capacity.gpus >= self._gpus_each and patient):
            for _ in range(min(worth, max(1, share // self._threads)) - self._size()):
                self._start(num_cpus=self._threads)

    def launch(self) -> bool:
        """Gives one idle actor a batch, if there are both."""
        if not self._idle or not self._has_work():
            return False
        actor = self._idle[-1]
        backlog = self._last_backlog[actor] = self._next_backlog(actor)
        if chunk := backlog.take(self._size()) if backlog else backlog.memory_hungry.popleft():
            stream = self._idle.pop().solve.remote(backlog.argument, chunk)
            self.running.add(RunningTask(backlog, chunk, stream, actor))
        return True

    def finish(self, task: RunningTask) -> None:
        self.running.remove(task)
        self._idle.append(task.actor)

    def abort(self, task: RunningTask) -> None:
        self.running.remove(task)
        self._kill(task.actor)

    def close(self) -> None:
        for task in list(self.running):
            self.abort(task)
        self._dismiss_unemployed()

    def _has_work(self) -> bool:
        return any(backlog or backlog.memory_hungry for backlog in self.backlogs)

    def _started(self) -> set[Any]:
        return {*self._idle, *(task.actor for task in self.running)}

    def _size(self) -> int:
        """The actors that hold CPUs or soon will. One that waits for a GPU may never start."""
        return len(self._started()) + len(set(self._starting.values()) - self._on_gpus)

    def _start(self, **resources: float) -> Any:
        actor = self._actor.options(**resources).remote(*self._arguments)
        self._starting[actor.ready.remote()] = actor
        return actor

    def _next_backlog(self, actor: Any) -> Backlog:
        """An actor stays with its solver while that has work, since another must be loaded."""
        if last := self._last_backlog.get(actor):
            return last
        if waiting := [backlog for backlog in self.backlogs if backlog]:
            return max(waiting, key=Backlog.urgency)
        return next(backlog for backlog in self.backlogs if backlog.memory_hungry)

    def _admit_started(self) -> None:
        if not self._starting:
            return
        started, _ = ray.wait(list(self._starting), num_returns=len(self._starting), timeout=0)
        for reference in started:
            actor = self._starting.pop(reference)
            try:
                gpu_fault = ray.get(reference)
            except ray.exceptions.RayError as error:
                refused = isinstance(error, ray.exceptions.ActorUnschedulableError)
                self._more_gpus_refused |= refused and actor in self._on_gpus
                self._kill(actor)
                self._note_failed_start(fault_of(error))
            else:
                self._idle.append(actor)
                self._failed_starts = 0
                if gpu_fault:
                    self._note_unusable_gpu(actor, gpu_fault)

    def _note_unusable_gpu(self, actor: Any, reason: str) -> None:
        """The actor goes on as one of those on CPUs."""
        if not self._gpus_unusable:
            log.warning(f"PyTorch cannot use the GPU ({reason}), so rl runs on the CPUs.")
        self._gpus_unusable = True
        self._on_gpus.discard(actor)

    def _note_failed_start(self, fault: Fault) -> None:
        self._failed_starts += fault is not NODE_LOST
        if self._failed_starts >= MAX_FAILED_STARTS:
            label = self.backlogs[0].solver.label
            raise InputError(
                f"The actors of {label} do not start. {fault.description}, every time."
            )

    def _dismiss_unemployed(self, but: Collection[Any] = ()) -> None:
        for actor in (*self._starting.values(), *self._idle):
            if actor not in but:
                self._kill(actor)
        self._starting = {ready: actor for ready, actor in self._starting.items() if actor in but}
        self._idle = [actor for actor in self._idle if actor in but]

    def _kill(self, actor: Any) -> None:
        self._on_gpus.discard(actor)
        self._last_backlog.pop(actor, None)
        ray.kill(actor)
