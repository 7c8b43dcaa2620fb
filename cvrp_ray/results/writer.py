"""Writing a dataset."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from cvrp_ray.problem.instance import Instance
from cvrp_ray.results.appender import Appender
from cvrp_ray.results.instances import instance_row
from cvrp_ray.results.lock import exclusive
from cvrp_ray.results.row import Row
from cvrp_ray.results.schema import INSTANCES, RESULTS
from cvrp_ray.results.snapshot import Snapshot
from cvrp_ray.results.storage import Location, Storage


class Writer:
    """Adds rows to a dataset. Get one from `writing`."""

    def __init__(self, storage: Storage) -> None:
        self._instances = Appender(storage, INSTANCES)
        self._results = Appender(storage, RESULTS)
        self._repair()
        keys = Snapshot(storage, INSTANCES).rows().select(INSTANCES.key).collect()
        self._stored = {hash(key) for key in keys.iter_rows()}

    def write(self, rows: list[Row] | pa.Table, instances: Iterable[Instance] = ()) -> None:
        """Puts rows on storage, after those of their instances that are not yet there.

        A row replaces an earlier one with its key, unless it is a fault and that one is not.
        """
        new = {}
        for instance in instances:
            row = instance_row(instance)
            if (key := hash((row["instance"], row["instance_hash"]))) not in self._stored:
                new[key] = row
        if new:
            self._instances.append(pa.Table.from_pylist(list(new.values()), INSTANCES.schema))
            self._stored.update(new)
        if len(rows):
            self._results.append(results_table(rows) if isinstance(rows, list) else rows)

    def _repair(self) -> None:
        self._instances.repair()
        self._results.repair()

    def _finish(self) -> None:
        self._repair()
        self._instances.compact()
        self._results.compact()


def results_table(rows: list[Row]) -> pa.Table:
    return pa.Table.from_pylist(rows, RESULTS.schema)


@contextmanager
def writing(dataset: Location) -> Iterator[Writer]:
    """Opens or creates the dataset at a path or URI as its only writer.

    Opening repairs what a crash left. After a clean exit the files hold each row exactly once.
    """
    storage = Storage(dataset)
    with exclusive(storage):
        storage.remove_partial_files()
        writer = Writer(storage)
        yield writer
        writer._finish()
