"""Keeps standard output free for the answer."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stdout_on_stderr() -> Iterator[None]:
    """Solver libraries print banners from C, past `sys.stdout`, and they would spoil any JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
