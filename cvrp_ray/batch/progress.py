"""A progress bar on a terminal, and a line now and then in a log."""

import logging
import time
from datetime import timedelta
from typing import Self

from rich import progress
from rich.console import Console

LOG_SECONDS = 30.0

log = logging.getLogger(__name__)


class Progress:
    def __init__(self, total: int, done: int) -> None:
        self._total, self._done_before = total, done
        self._started = self._logged = time.monotonic()
        console = Console(stderr=True)
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("[red]{task.description}"),
            console=console,
            auto_refresh=False,
            transient=True,
            speed_estimate_period=600,
            disable=not (console.is_terminal or console.is_jupyter),
        )
        self._task = self._bar.add_task("", total=total, completed=done)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, new: int, failed: int) -> None:
        done, now = self._done_before + new, time.monotonic()
        failures = f"{failed:,} failed" if failed else ""
        self._bar.update(self._task, completed=done, description=failures, refresh=True)
        if self._bar.disable and now - self._logged >= LOG_SECONDS:
            self._logged = now
            elapsed = timedelta(seconds=round(now - self._started))
            log.info(f"{done:,} of {self._total:,} rows after {elapsed}; {failed:,} failed.")
