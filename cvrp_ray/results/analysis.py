"""A selection of results, ready to be tabulated or plotted."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cached_property

import polars as pl

from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.problem.instance import Instance
from cvrp_ray.results import identity
from cvrp_ray.results.best_known import BestKnown, with_best_known
from cvrp_ray.results.instances import stored_instances
from cvrp_ray.results.outcomes import outcomes, shards
from cvrp_ray.results.scan import scan
from cvrp_ray.results.schema import RESULTS

Dataset = str | os.PathLike[str] | pl.LazyFrame | pl.DataFrame
"""A dataset's folder or URI, or rows that `scan` gave."""
Names = str | Iterable[str]


class Analysis:
    """The results of one or more datasets, less those that the filters leave out.

    Filters choose what is compared. References and bounds always come from all the rows.
    `solvers` and `instances` take names or patterns with `*` and `?`. `best_known` maps
    instances' names to costs, or is a CSV file of those two columns.
    """

    def __init__(
        self,
        *datasets: Dataset | Sequence[Dataset],
        solvers: Names = (),
        instances: Names = (),
        sets: Names = (),
        min_customers: int | None = None,
        max_customers: int | None = None,
        best_known: BestKnown | None = None,
    ) -> None:
        listed = [dataset for given in datasets for dataset in _datasets_in(given)]
        self.locations = [os.fspath(d) for d in listed if isinstance(d, str | os.PathLike)]
        rows = identity.with_keys(_combined(listed))
        self.all_solvers = identity.solver_table(rows)
        if self.all_solvers.is_empty():
            raise InputError("There are no results to analyse yet.")
        self._rows = _with_solver_names(rows, self.all_solvers)
        self.instances = identity.instance_table(rows)
        if best_known is not None:
            self._rows = with_best_known(self._rows, self.instances, best_known)
        solvers, instances, sets = map(_listed, (solvers, instances, sets))
        self._selected = pl.col("solver").is_in(self._solvers_matching(solvers))
        if conditions := _instance_filters(instances, sets, min_customers, max_customers):
            self._keep_instances(conditions)
        choices = {
            "solvers": " or ".join(solvers),
            "instances": " or ".join(instances),
            "sets": " or ".join(sets),
            "customers from": min_customers,
            "customers up to": max_customers,
            "best-known costs": best_known and "supplied by the user",
        }
        self.selection = [f"{what} {choice}" for what, choice in choices.items() if choice]

    @property
    def rows(self) -> pl.LazyFrame:
        """The selected runs. `case` is their key into `instances`."""
        return self._rows.filter(self._selected)

    def outcomes(self, *columns: str, where: str | None = None) -> pl.LazyFrame:
        """These columns for each instance and solver, or for those with the flag `where`."""
        parts = [
            outcomes(shard.lazy())
            .filter(self._selected)
            .with_columns(finishers=pl.sum("complete").over("case"))
            .filter(where or True)
            .select(columns or pl.all())
            for shard in self._shards
        ]
        return pl.concat(parts).collect(engine="in-memory").lazy()

    def named(self, frame: pl.LazyFrame, *columns: str) -> pl.LazyFrame:
        """The frame with its `instance` column as shown to users, and any other of `instances`."""
        names = self.instances.select("case", "instance", *columns)
        return frame.drop("instance", *columns, strict=False).join(names, on="case")

    def best_runs(self, instance: str, *columns: str) -> pl.DataFrame:
        """Each solver's cheapest run on the instance, the cheapest first."""
        found = self.instances.filter(instance=instance).collect()
        if found.is_empty():
            names = self.instances.select("instance").head(20).collect()
            raise unknown("instance", instance, names["instance"].sort())
        return (
            self.rows.filter(instance=found["name"][0], instance_hash=found["instance_hash"][0])
            .select("solver", "cost", "seed", *columns)
            .collect()
            .sort("cost", "solver", "seed", nulls_last=True)
            .unique("solver", keep="first", maintain_order=True)
        )

    def stored(self, hashes: Sequence[str]) -> Iterator[Instance]:
        """The datasets' copies of these problems: one for each name and dataset that has it."""
        for location in self.locations:
            yield from stored_instances(location, hashes)

    @cached_property
    def _shards(self) -> list[pl.DataFrame]:
        return shards(self._rows)

    def _solvers_matching(self, patterns: list[str]) -> list[str]:
        labels: dict[str, str] = dict(self.all_solvers.select("solver", "label").iter_rows())
        chosen = []
        for pattern in patterns:
            exact = [name for name, label in labels.items() if pattern in (name, label)]
            found = exact or [name for name in labels if fnmatchcase(name, pattern)]
            if not found:
                raise unknown("solver", pattern, labels)
            chosen += found
        return chosen or list(labels)

    def _keep_instances(self, conditions: list[pl.Expr]) -> None:
        kept = self.instances.filter(conditions).collect()
        self._selected &= pl.col("case").is_in(kept["case"].implode())
        if self.rows.select("case").head(1).collect().is_empty():
            sets = self.instances.select(pl.col("set").unique().sort().head(20)).collect()
            raise InputError(f"No result passes the filters. Its sets: {', '.join(sets['set'])}.")
        self.instances = kept.lazy()


def _datasets_in(given: Dataset | Sequence[Dataset]) -> Sequence[Dataset]:
    return [given] if isinstance(given, str) or not isinstance(given, Sequence) else given


def _combined(datasets: list[Dataset]) -> pl.LazyFrame:
    """All the rows. A row that was copied into a second dataset counts once."""
    frames = [d.lazy() if isinstance(d, pl.LazyFrame | pl.DataFrame) else scan(d) for d in datasets]
    if not frames:
        raise InputError("Name at least one dataset.")
    row = identity.digest(*RESULTS.key, "finished_at")
    unseen = [
        frame.join(
            pl.concat(f.select(row=row) for f in frames[:index]),
            left_on=row,
            right_on="row",
            how="anti",
        )
        for index, frame in enumerate(frames[1:], start=1)
    ]
    return pl.concat([frames[0], *unseen], how="diagonal_relaxed")


def _with_solver_names(rows: pl.LazyFrame, solvers: pl.DataFrame) -> pl.LazyFrame:
    # Rows that a running batch adds for a new solver have no name yet, and wait for the next call.
    names = pl.col("setup").replace_strict(solvers["setup"], solvers["solver"], default=None)
    return rows.with_columns(solver=names)


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _instance_filters(
    names: list[str], sets: list[str], fewest: int | None, most: int | None
) -> list[pl.Expr]:
    conditions = []
    if names:
        either = "|".join(map(_wildcards_to_regex, names))
        conditions.append(pl.any_horizontal(pl.col("instance", "name").str.contains(either)))
    if sets:
        conditions.append(pl.col("set").is_in(sets))
    if fewest is not None:
        conditions.append(pl.col("customers") >= fewest)
    if most is not None:
        conditions.append(pl.col("customers") <= most)
    return conditions


def _wildcards_to_regex(pattern: str) -> str:
    pieces = re.split(r"([*?])", pattern)
    return "^" + "".join({"*": ".*", "?": "."}.get(p) or pl.escape_regex(p) for p in pieces) + "$"
