"""Rows as Arrow record batches without their schema, which the driver joins end to end."""

from collections import defaultdict
from collections.abc import Iterable

import pyarrow as pa

from cvrp_ray.batch.job.solver import Solver
from cvrp_ray.batch.messages import EncodedRows, Series, Solve, Unreadable
from cvrp_ray.problem import Instance, Result
from cvrp_ray.results.arrow import instances_table, results_table
from cvrp_ray.results.row import REDOABLE, Row, solved_row
from cvrp_ray.results.schema import INSTANCES, RESULTS


class RowBuilder:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._rows: list[Row] = []
        self._generated: dict[str, dict[str, Instance]] = defaultdict(dict)
        """By recipe and name."""

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, work: Solve, instance: Instance | Unreadable, result: Result) -> None:
        setup = self._solver.setup(work.seed)
        if isinstance(instance, Unreadable):
            self._rows.append(instance.row(setup))
            return
        self._rows.append(solved_row(instance, setup, result))
        if isinstance(work.source, Series):
            self._generated[work.source.recipe][instance.name] = instance

    def encode(self) -> EncodedRows:
        tables = (instances_table(held.values(), key) for key, held in self._generated.items())
        return encode(self._rows)._replace(instances=_encoded(tables))


def encode(rows: list[Row]) -> EncodedRows:
    failed = sum(row["status"] in REDOABLE for row in rows)
    return EncodedRows(len(rows), failed, _encoded([results_table(rows)] if rows else []))


def decode(parts: list[EncodedRows]) -> tuple[pa.Table, pa.Table]:
    """The results and the instances."""
    return (
        _decoded(RESULTS.schema, (part.results for part in parts)),
        _decoded(INSTANCES.schema, (part.instances for part in parts)),
    )


def _encoded(tables: Iterable[pa.Table]) -> bytes:
    return b"".join(batch.serialize() for table in tables for batch in table.to_batches())


def _decoded(schema: pa.Schema, batches: Iterable[bytes]) -> pa.Table:
    stream = b"".join([schema.serialize(), *batches])
    return pa.ipc.open_stream(stream).read_all().combine_chunks()
