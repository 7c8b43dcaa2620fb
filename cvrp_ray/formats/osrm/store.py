"""The server's answers in the user's cache, so that the same places are asked for once."""

import hashlib
import io
import logging
import zipfile
from functools import cache
from pathlib import Path

import numpy as np

from cvrp_ray.cache import data_cache
from cvrp_ray.formats.io.output import write_whole
from cvrp_ray.formats.osrm.server import Server
from cvrp_ray.problem import Floats, InputError

log = logging.getLogger(__name__)


def path_for(server: Server, kind: str, places: Floats) -> Path:
    digest = hashlib.sha256(repr(tuple(server)).encode() + places.astype("<f8").tobytes())
    return data_cache() / "osrm" / f"{kind}-{digest.hexdigest()[:32]}.npz"


def load(path: Path) -> list[Floats] | None:
    """The arrays that were saved, or None if the file is missing or damaged."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            return [archive[name] for name in archive.files]
    except (OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return None


def save(path: Path, arrays: list[Floats]) -> bool:
    """A cache that cannot be written costs time on the next run, but not this run's plan."""
    buffer = io.BytesIO()
    np.savez(buffer, *arrays)
    try:
        write_whole(path, buffer.getvalue())
    except InputError:
        _warn_once(path.parent)
        return False
    return True


@cache
def _warn_once(folder: Path) -> None:
    log.warning("%s cannot be written. The roads will be fetched again next time.", folder)
