"""Compiling once per node: one process compiles, and the others wait and then read its cache."""

from collections.abc import Callable
from contextlib import suppress

from filelock import FileLock
from numba.core import event

from cvrp_ray.solvers.jit import cache_folder

Preparation = Callable[[], None]
"""Its errors are passed over here. The solve meets them again, and they become its row."""


class _NotCached(BaseException):
    """No handler for ordinary errors may catch this on its way out of Numba."""


class _RefuseToCompile(event.Listener):
    def on_start(self, started: event.Event) -> None:
        raise _NotCached

    def on_end(self, ended: event.Event) -> None:
        pass


def prepare_from_cache(prepare: Preparation) -> bool:
    """Prepares, as many processes may at once. False if that would take compiling."""
    try:
        with suppress(Exception), event.install_listener("numba:compile", _RefuseToCompile()):
            prepare()
    except _NotCached:
        return False
    return True


def prepare_alone(prepare: Preparation) -> None:
    """Prepares while no other process of this node compiles."""
    with FileLock(cache_folder() / "compiling.lock"), suppress(Exception):
        prepare()
