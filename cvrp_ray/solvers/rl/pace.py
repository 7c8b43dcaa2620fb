"""Speeds up a beam search that would not end in time."""

import math
import time

STEPS_TIMED = 8
"""The speed is measured over this many steps, so that one slow step narrows nothing."""
LONGEST_TIMED = 0.25
"""Fewer steps must do once they have taken this share of the time that was left."""
VALUE_SHARE = 0.4
"""The part of a step that a value network takes, at the least."""


class Pace:
    """It first gives up the value network, since narrowing saves little on a small batch."""

    def __init__(self, width: int, steps: int, due: float, *, valued: bool = False) -> None:
        """About so many `steps` should end by `due`, on the clock of `time.perf_counter`."""
        self.width, self.valued, self.steps, self.due = width, valued, steps, due
        self.hurried = False
        self._first, self._began = 1, time.perf_counter()

    def after(self, step: int) -> None:
        """Sets `width` and `valued` for the next step. Steps count from 1."""
        now, timed = time.perf_counter(), step + 1 - self._first
        taken = now - self._began
        if timed == 0:  # This step still extended all the beams from before a narrowing.
            self._began = now
        elif timed == STEPS_TIMED or taken > LONGEST_TIMED * (self.due - self._began):
            self._first, self._began = step + 1, now
            self._fit(taken / timed * max(self.steps - step, 0), self.due - now)

    def _fit(self, needed: float, left: float) -> None:
        if needed > left and self.valued:
            self.valued, self.hurried = False, True
            needed *= 1 - VALUE_SHARE
        if needed > left and self.width > 1:
            affordable = math.floor(self.width * left / (needed + 1e-9))
            self.width, self.hurried = max(1, min(self.width - 1, affordable)), True
            self._first += 1
