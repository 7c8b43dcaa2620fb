"""What a run is to do, merged from a job file and the call, and checked before anything starts."""

import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, TypeGuard

from cvrp_ray.batch.job_file import read_job_file, solver_tables
from cvrp_ray.batch.solver import (
    Solver,
    method_of,
    parse_seeds,
    parse_solver,
    parse_time_limit,
    pin_checkpoint,
)
from cvrp_ray.formats.options import NAMES, ReadOptions
from cvrp_ray.formats.sources import Entries, Source, expand
from cvrp_ray.formats.text import naming
from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.solvers.methods import METHODS
from cvrp_ray.solvers.solve import DEFAULT_SEED, DEFAULT_TIME_LIMIT

Tables = Mapping[str, Mapping[str, Any]]
"""Settings by label, and then by name."""
Methods = str | Iterable[str] | Tables

DEFAULTS = {"time_limit": DEFAULT_TIME_LIMIT, "seeds": [DEFAULT_SEED]}


@dataclass(frozen=True)
class Job:
    entries: Entries
    solvers: list[Solver]
    checkpoints: dict[str, bytes]
    """The content of each checkpoint that was given by path, by its solver's label."""
    out: str
    cpus: int | None
    address: str | None


def make_job(
    sources: list[Source], methods: Methods | None, options: Tables, flags: Mapping[str, Any]
) -> Job:
    """`flags` are named as the keys of a job file are, and override them unless they are None."""
    flags = {name: value for name, value in flags.items() if value is not None}
    path, sources = _split_off_job_file(sources)
    with naming(path) if path else nullcontext():
        written = read_job_file(path) if path else {}
        inherited = _limit_and_seeds(DEFAULTS | written)
        tables = {label: inherited | table for label, table in written.get("solvers", {}).items()}
        for label, table in tables.items():
            parse_solver(label, table)
    tables = {
        label: inherited | table | _limit_and_seeds(flags)
        for label, table in _chosen(methods, tables).items()
    }
    solvers = [parse_solver(*item) for item in _with_options(tables, options).items()]
    pinned = [pin_checkpoint(solver) for solver in solvers]
    settings = written | flags
    reading = ReadOptions.parse({name: settings.get(name) for name in NAMES})
    if not sources and not written.get("instances"):
        raise InputError("There is nothing to solve. Name instances: files, folders or sets.")
    base = path.parent if path and not sources else Path()
    return Job(
        solvers=[solver for solver, _ in pinned],
        checkpoints={solver.label: content for solver, content in pinned if content is not None},
        out=_out(settings.get("out")),
        cpus=_cpus(settings.get("cpus")),
        address=None if "address" not in settings else str(settings["address"]),
        entries=expand(sources or written["instances"], reading, base=base),
    )


def _split_off_job_file(sources: list[Source]) -> tuple[Path | None, list[Source]]:
    def is_job_file(source: Source) -> TypeGuard[str | os.PathLike[str]]:
        return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"

    files = [Path(source).expanduser() for source in sources if is_job_file(source)]
    if len(files) > 1:
        raise InputError(f"{files[0]} and {files[1]} are both job files. Run one at a time.")
    return next(iter(files), None), [source for source in sources if not is_job_file(source)]


def _limit_and_seeds(settings: Mapping[str, Any]) -> dict[str, Any]:
    found = {}
    if "time_limit" in settings:
        found["time_limit"] = parse_time_limit(settings["time_limit"])
    return found | ({"seeds": parse_seeds(settings["seeds"])} if "seeds" in settings else {})


def _chosen(methods: Methods | None, tables: dict[str, Any]) -> dict[str, Any]:
    """The solvers to run: each name is a label of the job file, or else a method."""
    if methods is None:
        return tables or {"auto": {}}
    if isinstance(methods, Mapping):
        chosen = solver_tables(dict(methods))
    else:
        names = methods.split(",") if isinstance(methods, str) else methods
        labels = [str(name).strip() for name in names if name]
        for label in labels:
            if label not in tables and label not in METHODS:
                raise unknown("method", label, dict.fromkeys([*tables, *METHODS]))
        chosen = {label: tables.get(label, {}) for label in labels}
    if not chosen:
        raise InputError(f"The list of methods is empty. Choose from: {', '.join(METHODS)}.")
    return chosen


def _with_options(tables: dict[str, Any], options: Tables) -> dict[str, Any]:
    """Options are given for a label or, where there is no such label, for all of a method's."""
    methods = {label: method_of(label, table) for label, table in tables.items()}
    by_label = sorted(solver_tables(dict(options)).items(), key=lambda item: item[0] in tables)
    for name, values in by_label:
        labels = [name] if name in tables else [k for k, m in methods.items() if m == name]
        if not labels:
            known = dict.fromkeys([*tables, *methods.values()])
            raise InputError(f"Options need a solver of this run. {unknown('solver', name, known)}")
        tables = tables | {label: tables[label] | values for label in labels}
    return tables


def _out(given: Any) -> str:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise InputError("Say where the dataset goes: --out with a folder or a URI.")
    return str(os.fspath(given))


def _cpus(given: Any) -> int | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < 1:
        raise InputError(f"The number of CPUs is {given!r}. It must be a whole number from 1.")
    return int(given)
