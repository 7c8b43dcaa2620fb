"""What is left to do: the job's solves, less those that the dataset already holds."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from cvrp_ray.batch.job import Job
from cvrp_ray.batch.pack import Solve
from cvrp_ray.batch.solver import Solver
from cvrp_ray.formats.entry import Entry
from cvrp_ray.problem.errors import InputError
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.result import Result
from cvrp_ray.results.row import REDOABLE, Row, Setup, storable, unread_row

_KEYS = pl.Schema({"position": pl.Int64(), "instance": pl.String(), "instance_hash": pl.String()})


class Unreadable(NamedTuple):
    """Stands in for an instance that could not be read."""

    name: str
    hash: str
    message: str

    def row(self, setup: Setup) -> Row:
        return unread_row(self.name, self.hash, setup, Result("invalid", self.message))


class _Group(NamedTuple):
    """Entries of one size: a listed one, or all those of a generated source."""

    entries: Iterable[Entry]
    positions: range
    customers: int


class Plan:
    """Holds a flag for each solve and no instance. Instances are made again when they are due."""

    def __init__(self, job: Job, rows: pl.LazyFrame, *, retry_failed: bool) -> None:
        self.unreadable: dict[int, Unreadable] = {}
        """The listed entries that cannot be read, by position."""
        self._groups: list[_Group] = []
        self._missing = {
            solver: np.ones((len(job.entries), len(solver.seeds)), dtype=bool)
            for solver in job.solvers
        }
        self.total = sum(missing.size for missing in self._missing.values())
        self.failed = 0
        """The job's rows that are `error` or `invalid` and will be left so."""
        names = rows.select(pl.col("instance").unique()).collect(engine="streaming").to_series()
        keys = pl.DataFrame(list(self._survey(job, set(names))), _KEYS, orient="row")
        self._strike_off(keys, rows, retry_failed)
        self._groups.sort(key=lambda group: -group.customers)

    def count(self, solver: Solver) -> int:
        return int(self._missing[solver].sum())

    def take_invalid_rows(self) -> list[Row]:
        """The missing rows of the unreadable entries, which then are missing no longer."""
        rows = []
        for position, unreadable in self.unreadable.items():
            for solver, missing in self._missing.items():
                rows += [unreadable.row(solver.setup(s)) for s in self._seeds(solver, position)]
                missing[position] = False
        return rows

    def solves(self, solver: Solver) -> Iterator[Solve | Row]:
        """The solver's missing solves, largest first. One that is now unreadable gives its row."""
        for group in self._groups:
            for position, entry in zip(group.positions, group.entries, strict=True):
                if not (seeds := self._seeds(solver, position)):
                    continue
                instance = _load(entry)
                if isinstance(instance, Unreadable):
                    yield from (instance.row(solver.setup(seed)) for seed in seeds)
                else:
                    yield from (Solve(instance, seed) for seed in seeds)

    def _seeds(self, solver: Solver, position: int) -> list[int]:
        flags = self._missing[solver][position].tolist()
        return [seed for seed, missing in zip(solver.seeds, flags, strict=True) if missing]

    def _survey(self, job: Job, stored_names: set[str]) -> Iterator[tuple[int, str, str]]:
        """Sizes up the entries, and gives the keys of those that the dataset may have."""
        for position, entry in enumerate(job.entries.listed):
            instance = _load(entry)
            if isinstance(instance, Unreadable):
                self.unreadable[position] = instance
            self._groups.append(_Group([entry], range(position, position + 1), _size(instance)))
            yield position, storable(entry.name), instance.hash
        start = len(job.entries.listed)
        for entries in job.entries.generated:
            positions = range(start, start := start + len(entries))
            self._groups.append(_Group(entries, positions, _size(_load(next(iter(entries))))))
            for position, entry in zip(positions, entries, strict=True):
                if entry.name in stored_names:
                    yield position, entry.name, _load(entry).hash

    def _strike_off(self, keys: pl.DataFrame, rows: pl.LazyFrame, retry_failed: bool) -> None:
        failed = pl.col("status").is_in(REDOABLE)
        for solver, missing in self._missing.items():
            setup = solver.setup(0)._asdict()
            del setup["seed"]
            done = (
                rows.filter(pl.col("seed").is_in(solver.seeds), ~(failed & retry_failed), **setup)
                .join(keys.lazy(), on=["instance", "instance_hash"])
                .select(
                    "position",
                    column=pl.col("seed").replace_strict(solver.seeds, range(len(solver.seeds))),
                    failed=failed,
                )
                .collect(engine="streaming")
            )
            missing[done["position"].to_numpy(), done["column"].to_numpy()] = False
            self.failed += int(done["failed"].sum())


def _load(entry: Entry) -> Instance | Unreadable:
    try:
        return entry.load()
    except InputError as error:
        return Unreadable(entry.name, entry.bytes_hash(), str(error))
    except Exception as error:  # a fault in a reader must not end the batch
        return Unreadable(entry.name, entry.bytes_hash(), f"{type(error).__name__}: {error}")


def _size(instance: Instance | Unreadable) -> int:
    return instance.customers if isinstance(instance, Instance) else 0
