"""Every private part of Ray that a run uses. Each has no public equal.

They are used only on the version that they were tested with. On any other, each function here falls
back on Ray's public behaviour, and the run loses only what its docstring names.
"""

import logging
import os
import time
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from traceback import walk_tb
from typing import Any

import ray

from cvrp_ray.problem import InputError

TESTED_VERSION = "2.61."
try:
    from ray._private import ray_constants, worker
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray._private.node import Node
    from ray._private.utils import get_num_cpus

    USABLE = ray.__version__.startswith(TESTED_VERSION)
except ImportError:
    USABLE = False

START_TRIES = 3
FIRST_WORKER_SECONDS = 120.0
SAME_SOFTWARE = "Every node needs the same Python, Ray and cvrp-ray as the driver."
_READ_AT_IMPORT = {
    "ENABLE_RAY_CLUSTER": False,
    # Under `uv run`, Ray would rebuild the environment from a copy of the working folder, which
    # fails for a dependency given by path. Workers on this machine can use the driver's Python.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,
}
_SYSTEM_CONFIG = {
    "enable_metrics_collection": False,  # only the dashboard would read metrics and events
    "enable_worker_prestart": True,
    "task_events_report_interval_ms": 0,
    "worker_niceness": 0,  # at Ray's 15, any other program would take a solve's time from it
}

log = logging.getLogger(__name__)


def start_on_loopback(**settings: Any) -> None:
    """`ray.init`, tried again if the node's agents miss their fixed 15 s, as on a cold disk."""
    if not USABLE:
        log.warning("This version of Ray is not tested. It may listen on every interface.")
        ray.init(**settings)
        return
    _ensure_token()
    for tries_left in reversed(range(START_TRIES)):
        try:
            with (
                overridden(vars(ray_constants), _READ_AT_IMPORT),
                overridden(vars(worker), {"connect": partial(_connect, worker.connect)}),
            ):
                ray.init(**settings, _system_config=dict(_SYSTEM_CONFIG))
                return
        except Exception as error:
            # Ray raises a bare `Exception`, and leaves the processes of such a node running.
            owners = (frame.f_locals.get("self") for frame, _ in walk_tb(error.__traceback__))
            node: Any = next((owner for owner in owners if isinstance(owner, Node)), None)
            if "timed out during startup" not in str(error) or node is None:
                raise
            node.kill_all_processes(check_alive=False)
            if not tries_left:
                raise InputError(
                    f"Ray did not start in time, in {START_TRIES} tries. The machine may be too "
                    "busy, or the disk that holds Python too slow. Its logs are in "
                    f"{node.get_logs_dir_path()}."
                ) from None
            ray.shutdown()
            log.warning("Ray did not start in time. Trying again.")


def quiet_about_workers() -> AbstractContextManager[None]:
    """Ray would print a paragraph on standard output for each worker that dies."""
    return overridden(vars(worker), {"_worker_logs_enabled": False}) if USABLE else nullcontext()


def cpu_quota() -> int | None:
    """Of the container, as Ray reads it."""
    return int(get_num_cpus(override_docker_cpu_warning=True)) if USABLE else None


def started_by_this_process() -> bool:
    """Such a Ray cannot grow, so a run need not wait for that."""
    return USABLE and bool(_own_node().is_head())


def workers_do_not_start(seconds: float, node: Any = None) -> InputError:
    """With the end of the node's log of errors."""
    errors = _raylet_errors(node or _own_node()) if USABLE else []
    lines = list(dict.fromkeys(line[:300] for line in errors[-20:] if line))[-8:]
    last_words = "\n".join(["", "The end of this node's raylet.err:", *lines]) if lines else ""
    return InputError(
        f"Ray's workers do not start: none has answered in {seconds:.0f} s. {SAME_SOFTWARE} "
        f"Under `uv run`, set RAY_ENABLE_UV_RUN_RUNTIME_ENV=0.{last_words}"
    )


def _own_node() -> Any:
    return worker.global_worker.node


def _connect(connect: Callable[..., None], node: Any, *arguments: Any, **keywords: Any) -> None:
    """Ray's own waits for the node's first workers, for ever and beyond the reach of Ctrl-C."""
    started, logs = time.monotonic(), Path(node.get_logs_dir_path())
    while time.monotonic() < started + FIRST_WORKER_SECONDS and not any(
        logs.glob("python-core-worker-*")
    ):
        if any("have not registered" in line for line in _raylet_errors(node)):
            raise workers_do_not_start(time.monotonic() - started, node)
        time.sleep(0.05)
    connect(node, *arguments, **keywords)


def _raylet_errors(node: Any) -> list[str]:
    """What a worker prints before it has registered goes here."""
    with suppress(OSError):
        return Path(node.get_logs_dir_path(), "raylet.err").read_text(errors="replace").splitlines()
    return []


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


@contextmanager
def overridden(settings: MutableMapping[str, Any], values: Mapping[str, Any]) -> Iterator[None]:
    earlier = {name: settings[name] for name in values if name in settings}
    settings.update(values)
    try:
        yield
    finally:
        for name in values:
            if name not in earlier:
                del settings[name]
        settings.update(earlier)
