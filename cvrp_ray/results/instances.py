"""The instances that a dataset keeps, so that it can be reported on without its input files."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from cvrp_ray.problem.instance import Instance
from cvrp_ray.results.row import Row, storable
from cvrp_ray.results.scan import snapshot_of
from cvrp_ray.results.schema import INSTANCES
from cvrp_ray.results.storage import Location

_FIELDS = INSTANCES.schema.names[len(INSTANCES.key) :]
_TWO_DIMENSIONAL = ("coordinates", "matrix", "time_windows", "durations")


def instance_row(instance: Instance) -> Row:
    row: Row = {"instance": storable(instance.name), "instance_hash": instance.hash}
    for field in _FIELDS:
        value: Any = getattr(instance, field)
        row[field] = value.ravel() if isinstance(value, np.ndarray) else value
    return row


def stored_instances(dataset: Location, hashes: Iterable[str] | None = None) -> Iterator[Instance]:
    """The instances with these hashes, or all of them, reading one file at a time.

    A problem that was solved under two names comes once under each, with that name's ids.
    """
    wanted = None if hashes is None else set(hashes)
    snapshot = snapshot_of(dataset, INSTANCES)
    given: set[tuple[str, ...]] = set()
    for file in snapshot.files:
        with snapshot.open(file) as parquet:
            keys = parquet.read(INSTANCES.key).to_pydict().values()
            chosen = {
                key: index
                for index, key in enumerate(zip(*keys, strict=True))
                if (wanted is None or key[1] in wanted) and key not in given
            }
            if not chosen:
                continue
            table = parquet.read()
        given.update(chosen)
        columns = dict(zip(table.column_names, table.columns, strict=True))
        yield from (_instance(columns, index) for index in chosen.values())


def _instance(columns: dict[str, pa.ChunkedArray], index: int) -> Instance:
    fields = {field: _value(columns[field][index]) for field in _FIELDS}
    for field in _TWO_DIMENSIONAL:
        if fields[field] is not None:
            fields[field] = fields[field].reshape(len(fields["ids"]), -1)
    return Instance(name=columns["instance"][index].as_py(), **fields)


def _value(cell: pa.Scalar) -> Any:
    if cell.is_valid and isinstance(cell, pa.LargeListScalar):
        return cell.values.to_numpy()
    return cell.as_py()
