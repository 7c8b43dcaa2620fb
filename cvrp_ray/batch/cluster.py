"""Starting or joining Ray, and asking what it has."""

import logging
import os
import socket
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import ray
from ray._private import ray_constants, worker
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cvrp_ray.batch.submission import in_uploaded_folder
from cvrp_ray.problem.errors import InputError

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
"""Ray does not hold a worker to the CPU that it reserved. The libraries must be told."""

_LOCAL_SETTINGS = {
    ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0",  # listen on loopback only
    "RAY_USAGE_STATS_ENABLED": "0",
    **ONE_THREAD,
}
_LOCAL_SYSTEM_CONFIG = {
    "enable_metrics_collection": False,  # only the dashboard would read metrics and events
    "task_events_report_interval_ms": 0,
    "worker_niceness": 0,  # at Ray's 15, any other program would take a solve's time from it
}
CONNECT_SECONDS = 10

RuntimeEnv = dict[str, Any]

log = logging.getLogger(__name__)


class Capacity(NamedTuple):
    nodes: int
    """Those that have CPUs."""
    cpus: int
    gpus: int
    cpu_beside_gpu: bool
    """Whether there are nodes with a GPU, and each of them also offers a CPU."""
    may_grow: bool
    """False for a Ray that this process started. Of another, only asking for more can tell."""


def capacity() -> Capacity:
    nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    cpus, gpus = (int(sum(node.get(kind, 0) for node in nodes)) for kind in ("CPU", "GPU"))
    own_node: Any = worker.global_worker.node
    return Capacity(
        nodes=sum("CPU" in node for node in nodes),
        cpus=cpus,
        gpus=gpus,
        cpu_beside_gpu=gpus > 0 and all("CPU" in node for node in nodes if "GPU" in node),
        may_grow=not own_node.is_head(),
    )


@contextmanager
def connected(address: str | None, cpus: int | None) -> Iterator[RuntimeEnv]:
    """Uses the caller's Ray, or joins the one at `address`, or else starts a private one.

    Gives the environment for tasks and actors. A private Ray's workers inherit theirs, which
    lets them start sooner.
    """
    if ray.is_initialized():
        yield {"env_vars": ONE_THREAD}
        return
    # Ray would print a paragraph on standard output for each worker that dies.
    with _overridden(vars(worker), {"_worker_logs_enabled": False}):
        try:
            if address is None or address == "local":
                _start_local(cpus)
                yield {}
            else:
                folder = os.getcwd()
                _join(address)
                if in_uploaded_folder():
                    _reenter(folder)
                yield {"env_vars": ONE_THREAD}
        finally:
            ray.shutdown()


def _start_local(cpus: int | None) -> None:
    log.info("Starting Ray on this machine.")
    _ensure_token()
    with (
        _overridden(os.environ, _LOCAL_SETTINGS),
        _overridden(vars(ray_constants), {"ENABLE_RAY_CLUSTER": False}),  # read at import
    ):
        ray.init(
            address="local",
            num_cpus=cpus,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _system_config=dict(_LOCAL_SYSTEM_CONFIG),
        )


def _ensure_token() -> None:
    """Has Ray make its token as `ray.init` would, without the log line that it prints from C++."""
    stderr = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        ensure_token_if_auth_enabled()
    except RuntimeError as error:
        raise InputError(
            f"Ray cannot set up its authentication token: {error}. "
            "It needs a home folder that can be written, or a token in RAY_AUTH_TOKEN."
        ) from None
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)


def _join(address: str) -> None:
    if "://" in address:
        raise InputError(
            f"The address {address} is not that of a head node. On a node of the cluster, give "
            "HOST:PORT or auto. From elsewhere, use `ray job submit`."
        )
    try:
        if address != "auto":  # Ray would keep trying a wrong address for many minutes
            host, _, port = address.rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"Cannot join a Ray cluster at {address}: {error}\n"
            "Give the head's HOST:PORT, or leave --address out to run on this machine."
        ) from None


def _reenter(folder: str) -> None:
    """Nodes on one machine share a job's folder, and each deletes it to unpack it afresh.

    That leaves this process in a deleted folder, where no relative path leads anywhere.
    """
    host = socket.gethostname()
    here = [n["NodeID"] for n in ray.nodes() if n["Alive"] and n["NodeManagerHostname"] == host]
    if len(here) > 1:
        nothing: Any = ray.remote(num_cpus=0)(lambda: None)
        places = (NodeAffinitySchedulingStrategy(node, soft=True) for node in here)
        ray.get([nothing.options(scheduling_strategy=place).remote() for place in places])
        os.chdir(folder)


@contextmanager
def _overridden(settings: MutableMapping[str, Any], values: Mapping[str, Any]) -> Iterator[None]:
    earlier = {name: settings[name] for name in values if name in settings}
    settings.update(values)
    try:
        yield
    finally:
        for name in values:
            if name not in earlier:
                del settings[name]
        settings.update(earlier)
