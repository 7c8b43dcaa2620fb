"""The name and hash of each of a job's instances, by which its rows are found in a dataset."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING

import polars as pl

from cvrp_ray.batch.job.solver import Solver
from cvrp_ray.batch.messages import Series, load
from cvrp_ray.problem import Instance
from cvrp_ray.results.row import storable
from cvrp_ray.results.scan import scan, snapshot_of
from cvrp_ray.results.schema import INSTANCES, RESULTS

if TYPE_CHECKING:
    from cvrp_ray.formats.sources.generated import GeneratedEntries

SCHEMA = pl.Schema({"position": pl.Int64(), "instance": pl.String(), "instance_hash": pl.String()})
SETUP = [name for name in RESULTS.key if name not in INSTANCES.key]
DRAWN_NODES = 500_000
"""The most that the driver holds at a time of instances that it has to draw itself."""

Store = Callable[[list[Instance], Series], None]


def series_of(entries: "GeneratedEntries") -> Series:
    """The first instance is part of the recipe, to cover the generator and any file read."""
    first = load(entries[0])
    facts = repr((entries.prefix, sorted(entries.options.given().items()), first.hash))
    recipe = hashlib.sha256(facts.encode(errors="replace")).hexdigest()[:16]
    return Series(entries, recipe, first.customers)


class JobKeys:
    """Instances are numbered by `position`: the listed ones, and then each series in turn."""

    def __init__(self, dataset: str, solvers: list[Solver]) -> None:
        self._dataset = dataset
        setups = [solver.setup(seed) for solver in solvers for seed in solver.seeds]
        types = pl.DataFrame(RESULTS.schema.empty_table()).select(SETUP).schema
        self.setups = pl.DataFrame([setup._asdict() for setup in setups], types)
        """A row for each solver and seed, in that order."""
        self._listed: list[tuple[int, str, str]] = []
        self._series: list[tuple[int, Series]] = []

    def add(self, position: int, name: str, digest: str) -> None:
        self._listed.append((position, storable(name), digest))

    def add_series(self, start: int, series: Series) -> None:
        self._series.append((start, series))

    def listed(self) -> pl.DataFrame:
        return pl.DataFrame(self._listed, SCHEMA, orient="row")

    def generated(self, store: Store = lambda instances, series: None) -> pl.DataFrame:
        """The keys of the generated instances whose names the dataset has.

        One that is stored with the series' recipe is known by a join. Any other is drawn, and
        given to `store`, so that the join finds it the next time.
        """
        parts = [pl.DataFrame(schema=SCHEMA)]
        for start, series in self._series:
            stored = snapshot_of(self._dataset, INSTANCES).rows()
            stored = stored.filter(recipe=series.recipe).select(INSTANCES.key)
            known = _numbered(stored, series).collect(engine="streaming")
            others = _numbered(scan(self._dataset).select("instance"), series).select("position")
            others = others.join(known.lazy(), on="position", how="anti").unique()
            numbers = others.collect(engine="streaming").to_series().sort()
            drawn = pl.DataFrame(list(_draw(series, numbers, store)), SCHEMA, orient="row")
            both = pl.concat([known.select(SCHEMA.names()), drawn])
            parts.append(both.with_columns(pl.col("position") + start))
        return pl.concat(parts)

    def rows(self) -> pl.LazyFrame:
        """The job's rows as they are now, with the `position` of each one's instance."""
        keys = pl.concat([self.listed(), self.generated()])
        own = scan(self._dataset).join(self.setups.lazy(), on=SETUP, how="semi")
        return own.join(keys.lazy(), on=INSTANCES.key)


def _numbered(named: pl.LazyFrame, series: Series) -> pl.LazyFrame:
    """Those with a name of the series, and its number as their `position`."""
    prefix, name = f"{series.entries.prefix}-", pl.col("instance")
    number = name.str.strip_prefix(prefix).cast(pl.Int64, strict=False)
    within = pl.col("position").is_between(0, len(series.entries) - 1)
    return named.filter(name.str.starts_with(prefix)).with_columns(position=number).filter(within)


def _draw(series: Series, numbers: Iterable[int], store: Store) -> Iterator[tuple[int, str, str]]:
    remaining = iter(numbers)
    while some := list(islice(remaining, min(10_000, 1 + DRAWN_NODES // (series.customers + 1)))):
        drawn = [load(series.entries[number]) for number in some]
        store([instance for instance in drawn if isinstance(instance, Instance)], series)
        yield from ((number, i.name, i.hash) for number, i in zip(some, drawn, strict=True))
