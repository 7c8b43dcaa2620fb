"""`cvrp-ray inspect`."""

import json
import logging
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import wraps
from inspect import Parameter, Signature, signature
from itertools import islice
from typing import Annotated, Any, get_args

import numpy as np
import typer

from cvrp_ray.cli.common import Which, with_read_flags
from cvrp_ray.cli.solve import solve
from cvrp_ray.formats.io.notes import Notes, noting, printable
from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.read import one_entry
from cvrp_ray.formats.sources import expand
from cvrp_ray.formats.stops.inspection import TableReading, table_reading
from cvrp_ray.problem import InputError, Instance
from cvrp_ray.problem.errors import listed
from cvrp_ray.problem.presentation.phrases import amount, counted

MAX_INSTANCES = 31


def _with_flags_of_solve(command: Callable[..., None]) -> Callable[..., None]:
    """Those that the command lacks are accepted, and left out of its help."""
    own = signature(command).parameters

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        command(**{name: arguments[name] for name in own})

    others = (p for name, p in signature(solve).parameters.items() if name not in own)
    vars(with_flags)["__signature__"] = Signature([*own.values(), *map(_unlisted, others)])
    return with_flags


def _unlisted(parameter: Parameter) -> Parameter:
    kind, option = get_args(parameter.annotation)
    option = copy(option)
    option.hidden = True
    return parameter.replace(annotation=Annotated[kind, option])


@_with_flags_of_solve
@with_read_flags
def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The input, as for solve.")],
    *,
    as_json: Annotated[bool, typer.Option("--json", help="Print the reading as JSON.")] = False,
    which: Which = None,
    reading: ReadOptions,
) -> None:
    """Show how each column of each table is read, and solve nothing.

    It prints each column's meaning, unit and first values, and the warnings. It accepts every flag
    of solve, so that only the command's name need change. If solve would refuse the input, the
    reason follows the tables, and the exit code is 2.
    """
    notes, instances, error = _read(file, reading, which)
    # Under --strict a refusal waits until all tables are read.
    whole = _read(file, replace(reading, strict=True), which)[0] if error else notes
    known = instances[0] if instances else None
    found = (table_reading(records, known) for records in whole.tables or ())
    tables = sorted(
        {table.title: table for table in found}.values(), key=lambda t: t.title != "Stops"
    )
    if as_json:
        listing = [t._asdict() | {"columns": [c._asdict() for c in t.columns]} for t in tables]
        verdict = {"warnings": [*notes.warnings], "message": str(error or "")}
        print(json.dumps({"tables": listing, "instances": [i.name for i in instances]} | verdict))
    else:
        lines = [line for table in tables for line in _table(table)]
        lines += [line for instance in instances for line in _facts(instance)]
        lines += ["", "Warnings", *(f"  {w}" for w in notes.warnings)] if notes.warnings else []
        print("\n".join(map(printable, lines)).rstrip())
    if error:
        raise error


def _read(
    file: str, reading: ReadOptions, which: str | None
) -> tuple[Notes, list[Instance], InputError | None]:
    """With the log off, since all that it would say is printed."""
    instances, errors = [], []
    logging.disable(logging.WARNING)
    with noting(tables=True) as notes:
        try:
            entries = [one_entry(file, reading, which)] if which else expand([file], reading)
            for entry in islice(entries, MAX_INSTANCES):
                try:
                    instances.append(entry.load())
                except InputError as error:
                    errors.append(error)
        finally:
            logging.disable(logging.NOTSET)
    return notes, instances, next(iter(errors), None)


def _table(table: TableReading) -> Iterator[str]:
    rows = [("Column", "Read as", "Unit", "First values")]
    rows += [(printable(c.heading), c.read_as, c.unit, " | ".join(c.sample)) for c in table.columns]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    yield f"{table.title}: {counted(table.rows, 'row')}"
    for row in rows:
        yield ("  " + "  ".join(map(str.ljust, row, widths))).rstrip()
    yield ""


def _facts(instance: Instance) -> Iterator[str]:
    depots, vehicles = instance.ids[: instance.depots], instance.vehicles
    fleet = "any number of vehicles" if vehicles is None else counted(vehicles, "vehicle")
    yield (
        f"{instance.name}: {counted(instance.customers, 'stop')}, {counted(len(depots), 'depot')} "
        f"({listed(depots)}), {fleet} of {counted(len(instance.fleet), 'type')}"
    )
    yield f"  Rules: {listed(sorted(instance.rules)) or 'capacity alone'}"
    if instance.customers:
        ends = np.array([0]), np.array([instance.depots])
        source = "a matrix" if instance.matrix is not None else instance.metric
        distance, time = instance.distances(*ends)[0], instance.travel_times(*ends)[0]
        yield (
            f"  From {depots[0]} to {instance.ids[instance.depots]}: distance "
            f"{amount(distance)} ({source}), time {amount(time)}{' min' * instance.clock}"
        )
