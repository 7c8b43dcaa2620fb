"""A Ray of the run's own, on this machine."""

import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import ray

from cvrp_ray.batch.cluster.internals import cpu_quota, overridden, start_on_loopback
from cvrp_ray.problem import InputError
from cvrp_ray.solvers.threads import thread_limits, usable_cpus

MAX_FOLDER_BYTES = 34
"""A socket's path may have 103 bytes on macOS and 107 on Linux, of which Ray adds up to 69."""
SHORT_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")

_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # listen on loopback only, on Linux too
    "RAY_USAGE_STATS_ENABLED": "0",
    **thread_limits(1),
}

log = logging.getLogger(__name__)


@contextmanager
def private_ray(cpus: int | None) -> Iterator[None]:
    log.info("Starting Ray on this machine.")
    with _temporary_folder() as folder:
        try:
            with overridden(os.environ, _ENVIRONMENT | {"RAY_TMPDIR": folder}):
                start_on_loopback(
                    address="local",
                    num_cpus=local_cpus(cpus),
                    include_dashboard=False,
                    log_to_driver=False,
                    logging_level=logging.ERROR,
                )
            yield
        finally:
            ray.shutdown()


def local_cpus(wanted: int | None) -> int:
    """Ray knows of a container's quota, but not of the cores that this process is bound to.

    Solves that shared a core would get less done within their limits, and be stored as done.
    """
    usable = max(1, min(usable_cpus(), cpu_quota() or usable_cpus()))
    if wanted and wanted > usable:
        log.warning(f"This process may use only {usable} of the {wanted} CPUs that were asked for.")
    return min(wanted or usable, usable)


@contextmanager
def _temporary_folder() -> Iterator[str]:
    """Ray's own choice, if that is short enough."""
    usual = os.environ.get("TMPDIR", "/tmp") if sys.platform == "linux" else "/tmp"
    usual = os.environ.get("RAY_TMPDIR", usual)
    if os.path.isabs(usual) and len(os.fsencode(usual)) <= MAX_FOLDER_BYTES:
        yield usual
        return
    for parent in SHORT_FOLDERS:
        with suppress(OSError):
            folder = tempfile.mkdtemp(prefix="ray-", dir=parent)
            break
    else:
        raise InputError(f"The path {usual} is too long for Ray. Set RAY_TMPDIR to a shorter one.")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
