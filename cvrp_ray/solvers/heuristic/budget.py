"""How much searching is left, by the clock or by a count of steps."""

import time


class Pace:
    """The steps that a search has taken, and the time that they took."""

    def __init__(self) -> None:
        self.steps = 0
        self.seconds = 1e-9

    @property
    def steps_per_second(self) -> float:
        return self.steps / self.seconds


class Budget:
    """With `steps`, nothing but the deadline itself depends on the clock."""

    def __init__(self, pace: Pace, deadline: float, steps: int | None = None) -> None:
        self._pace, self._deadline, self._steps = pace, deadline, steps
        self._began, self._first_step = time.perf_counter(), pace.steps

    def progress(self) -> float:
        """From 0 to 1."""
        now = time.perf_counter()
        if now >= self._deadline or self._steps == 0:
            return 1.0
        if self._steps is None:
            return (now - self._began) / (self._deadline - self._began)
        return min((self._pace.steps - self._first_step) / self._steps, 1.0)

    def steps_left(self) -> int:
        """An estimate, if the budget is one of time."""
        if self._steps is not None:
            return self._steps - (self._pace.steps - self._first_step)
        return int(max(self._deadline - time.perf_counter(), 0) * self._pace.steps_per_second)

    def share(self, fraction: float) -> "Budget":
        """That fraction of what is left."""
        if self._steps is not None:
            return self.at_most(int(fraction * self.steps_left()))
        now = time.perf_counter()
        return Budget(self._pace, now + fraction * (self._deadline - now))

    def at_most(self, steps: int) -> "Budget":
        left = steps if self._steps is None else self.steps_left()
        return Budget(self._pace, self._deadline, min(steps, left))
