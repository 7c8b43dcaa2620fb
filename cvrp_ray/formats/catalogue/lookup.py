"""Finds records by name or by content. Names match in any case, and may repeat between sets."""

from collections import defaultdict
from functools import cache
from pathlib import Path

from cvrp_ray.formats.catalogue.record import ORIGINS, Fingerprint, Published, digest
from cvrp_ray.problem.errors import InputError, unknown


def sets() -> list[str]:
    return list(dict.fromkeys(line.partition(",")[0] for line in _lines()))


def records() -> list[Published]:
    return [_record(line) for line in _lines()]


def named(name: str) -> list[Published]:
    """The records of that name, in all sets."""
    return [_record(line) for line in _lines_by_name().get(name.lower(), [])]


def published_as(data: bytes) -> Published | None:
    """The record of the file that has these bytes."""
    line = _lines_by_digest().get(digest(data))
    return None if line is None else _record(line)


def find(name: str) -> Published | None:
    """The record of `NAME` or `SET/NAME`. Raises `InputError` if the name needs its set."""
    group, _, name = name.rpartition("/")
    found = [record for record in named(name) if group.lower() in ("", record.set.lower())]
    found = [record for record in found if record.origin.on_cvrplib] or found
    if len(found) > 1:
        choices = " or ".join(f"{record.set}/{record.name}" for record in found)
        raise InputError(f"Several sets have an instance {name}. Write {choices}.")
    return found[0] if found else None


def select(name: str) -> list[Published]:
    """The records of a set, or the one of an instance."""
    if record := find(name) or find(name.rpartition(".")[0]):
        return [record]
    if members := _members(name.rstrip("/")):
        return members
    group, slash, instance = name.partition("/")
    if slash and (members := _members(group)):
        raise unknown(f"instance of {members[0].set}", instance, (r.name for r in members))
    if slash:
        raise unknown("set", group, sets())
    names = (record.name for record in records() if record.set != "XML")
    raise unknown("set or instance", name, [*sets(), *names])


def set_of(name: str, best_known: float | None = None) -> str | None:
    """The set of an instance, by its name in a batch. Folders and the cost settle a shared name."""
    *folders, last = name.lower().split("/")
    found = named(last)
    found = [record for record in found if record.best_known == best_known] or found
    found = [record for record in found if record.set.lower() in folders] or found
    return found[0].set if found else None


@cache
def best_vehicles() -> dict[float, int]:
    """By best-known cost, the vehicles of its plan, in the sets that put the fewest first."""
    groups = (group for group, origin in ORIGINS.items() if origin.fewest_vehicles)
    members = (record for group in groups for record in _members(group))
    return {r.best_known: r.vehicle_limit for r in members if r.best_known and r.vehicle_limit}


def _members(group: str) -> list[Published]:
    prefix = f"{group.lower()},"
    return [_record(line) for line in _lines() if line.lower().startswith(prefix)]


@cache
def _lines() -> list[str]:
    """Unparsed, because a command that reads one file should not pay for ten thousand."""
    return Path(__file__).with_name("records.csv").read_text(encoding="ascii").splitlines()[1:]


@cache
def _lines_by_name() -> dict[str, list[str]]:
    lines = defaultdict(list)
    for line in _lines():
        lines[line.split(",", 2)[1].rsplit(".", 1)[0].lower()].append(line)
    return lines


@cache
def _lines_by_digest() -> dict[str, str]:
    return {line.rsplit(",", 2)[1]: line for line in _lines()}


def _record(line: str) -> Published:
    group, file, customers, *sums, rounding, fleet, cost, sha256_16, hash_16 = line.split(",")
    return Published(
        set=group,
        file=file,
        customers=int(customers),
        fingerprint=Fingerprint(*map(float, sums)) if all(sums) else None,
        rounding=rounding,
        vehicle_limit=int(fleet) if fleet else None,
        best_known=float(cost) if cost else None,
        sha256_16=sha256_16,
        hash_16=hash_16,
    )
