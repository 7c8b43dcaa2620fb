"""Telling why no solve is running: the CPUs are taken, or Ray's workers do not start.

Ray starts a worker again for ever if it dies before it has registered, and reports nothing.
"""

import logging
import time
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cvrp_ray.batch.cluster.capacity import Capacity
from cvrp_ray.batch.cluster.connection import RuntimeEnv
from cvrp_ray.batch.cluster.internals import workers_do_not_start
from cvrp_ray.batch.driver.faults import fault_of

QUIET_SECONDS = 20.0
"""With nothing running for this long, each node is sent a probe: a task that needs no CPU."""
PRIVATE_SECONDS, CLUSTER_SECONDS, LONGEST_SECONDS = 80.0, 240.0, 1200.0
"""How long probes may take. The last is for a job that has Ray install its packages, and for a run
that has seen workers start, whose nodes may only be overloaded."""
_INSTALLERS = ("pip", "uv", "conda", "image_uri", "container")

log = logging.getLogger(__name__)


class StallWatch:
    def __init__(self, environment: RuntimeEnv) -> None:
        self._probe: Any = ray.remote(num_cpus=0, max_retries=0, runtime_env=environment)(_probe)
        self._probes: dict[str, Any] = {}
        self._since = time.monotonic()
        self._announced = self._some_have_started = False

    def saw_work(self) -> None:
        self._some_have_started = True
        self.reset()

    def reset(self) -> None:
        self._since = time.monotonic()
        while self._probes:
            ray.cancel(self._probes.popitem()[1])

    def check(self, capacity: Capacity) -> None:
        """Raises `InputError` if no node can start a worker."""
        if not capacity.nodes:
            self.reset()  # an autoscaler may take any time
        if (quiet := time.monotonic() - self._since) < QUIET_SECONDS:
            return
        if not self._probes and not self._announced:
            log.warning(f"No solve has been running for {quiet:.0f} s. Waiting for Ray's workers.")
        for node in set(capacity.nodes) - self._probes.keys():
            place = NodeAffinitySchedulingStrategy(node, soft=True)
            self._probes[node] = self._probe.options(scheduling_strategy=place).remote()
        if self._some_worker_started():
            if not self._announced:
                log.warning("Workers do start, so the run is waiting for the CPUs that it needs.")
            self._announced = True
            self.saw_work()
        elif quiet > QUIET_SECONDS + self._patience(capacity):
            raise workers_do_not_start(quiet)

    def _patience(self, capacity: Capacity) -> float:
        environment = ray.get_runtime_context().runtime_env
        if self._some_have_started or any(map(environment.get, _INSTALLERS)):
            return LONGEST_SECONDS
        return CLUSTER_SECONDS if capacity.may_grow else PRIVATE_SECONDS

    def _some_worker_started(self) -> bool:
        probes = list(self._probes.values())
        for answer in ray.wait(probes, num_returns=len(probes), timeout=0)[0]:
            try:
                ray.get(answer)
            except ray.exceptions.RayError as error:
                fault_of(error)
            else:
                return True
        return False


def _probe() -> None:
    """Running it shows that the worker can import cvrp-ray."""
