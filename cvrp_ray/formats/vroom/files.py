"""Requests and responses in files: one in a `.json` file, and one on each line of a `.jsonl`."""

import logging
import re
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.io.limits import MAX_FILE_BYTES
from cvrp_ray.formats.io.text import OPENING_BYTES, file_stamp, opening, printable, read_bytes
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.problem import Instance, Route
from cvrp_ray.problem.errors import InputError, Option

REQUEST = re.compile(r'"(?:vehicles|jobs|shipments|matrices|matrix)"\s*:\s*[\[{]')

log = logging.getLogger(__name__)


def is_request(path: Path) -> bool:
    """Whether a file of JSON opens as a request does. Responses and settings may lie beside it."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(REQUEST.search(opening(file.read(OPENING_BYTES))))
    return False


def entries_in_json(path: Path, options: ReadOptions) -> list[Entry]:
    """The request on line 3 of `may.jsonl` is called `may-3`."""
    if path.suffix.lower() != ".jsonl":
        return [Entry(path.stem, partial(_read, path, None, options), path)]
    return [
        Entry(f"{path.stem}-{line}", partial(_read, path, offset, options), path, str(line))
        for line, offset in _offsets(path, file_stamp(path)).items()
    ]


@lru_cache(maxsize=4)
def _offsets(path: Path, stamp: object) -> dict[int, int]:
    """Where each line that is not blank begins, by its number. The file may have any size."""
    offsets, offset = dict[int, int](), 0
    try:
        with path.open("rb") as file:
            for number, line in enumerate(iter(partial(file.readline, MAX_FILE_BYTES), b""), 1):
                offsets |= {number: offset} if line.strip() else {}
                offset += len(line)
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None
    if not offsets:
        raise InputError("The file is empty.")
    return offsets


def _bytes(path: Path, offset: int | None) -> bytes:
    if offset is None:
        return read_bytes(path)
    with path.open("rb") as file:
        file.seek(offset)
        return file.readline(MAX_FILE_BYTES)


def _read(path: Path, offset: int | None, options: ReadOptions, name: str) -> Instance:
    from cvrp_ray.formats.vroom.model import instance_of
    from cvrp_ray.formats.vroom.request import VroomRequest

    own = options.profiles or {}
    stated = {*options.given(), *(key for roads in own.values() for key in roads)}
    if others := stated - {"osrm", "profiles", "allow_unserved", "fewest_vehicles"}:
        raise InputError(Option(min(others)), " does not apply to a request in VROOM's JSON.")

    def router(profile: str) -> str:
        if not (url := own.get(profile, {}).get("osrm") or options.osrm):
            lack = f"matrices lacks the roads of profile {profile!r}. Name a server with "
            raise InputError(lack, Option("osrm"), ".")
        return str(url)

    data = _bytes(path, offset)
    try:
        request = VroomRequest(data)
    except InputError as error:
        if b"vehicles" in data:
            raise
        advice = " JSON is read as a request to VROOM. Save a table as CSV, xlsx or Parquet."
        raise InputError(str(error), advice) from None
    request.check_breaks()
    instance = instance_of(request, router, name, fewest_vehicles=bool(options.fewest_vehicles))
    for warning in request.warnings:
        log.warning("%s: %s", printable(name), warning)
    return instance


def response_lines(path: Path) -> list[Path]:
    """A made-up path for each line. Line 3 of `may.jsonl` or `may.vroom.jsonl` is `may-3.json`."""
    stem = re.sub(r"\.[A-Za-z]\w*$", "", path.stem)
    return [path / f"{stem}-{line}.json" for line in _offsets(path, file_stamp(path))]


def read_response(path: Path, instance: Instance) -> list[Route]:
    """Of a file, or of one of `response_lines`."""
    from cvrp_ray.formats.vroom.keys import parsed
    from cvrp_ray.formats.vroom.labels import VroomLabels

    offset = None
    if path.parent.suffix.lower() == ".jsonl" and path.parent.is_file():
        path, line = path.parent, int(path.stem.rpartition("-")[2])
        offset = _offsets(path, file_stamp(path))[line]
    return VroomLabels(instance).routes_in(parsed(_bytes(path, offset)))
