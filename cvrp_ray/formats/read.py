"""Reading one instance."""

from collections.abc import Mapping
from itertools import islice
from typing import Any, Literal

from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.options import NAMES, ReadOptions
from cvrp_ray.formats.sources import Source, expand
from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.problem.instance import Instance


def read(
    source: Source,
    *,
    capacity: float | None = None,
    vehicles: int | Literal["unlimited"] | None = None,
    rounding: str | None = None,
    metric: str | None = None,
    matrix: Any = None,
    durations: Any = None,
    speed: float | None = None,
    route_limit: float | None = None,
    depot: str | None = None,
    columns: Mapping[str, str] | str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    instance: str | int | None = None,
) -> Instance:
    """Reads a file of any supported format, a Polars or pandas frame, or `cvrplib:NAME`.

    The keywords are the flags of `cvrp-ray solve`, and come before what the file states. `matrix`
    and `durations` are paths, frames or arrays. `instance` picks one from a file that holds
    several. Raises `InputError` with the place and the cause of a fault.
    """
    given = locals()
    options = ReadOptions.parse({name: given[name] for name in NAMES})
    return one_entry(source, options, None if instance is None else str(instance)).load()


def one_entry(source: Source, options: ReadOptions, wanted: str | None = None) -> Entry:
    """The source's only entry, or the one that is wanted."""
    entries = expand([source], options)
    if wanted is None and len(entries) > 1:
        names = ", ".join(entry.name for entry in islice(entries, 3))
        raise InputError(
            f"There are {len(entries):,} instances here, starting with {names}. "
            "Pick one with --instance, or solve them all with `cvrp-ray run`."
        )
    for entry in entries:
        if wanted is None or wanted in (entry.name, entry.part):
            return entry
    if len(entries) == 1:
        entry.load()  # a file that cannot be read has no parts, and its fault says more
    raise unknown("instance", wanted, (entry.name for entry in entries))
