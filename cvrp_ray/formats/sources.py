"""Expands what the user names (files, folders, globs, sets, instances) into named entries."""

import glob
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from cvrp_ray.formats import catalogue
from cvrp_ray.formats.benchmark import read_benchmark
from cvrp_ray.formats.download import locate
from cvrp_ray.formats.draft import adjust
from cvrp_ray.formats.entry import Entry
from cvrp_ray.formats.files import entries_in
from cvrp_ray.formats.generated import UniformEntries
from cvrp_ray.formats.options import DEFAULTS, ReadOptions
from cvrp_ray.formats.text import naming
from cvrp_ray.problem.errors import InputError
from cvrp_ray.problem.instance import Instance

Source = str | os.PathLike[str] | Instance | Any
"""A file, folder or glob, `cvrplib:NAME`, `uniform:SETTINGS`, an instance, or a data frame."""

NOT_INSTANCES = (
    *(".sol", ".tour", ".md", ".rst", ".toml", ".yaml", ".yml", ".json", ".log", ".py", ".sh"),
    *(".png", ".jpg", ".svg", ".pdf", ".html", ".ipynb", ".safetensors", ".bak"),
)
"""Passed over in a folder or a glob. Any other file is read, or reported as unreadable."""


@dataclass(frozen=True)
class Entries:
    """Entries that can be counted, and gone through again, without making their instances."""

    listed: list[Entry]
    generated: list[UniformEntries]

    def __len__(self) -> int:
        return len(self.listed) + sum(map(len, self.generated))

    def __iter__(self) -> Iterator[Entry]:
        return chain(self.listed, *self.generated)


def expand(
    sources: Iterable[Source], options: ReadOptions = DEFAULTS, *, base: Path = Path()
) -> Entries:
    """The entries of the sources, each under its own name. Paths are relative to `base`.

    A source that names nothing raises `InputError` here, and an unreadable file on `load`.
    """
    listed: list[Entry] = []
    generated: dict[str, UniformEntries] = {}
    seen: set[object] = set()
    for source in sources:
        scheme, _, rest = source.partition(":") if isinstance(source, str) else ("", "", "")
        if scheme == "uniform" and source != scheme:
            with naming(source):
                drawn = UniformEntries(rest, options)
            generated[drawn.prefix] = max(drawn, generated.get(drawn.prefix, drawn), key=len)
        elif scheme == "cvrplib" and source != scheme:
            records = [record for record in catalogue.select(rest) if record not in seen]
            listed += [Entry(r.name, partial(_read_public, r, options)) for r in records]
            seen.update(records)
        elif isinstance(source, str | os.PathLike):
            for path in _paths(os.fspath(source), base, options):
                if (real := os.path.realpath(path)) not in seen:
                    listed += entries_in(path, options)
                    seen.add(real)
        else:
            listed += _entries_in_memory(source, options)
    return Entries(_named_apart(listed), list(generated.values()))


def _read_public(record: catalogue.Record, options: ReadOptions, name: str) -> Instance:
    path = locate(record)
    with naming(path):
        return read_benchmark(path, options, name)


def _entries_in_memory(source: Any, options: ReadOptions) -> list[Entry]:
    if isinstance(source, Instance):
        return [Entry(source.name, partial(adjust, source, options))]
    from cvrp_ray.formats.tables.entries import entries_in_frame

    return entries_in_frame(source, options)


def _paths(source: str, base: Path, options: ReadOptions) -> list[Path]:
    source = os.path.expanduser(source)
    path = base / source
    if source and os.path.exists(path) and not path.is_dir():
        return [path]
    if source and os.path.isdir(path):
        matches = [path]
    else:
        matches = [base / m for m in sorted(glob.glob(source, root_dir=base, recursive=True))]
    if not matches:
        raise InputError(f"{path}: There is no such file or folder. Check the path.")
    companions = [p.resolve() for p in (options.matrix, options.durations) if isinstance(p, Path)]
    files = [
        file
        for file in chain.from_iterable(map(_files_under, matches))
        if _may_be_instance(file) and not (companions and file.resolve() in companions)
    ]
    if not files:
        raise InputError(f"{path}: There are no instance files here.")
    return files


def _files_under(path: Path) -> Iterator[Path]:
    """The file itself, or a folder's files at any depth, but for hidden folders and datasets."""
    if not path.is_dir():
        yield path
    for folder, subfolders, files in os.walk(path):
        is_dataset = "results" in subfolders and "instances" in subfolders
        skipped = ("results", "instances") if is_dataset and _holds_parquet(folder) else ()
        subfolders[:] = sorted(s for s in subfolders if s[0] not in "._" and s not in skipped)
        yield from (Path(folder, file) for file in sorted(files))


def _holds_parquet(folder: str) -> bool:
    return any(Path(folder, "results").rglob("*.parquet"))


def _may_be_instance(file: Path) -> bool:
    name = file.name.lower()
    return not name.startswith((".", "~$", "readme", "license")) and not name.endswith(
        NOT_INSTANCES
    )


def _named_apart(entries: list[Entry]) -> list[Entry]:
    """Where names clash, adds as much of the path as tells them apart, or else a number."""
    clashes = defaultdict(list)
    for position, entry in enumerate(entries):
        clashes[entry.name].append(position)
    names = [entry.name for entry in entries]
    for positions in clashes.values():
        if len(positions) > 1:
            longer = _longer_names([entries[position] for position in positions])
            for position, name in zip(positions, longer, strict=True):
                names[position] = name
    taken, uses = set(names), Counter[str]()
    for position, name in enumerate(names):
        uses[name] += 1
        if uses[name] > 1:
            while f"{name}-{uses[name]}" in taken:
                uses[name] += 1
            names[position] = f"{name}-{uses[name]}"
    return [e if e.name == n else replace(e, name=n) for e, n in zip(entries, names, strict=True)]


def _longer_names(entries: list[Entry]) -> list[str]:
    distinct = len({(entry.path, entry.name) for entry in entries})
    for with_suffix in (False, True):
        trails = [_trail(entry, with_suffix) for entry in entries]
        for depth in range(1, max(map(len, trails)) + 1):
            names = ["/".join(trail[-depth:]) for trail in trails]
            if len(set(names)) == distinct:
                return names
    return [entry.name for entry in entries]


def _trail(entry: Entry, with_suffix: bool) -> list[str]:
    """The folders, the file and the part of it that lead to an entry."""
    if entry.path is None:
        return [entry.name]
    _, *folders = Path(os.path.abspath(entry.path)).parent.parts
    file = entry.path.name if with_suffix else entry.path.stem
    return [*folders, file] if entry.part is None else [*folders, file, entry.name]
