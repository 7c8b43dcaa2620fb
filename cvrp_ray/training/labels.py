"""The routes that `heuristic` finds, kept on disk, for a policy to imitate."""

import uuid
from collections.abc import Iterable, Iterator
from io import BytesIO
from pathlib import Path

import polars as pl

from cvrp_ray.formats.io.output import write_whole
from cvrp_ray.problem.arrays import Routes
from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.solve import solve
from cvrp_ray.training.settings import Settings

TIME_LIMIT = 60.0
LABELS_PER_FILE = 500
SCHEMA = pl.Schema({"instance_hash": pl.String(), "routes": pl.List(pl.List(pl.Int32))})


def labelled(
    instances: Iterable[Instance], folder: Path, iterations: int = Settings.label_iterations
) -> Iterator[tuple[Instance, Routes | None]]:
    """Each instance with its routes, if it has any. Only those not yet in `folder` are solved."""
    known = dict(row for file in folder.glob("*.parquet") for row in pl.read_parquet(file).rows())
    fresh: dict[str, Routes | None] = {}
    try:
        for instance in instances:
            if instance.hash not in known:
                known[instance.hash] = fresh[instance.hash] = _teacher_routes(instance, iterations)
            if len(fresh) == LABELS_PER_FILE:
                _store(fresh, folder)
                fresh = {}
            yield instance, known[instance.hash]
    finally:
        if fresh:
            _store(fresh, folder)


def _teacher_routes(instance: Instance, iterations: int) -> Routes | None:
    options = {"iterations": iterations * instance.customers}
    return solve(instance, "heuristic", time_limit=TIME_LIMIT, options=options).routes


def _store(labels: dict[str, Routes | None], folder: Path) -> None:
    table = BytesIO()
    pl.DataFrame(list(labels.items()), schema=SCHEMA, orient="row").write_parquet(table)
    write_whole(folder / f"{uuid.uuid4().hex}.parquet", table.getvalue())
