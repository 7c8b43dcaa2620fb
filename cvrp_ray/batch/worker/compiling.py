"""Compiling once per node: one process compiles a method's kernels, and the others load them.

Each method's folder of kernels has a lock of its own, so methods compile side by side. A kernel is
compiled once for each set of rules that it meets, and those take the folder's lock in turn.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Self

from filelock import FileLock, Timeout
from numba.core import event

from cvrp_ray.jit.cache import cache_folder

Preparation = Callable[[], object]
"""Its errors are passed over here. The solve meets them again, and they become its row."""


class _NotCached(BaseException):
    """No handler for ordinary errors may catch this on its way out of Numba."""


class _CompileOnly(event.Listener):
    """Lets one folder's kernels compile, with whatever they call."""

    def __init__(self, folder: str | None) -> None:
        self._folder = folder
        self._depth = 0

    def on_start(self, started: event.Event) -> None:
        self._depth += 1
        folder = ".".join(started.data["dispatcher"].py_func.__module__.split(".")[:3])
        if self._depth == 1 and folder != self._folder:
            raise _NotCached(folder)

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1


def missing_kernels(prepare: Preparation, compiling: str | None = None) -> str | None:
    """Prepares as far as the cache allows, and names the folder of the kernel that stopped it.

    The holder of a folder's lock passes it as `compiling`, and those kernels are compiled.
    """
    try:
        with suppress(Exception), event.install_listener("numba:compile", _CompileOnly(compiling)):
            prepare()
    except _NotCached as stop:
        return str(stop)
    return None


class CompileLock:
    """Where no lock can be made, as on a full disk, it counts as held: each process compiles."""

    def __init__(self, folder: str) -> None:
        self._lock = FileLock(cache_folder() / f"{folder}.lock")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._lock.release(force=True)

    def acquire(self, *, wait: bool) -> bool:
        try:
            self._lock.acquire(blocking=wait)
        except Timeout:
            return False
        except (OSError, NotImplementedError):
            pass
        return True
