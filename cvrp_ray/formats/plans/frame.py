"""The flat sheet as a Polars frame."""

import polars as pl

from cvrp_ray.formats.plans.flat import carried_columns, flat_table
from cvrp_ray.formats.plans.write import checked_plan
from cvrp_ray.problem import Instance, Result


def stops_frame(instance: Instance, result: Result) -> pl.DataFrame:
    """A row for each stop, reload and break of each route, with the columns of the flat sheet.

    A stop that is left out has a null `route`, and its reason in `unserved`. A result with no
    routes gives no rows.

    Args:
        instance: The problem.
        result: What `solve` returned for it.
    """
    columns, rows = flat_table([checked_plan(instance, result)])
    carried = carried_columns(instance)
    values = {column: [row.get(column) for row in rows] for column in columns}

    def kind(column: str) -> type[pl.DataType]:
        if column in ("route", "stop") or (column == "trip" and column not in carried):
            return pl.Int64
        textual = column in ("instance", "id") or any(isinstance(v, str) for v in values[column])
        return pl.String if textual else pl.Float64

    return pl.DataFrame(values, schema={column: kind(column) for column in columns}, strict=False)
