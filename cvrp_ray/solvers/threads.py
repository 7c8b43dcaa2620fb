"""How many cores a solve may use, and how its threads wait for one another."""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from numbers import Integral
from typing import TypeVar

from cvrp_ray.problem import InputError

T = TypeVar("T")

MAX_THREADS = 1024
SWITCH_SECONDS = 1e-4
_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def thread_limits(threads: int) -> dict[str, str]:
    """The environment that holds a new process's numerical libraries to so many threads."""
    return dict.fromkeys(_VARIABLES, str(threads))


def usable_cpus() -> int:
    """Those that this process may run on, which `taskset` and SLURM restrict."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_threads(threads: object) -> None:
    whole = isinstance(threads, Integral) and not isinstance(threads, bool)
    if not (whole and threads in range(1, MAX_THREADS + 1)):
        raise InputError(
            f"The number of threads is {threads!r}. "
            f"It must be a whole number from 1 to {MAX_THREADS}."
        )


def result_of(future: Future[T]) -> T:
    """Waits in short spells, since a notebook's interrupt does not end a wait for a lock."""
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()


@contextmanager
def quick_switching() -> Iterator[None]:
    """Lets a thread that returns from a kernel go on soon, beside one that runs Python code.

    By default it would wait 5 ms for the interpreter, which is longer than its kernels run.
    """
    before = sys.getswitchinterval()
    sys.setswitchinterval(min(before, SWITCH_SECONDS))
    try:
        yield
    finally:
        if before > SWITCH_SECONDS:  # or another solve has set it, and will put it back
            sys.setswitchinterval(before)
