"""The start of a plug-in's process.

It forks twice, and only the last child runs the plug-in. The two supervisors above it run none of
its code, so they outlive any crash, and then end every process that the plug-in started. They do so
too when their lifeline closes: a pipe that the process above holds open, and that therefore also
closes if that process is killed. There are two so that either cleans up if the other is killed, as
Ray kills the children of a worker that it stops.
"""

import ctypes
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NoReturn

SIGNAL_EXIT = 128
"""The exit code is this plus the number of the signal that ended the plug-in, as in a shell."""
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


def main(requests: int, replies: int, lifeline: int, scratch: str) -> None:
    for is_inner in (False, True):
        _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # orphans, daemons among them, become its children
        onward, held = os.pipe()
        if child := os.fork():
            os.close(requests)
            end = partial(os.kill, child, signal.SIGKILL) if is_inner else partial(os.close, held)
            threading.Thread(target=_at_end_of, args=(lifeline, end), daemon=True).start()
            _supervise(child, scratch)
        os.close(held)
        os.close(lifeline)
        os.setpgid(0, 0)
        lifeline = onward
    os.close(lifeline)
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    from cvrp_ray.solvers.plugins.process.server import serve  # the supervisors stay small

    serve(requests, replies, _has_children)
    os._exit(0)  # threads that the plug-in left would hold up an ordinary exit


def _supervise(child: int, scratch: str) -> NoReturn:
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    with suppress(OSError):
        os.killpg(child, signal.SIGKILL)
    _end_descendants()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(code if code >= 0 else SIGNAL_EXIT - code)


def _has_children() -> bool:
    """Whether any is running. Those that have ended are cleared away."""
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _at_end_of(lifeline: int, end: Callable[[], None]) -> None:
    os.read(lifeline, 1)
    with suppress(OSError):
        end()


def _end_descendants() -> None:
    while _has_children():
        import psutil

        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                process.kill()
        with suppress(ChildProcessError):
            os.wait()


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)
