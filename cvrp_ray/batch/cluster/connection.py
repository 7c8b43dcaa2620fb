"""Choosing the Ray that a run uses, and joining it."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cvrp_ray.batch.cluster.internals import quiet_about_workers
from cvrp_ray.batch.cluster.private import private_ray
from cvrp_ray.batch.cluster.submission import in_uploaded_folder
from cvrp_ray.problem.errors import InputError, worded
from cvrp_ray.solvers.threads import thread_limits

CONNECT_SECONDS = 10

RuntimeEnv = dict[str, Any]

log = logging.getLogger(__name__)


@contextmanager
def connected(address: str | None, cpus: int | None) -> Iterator[RuntimeEnv]:
    """Uses the caller's Ray, or joins one at `address` or `RAY_ADDRESS`, or starts a private one.

    Gives the environment for tasks and actors, since Ray does not hold a worker's libraries to the
    CPU that it reserved. A private Ray's workers inherit theirs, which lets them start sooner.
    """
    if ray.is_initialized():
        _refuse_ray_client()
        yield {"env_vars": thread_limits(1)}
        return
    origin = "The address" if address else "RAY_ADDRESS"
    address = address or _address_in_environment()
    with quiet_about_workers():
        if address == "local":
            with private_ray(cpus):
                yield {}
            return
        try:
            folder = os.getcwd()
            _join(address, origin)
            if in_uploaded_folder():
                _reenter(folder)
            yield {"env_vars": thread_limits(1)}
        finally:
            ray.shutdown()


def _refuse_ray_client() -> None:
    if ray.util.client.ray.is_connected():
        raise InputError(
            "This process is connected through Ray Client (ray://), which cannot stream rows back "
            "from tasks. Use `ray job submit`, or run on a node of the cluster."
        )


def _address_in_environment() -> str:
    address = os.environ.get("RAY_ADDRESS", "").strip()
    if address.startswith(("http://", "https://")):
        log.warning(
            f"RAY_ADDRESS is {address}, which only `ray job submit` can use. "
            "This run stays on this machine."
        )
        return "local"
    return address or "local"


def _join(address: str, origin: str) -> None:
    advice = worded(
        "Give {--address} the head's HOST:PORT, or {--address local} to run on this machine."
    )
    if "://" in address:
        client = " Ray Client cannot stream rows back from tasks." * address.startswith("ray://")
        raise InputError(
            f"{origin} {address} is not that of a head node.{client} From outside the cluster, "
            "use `ray job submit`. ",
            advice,
        )
    try:
        if address != "auto":  # Ray would keep trying a wrong address for many minutes
            host, _, port = address.rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(f"{origin} {address} leads to no Ray cluster: {error}\n", advice) from None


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
