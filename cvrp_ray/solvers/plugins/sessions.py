"""Plug-ins that have been loaded, kept so that the next solve need not load them again."""

import os
import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

from cvrp_ray.solvers.plugins.code.plugin import Plugin
from cvrp_ray.solvers.plugins.host import Host
from cvrp_ray.solvers.plugins.messages import (
    ConfigureRequest,
    Description,
    Done,
    LoadRequest,
    PluginError,
)
from cvrp_ray.solvers.plugins.process.client import PluginProcess

MAX_IDLE = 3
LOADING_SECONDS = 600.0


class CallersProcess:
    """Stands in for a `PluginProcess`, so that a debugger and `print` work as they usually do."""

    def __init__(self) -> None:
        self.alive = True
        self._host = Host()
        self._replies: Generator[object] | None = None

    def send(self, request: Any) -> None:
        self._replies = self._host.replies(request)

    def receive(self, seconds: float) -> Any:
        return next(self._replies) if self._replies else None

    def output(self) -> str:
        return ""

    def close(self) -> None:
        self.alive = False
        if self._replies:
            self._replies.close()


class Session:
    def __init__(self, plugin: Plugin, threads: int) -> None:
        self.key = _key(plugin, threads)
        self.process = PluginProcess(threads) if plugin.live is None else CallersProcess()
        self.configuration: str | None = None
        (description,) = self._ask(LoadRequest(plugin))
        self.description: Description = description

    def configure(self, key: str, keywords: dict[str, Any]) -> None:
        if key != self.configuration:
            self._ask(ConfigureRequest(keywords))
            self.configuration = key

    def _ask(self, request: LoadRequest | ConfigureRequest) -> list[Any]:
        replies: list[Any] = []
        try:
            self.process.send(request)
            while not isinstance(reply := self.process.receive(LOADING_SECONDS), Done):
                if reply is None:
                    raise PluginError(f"The solver was still loading after {LOADING_SECONDS:g} s.")
                replies.append(reply)
            if reply.failure:
                raise PluginError(reply.message)
        except BaseException as error:
            self.process.close()
            if isinstance(error, PluginError):
                raise PluginError(f"{error} {self.process.output()}".strip()) from None
            raise
        return replies


_idle: list[Session] = []
"""The one that was used last comes last."""
_lock = threading.Lock()


@contextmanager
def session_of(plugin: Plugin, threads: int) -> Iterator[Session]:
    """A loaded plug-in, for this thread alone. Raises `PluginError` if it does not load."""
    session = _take(_key(plugin, threads)) or Session(plugin, threads)
    try:
        yield session
    except BaseException:
        session.process.close()
        raise
    with _lock:
        _idle.extend([session] if session.process.alive else [])
        surplus, _idle[:] = _idle[:-MAX_IDLE], _idle[-MAX_IDLE:]
    for oldest in surplus:
        oldest.process.close()


def is_ready(plugin: Plugin, threads: int, configuration: str) -> bool:
    key = _key(plugin, threads)
    return any(idle.key == key and idle.configuration == configuration for idle in list(_idle))


def close_sessions() -> None:
    with _lock:
        closing, _idle[:] = list(_idle), []
    for session in closing:
        session.process.close()


def _key(plugin: Plugin, threads: int) -> tuple[object, ...]:
    """With the process's id, since a fork must not talk to its parent's plug-ins."""
    if plugin.live is not None:  # it has no digest, and may have changed since the last call
        return (plugin,)
    place = plugin.bundle and plugin.bundle.root
    return plugin.name, plugin.identity, place, threads, os.getpid()


def _take(key: tuple[object, ...]) -> Session | None:
    with _lock:
        session = next((idle for idle in _idle if idle.key == key), None)
        if session:
            _idle.remove(session)
    if session and not session.process.alive:
        session.process.close()
        return None
    return session
