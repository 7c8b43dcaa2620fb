"""Ctrl-C during one solve. Compiled code would put off a `KeyboardInterrupt`, or lose it."""

import copy
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cvrp_ray.problem import Result
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.options import Options
from cvrp_ray.solvers.solve import run_attempt


class CtrlC:
    def __init__(self) -> None:
        self.pressed = False

    @contextmanager
    def ends_at_once(self) -> Iterator[None]:
        """For work that has nothing to keep."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def cuts_short(self, attempt: Attempt, method: str, options: Options) -> Result:
        """Solves in another thread, which runs on after Ctrl-C until `end_if_pressed`."""
        results: list[Result] = []
        solver = threading.Thread(
            target=lambda: results.append(run_attempt(attempt, method, options)), daemon=True
        )
        try:
            solver.start()
            while solver.is_alive():
                solver.join(0.1)
            return results[0]
        except KeyboardInterrupt:
            self.pressed = True
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        so_far, attempt.stopped = copy.copy(attempt), True
        so_far.message, so_far.details = "Stopped by Ctrl-C.", dict(attempt.details)
        return so_far.result()

    def end_if_pressed(self) -> None:
        """Dies of the signal, so that a shell's loop stops too."""
        if self.pressed:
            sys.stdout.flush()
            signal.raise_signal(signal.SIGINT)
