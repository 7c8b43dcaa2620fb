"""The public benchmark sets: their conventions, best-known costs and fingerprints."""

import hashlib
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cvrp_ray.formats.draft import Draft
from cvrp_ray.problem.errors import unknown
from cvrp_ray.problem.instance import Instance

TIME_WINDOW_SETS = ("Solomon", "Homberger")
ROUTE_LIMIT_SETS = ("Golden", "Li")


class Record(NamedTuple):
    """A row of catalogue.csv."""

    set: str
    file: str
    customers: int
    capacity: float
    total_demand: float
    geometry_sum: float
    """The sum of the full matrix or, with none, of the coordinates' absolute values."""
    rounding: str
    vehicle_limit: int | None
    best_known: float
    sha256_16: str
    """The start of the published file's SHA-256."""
    hash_16: str
    """The start of `Instance.hash`, where it has been recorded."""

    @property
    def name(self) -> str:
        return self.file.rpartition(".")[0]

    def is_file(self, data: bytes) -> bool:
        """Whether these are the published bytes."""
        return hashlib.sha256(data).hexdigest().startswith(self.sha256_16)

    def fits(self, draft: Draft) -> bool:
        """Whether the fingerprint matches. Instances that differ only in their times share one."""
        fields = draft.fields
        geometry = fields["matrix" if "matrix" in fields else "coordinates"]
        with np.errstate(over="ignore", invalid="ignore"):
            return (
                len(fields["ids"]) == self.customers + 1
                and fields.get("capacity") == self.capacity
                and math.isclose(fields["demands"].sum(), self.total_demand, abs_tol=0.006)
                and math.isclose(np.abs(geometry).sum(), self.geometry_sum, abs_tol=0.006)
            )

    def is_problem(self, instance: Instance, text: str) -> bool:
        """Whether a file that fits, but has other bytes, still states the published problem."""
        if self.hash_16:
            return instance.hash.startswith(self.hash_16)
        if self.set in TIME_WINDOW_SETS + ROUTE_LIMIT_SETS:  # the fingerprint is blind to times
            return any(self.is_file(text.replace("\n", end).encode()) for end in ("\n", "\r\n"))
        return not instance.timed and instance.metric == "euclidean"


def find(name: str) -> Record | None:
    """The record of that name, in any case."""
    line = _lines().get(name.lower())
    return None if line is None else _record(line)


def select(name: str) -> list[Record]:
    """The records of a set, or the one of an instance."""
    if record := find(name) or find(name.rpartition(".")[0]):
        return [record]
    prefix = f"{name.lower()},"
    records = [_record(line) for line in _lines().values() if line.lower().startswith(prefix)]
    if not records:
        names = (_record(line).name for line in _lines().values() if not line.startswith("XML,"))
        raise unknown("set or instance", name, [*sets(), *names])
    return records


def sets() -> list[str]:
    return list(dict.fromkeys(line.partition(",")[0] for line in _lines().values()))


@cache
def _lines() -> dict[str, str]:
    """Unparsed, because a command that reads one file should not pay for ten thousand."""
    _, *lines = Path(__file__).with_suffix(".csv").read_text(encoding="ascii").splitlines()
    return {line[line.find(",") + 1 : line.find(".")].lower(): line for line in lines}


def _record(line: str) -> Record:
    group, file, size, capacity, demand, geometry, rounding, fleet, cost, sha, digest = line.split(
        ","
    )
    fingerprint = int(size), float(capacity), float(demand), float(geometry)
    limit = int(fleet) if fleet else None
    return Record(group, file, *fingerprint, rounding, limit, float(cost), sha, digest)
