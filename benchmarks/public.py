"""What the benchmarks on public instances share: finding them, and solving them side by side."""

import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from cvrp_ray import Instance, read
from cvrp_ray.formats import catalogue, download

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def instances(*names: str) -> list[Instance]:
    """Those of the sets or names that lie under `CVRP_RAY_DATA`, by name. Downloads nothing."""
    folder = os.environ.get("CVRP_RAY_DATA")
    if not folder:
        raise SystemExit("Set CVRP_RAY_DATA to a folder of instances, as SET/Instances/FILE.")
    records = (record for name in names for record in catalogue.select(name))
    present = [r for r in records if os.path.isfile(f"{folder}/{r.set}/Instances/{r.file}")]
    return [read(download.locate(record)) for record in sorted(present, key=lambda r: r.file)]


def gap(cost: float, instance: Instance) -> float:
    assert instance.best_known is not None
    return 100 * (cost / instance.best_known - 1)


def side_by_side(
    work: Callable[[Task], Outcome], tasks: Iterable[Task], cores: int
) -> Iterator[Outcome]:
    """In order, on that many processes of one thread each."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(work, tasks)
