"""Expands sources into named entries, each of which can make its instance."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Unpack

from cvrp_ray.formats import catalogue
from cvrp_ray.formats.benchmark import read_benchmark
from cvrp_ray.formats.catalogue.download import locate
from cvrp_ray.formats.draft import adjust
from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.files import entries_in
from cvrp_ray.formats.io.text import naming
from cvrp_ray.formats.options import DEFAULTS, ReadKeywords, ReadOptions
from cvrp_ray.formats.sources.generated import SERIES, GeneratedEntries
from cvrp_ray.formats.sources.names import named_apart
from cvrp_ray.formats.sources.paths import instance_files
from cvrp_ray.problem.instance import Instance

Source = str | os.PathLike[str] | Instance | Any
"""A file, folder or glob, `cvrplib:NAME`, `uniform:` or `kool:`, an instance, or a data frame."""


@dataclass(frozen=True)
class Entries:
    """Entries that can be counted, and gone through again, without making their instances."""

    listed: list[Entry]
    generated: list[GeneratedEntries]

    def __len__(self) -> int:
        return len(self.listed) + sum(map(len, self.generated))

    def __iter__(self) -> Iterator[Entry]:
        return chain(self.listed, *self.generated)


def instances(
    source: Source | Iterable[Source], **reading: Unpack[ReadKeywords]
) -> Iterator[Instance]:
    """Yields the instances of a source one at a time, under the names that `run` gives them.

    Args:
        source: A file, a folder, a glob, `cvrplib:SET`, `uniform:SETTINGS`, `kool:SETTINGS`, a
            data frame, or a list of these.
        **reading: The keywords of `read` that describe an instance, such as `capacity`.

    Raises:
        InputError: At once for a source that names nothing, and for a file that cannot be read
            when its turn comes.
    """
    sources = source if isinstance(source, list | tuple | set | Iterator) else [source]
    return (entry.load() for entry in expand(sources, ReadOptions.parse(reading)))


def expand(
    sources: Iterable[Source], options: ReadOptions = DEFAULTS, *, base: Path = Path()
) -> Entries:
    """The entries of the sources, each under its own name. Paths are relative to `base`.

    A source that names nothing raises `InputError` here, and an unreadable file on `load`.
    """
    listed: list[Entry] = []
    generated: dict[str, GeneratedEntries] = {}
    public: dict[catalogue.Record, int] = {}
    seen: set[str] = set()
    for source in sources:
        scheme, colon, rest = source.partition(":") if isinstance(source, str) else ("", "", "")
        if colon and scheme in SERIES:
            with naming(source):
                drawn = SERIES[scheme](rest, options)
            generated[drawn.prefix] = max(drawn, generated.get(drawn.prefix, drawn), key=len)
        elif colon and scheme == "cvrplib":
            for record in catalogue.select(rest):
                if public.setdefault(record, len(listed)) == len(listed):
                    listed.append(Entry(record.name, partial(_read_public, record, options)))
        elif isinstance(source, str | os.PathLike):
            for path in instance_files(os.fspath(source), base, options):
                if (real := os.path.realpath(path)) not in seen:
                    listed += entries_in(path, options)
                    seen.add(real)
        else:
            listed += _entries_in_memory(source, options)
    uses = Counter(record.name.lower() for record in public)
    for record, position in public.items():
        # CVRPLIB's instances keep their names, so adding a set to a job does not rename its rows.
        if uses[record.name.lower()] > 1 and not record.origin.on_cvrplib:
            listed[position] = replace(listed[position], name=f"{record.set}/{record.name}")
    return Entries(named_apart(listed), list(generated.values()))


def _read_public(record: catalogue.Record, options: ReadOptions, name: str) -> Instance:
    path = locate(record)
    with naming(path):
        return read_benchmark(path, options, name)


def _entries_in_memory(source: Any, options: ReadOptions) -> list[Entry]:
    if isinstance(source, Instance):
        return [Entry(source.name, partial(adjust, source, options))]
    from cvrp_ray.formats.tables.entries import entries_in_frame

    return entries_in_frame(source, options)
