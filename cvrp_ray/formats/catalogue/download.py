"""Finds a catalogue's instance on this machine, or downloads it into the user's cache."""

import logging
import os
from pathlib import Path

from cvrp_ray.cache import data_cache
from cvrp_ray.formats.catalogue.record import Published
from cvrp_ray.formats.io import web
from cvrp_ray.formats.io.output import write_whole
from cvrp_ray.problem import InputError

BASE_URL = "https://raw.githubusercontent.com"
SILENCE_SECONDS = 15.0
TOTAL_SECONDS = 120.0

log = logging.getLogger(__name__)


def data_folders() -> list[Path]:
    """The folders that `CVRP_RAY_DATA` names, parted as in `PATH`."""
    names = os.environ.get("CVRP_RAY_DATA", "").split(os.pathsep)
    return [Path(name).expanduser() for name in names if name]


def local_copy(record: Published) -> Path | None:
    """The file in the first folder of `CVRP_RAY_DATA` that has it."""
    paths = (_place(record, folder) for folder in data_folders())
    return next((path for path in paths if path.is_file()), None)


def locate(record: Published) -> Path:
    """The file under `CVRP_RAY_DATA`, else in the cache, where it is downloaded if need be."""
    return local_copy(record) or fetch(record, data_cache())


def fetch(record: Published, folder: Path, base_url: str | None = None) -> Path:
    """The published file in `folder`. It is downloaded unless it is there and intact."""
    path = _place(record, folder)
    if not (path.is_file() and record.is_file(path.read_bytes())):
        base_url = base_url or os.environ.get("CVRP_RAY_BASE_URL") or BASE_URL
        if not base_url.startswith(("http://", "https://")):
            raise InputError(f"The base address is {base_url!r}. It must start with https://.")
        log.info("Downloading %s", record.file)
        url = f"{base_url.rstrip('/')}/{record.address}"
        write_whole(path, _download(url, record))
    return path


def _place(record: Published, folder: Path) -> Path:
    return folder / record.set / "Instances" / record.file


def _download(url: str, record: Published) -> bytes:
    def checked(data: bytes) -> bytes:
        if not record.is_file(data):
            raise web.RequestError("its content is not that of the published file")
        return data

    try:
        return web.get(url, checked, silence=SILENCE_SECONDS, total=TOTAL_SECONDS)
    except web.RequestError as fault:
        raise InputError(
            f"Cannot download {url}: {fault}. Try again, set CVRP_RAY_BASE_URL to a mirror, or set "
            f"CVRP_RAY_DATA to a folder that holds {_place(record, Path())}."
        ) from None
