"""One writer at a time. Neither kind of lock outlives a process that was killed."""

import logging
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cvrp_ray.problem.errors import InputError
from cvrp_ray.results.storage import Storage

LEASES = ".writers"
RENEWAL_SECONDS = 2.0
EXPIRY_SECONDS = 10.0

log = logging.getLogger(__name__)


def exclusive(storage: Storage) -> AbstractContextManager[None]:
    """Holds the dataset, or raises `InputError` if another process does."""
    return _file_lock(storage) if storage.local else _lease(storage)


def _taken(storage: Storage) -> InputError:
    return InputError(
        f"Another run is writing to {storage.location}. Wait for it, or choose another --out."
    )


@contextmanager
def _file_lock(storage: Storage) -> Iterator[None]:
    with storage.explaining_failure():
        Path(storage.root).mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(storage.path(".lock")).acquire(blocking=False)
        except Timeout:
            raise _taken(storage) from None
    with held:
        yield


@contextmanager
def _lease(storage: Storage) -> Iterator[None]:
    """An object store has no locks, so each writer keeps rewriting a file of its own.

    Each looks for the others' files after writing its own, so of two that start together at
    least one sees the other. No clocks are compared: a file that stops changing has expired.
    """
    own = f"{LEASES}/{uuid.uuid4().hex}"
    released = threading.Event()

    def renew() -> None:
        storage.write(own, f"{socket.gethostname()} {time.time()}".encode())

    def keep_renewing() -> None:
        while not released.wait(RENEWAL_SECONDS):
            with suppress(OSError):  # if the store stays down, writing rows says so
                renew()

    renew()
    renewer = threading.Thread(target=keep_renewing, name="lease", daemon=True)
    renewer.start()
    try:
        _outwait_others(storage, own)
        yield
    finally:
        released.set()
        renewer.join()
        with suppress(OSError):
            storage.delete(own)


def _outwait_others(storage: Storage, own: str) -> None:
    first = latest = _other_leases(storage, own)
    if first:
        log.info("Checking whether an earlier run on %s is still alive.", storage.location)
    expiry = time.monotonic() + EXPIRY_SECONDS
    while latest and time.monotonic() < expiry:
        time.sleep(RENEWAL_SECONDS / 4)
        latest = _other_leases(storage, own)
        if any(first.get(name, content) != content for name, content in latest.items()):
            raise _taken(storage)
    for name in latest.keys() & first.keys():
        storage.delete(name)


def _other_leases(storage: Storage, own: str) -> dict[str, bytes]:
    leases = {}
    for name in set(storage.names(LEASES)) - {own}:
        with suppress(FileNotFoundError):
            leases[name] = storage.read(name)
    return leases
