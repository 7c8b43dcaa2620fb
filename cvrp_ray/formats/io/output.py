"""Writing a file so that it appears whole or not at all."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from cvrp_ray.problem.errors import InputError


def write_whole(path: Path, data: bytes) -> None:
    """Makes the folder if need be. A failure leaves an earlier file of that name as it was."""
    partial = path.parent / f".{secrets.token_hex(8)}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
        else:
            partial.write_bytes(data)
            partial.replace(os.path.realpath(path))
    except OSError as error:
        raise InputError(f"{path}: The file cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            partial.unlink()
