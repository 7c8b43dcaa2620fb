"""Narrows a beam search that would not end in time."""

import math
import time

STEPS_TIMED = 8
"""The speed is measured over this many steps, so that one slow step narrows nothing."""
LONGEST_TIMED = 0.25
"""Fewer steps must do once they have taken this share of the time that was left."""


class Pace:
    def __init__(self, width: int, steps: int, due: float) -> None:
        """About so many `steps` should end by `due`, on the clock of `time.perf_counter`."""
        self.width, self.steps, self.due = width, steps, due
        self._first, self._began = 1, time.perf_counter()

    def after(self, step: int) -> None:
        """Sets `width` for the next step. Steps count from 1."""
        now, timed = time.perf_counter(), step + 1 - self._first
        taken = now - self._began
        if timed == 0:  # This step still extended all the beams from before a narrowing.
            self._began = now
        elif timed == STEPS_TIMED or taken > LONGEST_TIMED * (self.due - self._began):
            self._first, self._began = step + 1, now
            needed = taken / timed * max(self.steps - step, 0)
            if now + needed > self.due and self.width > 1:
                affordable = math.floor(self.width * (self.due - now) / (needed + 1e-9))
                self.width = max(1, min(self.width - 1, affordable))
                self._first += 1
