"""Finds a catalogue's instance on this machine, or downloads it into the user's cache."""

import logging
import os
import time
from pathlib import Path

from cvrp_ray.formats.catalogue import Record
from cvrp_ray.formats.output import write_whole
from cvrp_ray.problem.errors import InputError

BASE_URL = "https://raw.githubusercontent.com"
FOLDERS = {
    "Solomon": "PyVRP/VRPLIB/6d3c0a2f86de8478196e8758490fc3551ad81417"
    "/tests/data/cvrplib/Vrp-Set-Solomon",
    "Homberger": "PyVRP/Instances/1445e12e99fc8c252994e45c902ed61db645fa58/VRPTW",
}
FOLDER_OF_OTHERS = "vidalt/CVRPLIB/34985dd200238b69b8eb18abb8e4b0f6fd8b9257/{set}/Instances"

PAUSES = (0.0, 0.5, 2.0)
"""Seconds before each attempt."""
SILENCE_SECONDS = 15.0
TOTAL_SECONDS = 120.0
MAX_DOWNLOAD_BYTES = 50_000_000
"""Several times the largest file of the catalogue."""
TRY_AGAIN = (408, 425, 429)
"""With the server errors, the HTTP statuses that may pass."""

log = logging.getLogger(__name__)


def cache_folder() -> Path:
    if chosen := os.environ.get("CVRP_RAY_CACHE"):
        return Path(chosen).expanduser()
    from platformdirs import user_cache_path

    return user_cache_path("cvrp-ray")


def locate(record: Record) -> Path:
    """The file under `CVRP_RAY_DATA`, else in the cache, where it is downloaded if need be."""
    if data := os.environ.get("CVRP_RAY_DATA"):
        path = _place(record, Path(data).expanduser())
        if path.is_file():
            return path
    return fetch(record, cache_folder())


def fetch(record: Record, folder: Path, base_url: str | None = None) -> Path:
    """The published file in `folder`. It is downloaded unless it is there and intact."""
    path = _place(record, folder)
    if not (path.is_file() and record.is_file(path.read_bytes())):
        base_url = base_url or os.environ.get("CVRP_RAY_BASE_URL") or BASE_URL
        if not base_url.startswith(("http://", "https://")):
            raise InputError(f"The base address is {base_url!r}. It must start with https://.")
        remote = FOLDERS.get(record.set, FOLDER_OF_OTHERS).format(set=record.set)
        log.info("Downloading %s", record.file)
        write_whole(path, _download(f"{base_url.rstrip('/')}/{remote}/{record.file}", record))
    return path


def _place(record: Record, folder: Path) -> Path:
    return folder / record.set / "Instances" / record.file


def _download(url: str, record: Record) -> bytes:
    from http.client import HTTPException
    from urllib.error import HTTPError

    for pause in PAUSES:
        time.sleep(pause)
        try:
            if record.is_file(data := _get(url)):
                return data
            fault = "its content is not that of the published file"
        except HTTPError as error:
            fault = f"HTTP {error.code} {error.reason}"
            error.close()
            if error.code < 500 and error.code not in TRY_AGAIN:
                break
        except (OSError, HTTPException, ValueError) as error:
            fault = str(getattr(error, "reason", error))
    raise InputError(
        f"Cannot download {url}: {fault}. Try again, set CVRP_RAY_BASE_URL to a mirror, or set "
        f"CVRP_RAY_DATA to a folder that holds {_place(record, Path())}."
    )


def _get(url: str) -> bytes:
    from urllib.request import urlopen

    deadline, data = time.monotonic() + TOTAL_SECONDS, bytearray()
    with urlopen(url, timeout=SILENCE_SECONDS) as response:
        while len(data) <= MAX_DOWNLOAD_BYTES and (chunk := response.read1(1 << 16)):
            data += chunk
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
    return bytes(data)
