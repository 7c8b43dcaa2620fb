"""Opens a file of any kind of table."""

from cvrp_ray.formats.archive import ZIP
from cvrp_ray.formats.tables.delimited import delimited_grid
from cvrp_ray.formats.tables.frames import parquet_grid
from cvrp_ray.formats.tables.grid import Grid, Score
from cvrp_ray.formats.text import decode


def open_grid(data: bytes, score: Score, encoding: str | None, sheet: str | None = None) -> Grid:
    if data.startswith(ZIP):
        from cvrp_ray.formats.tables.workbook import workbook_grid

        return workbook_grid(data, score, sheet)
    if data.startswith(b"PAR1"):
        return parquet_grid(data)
    return delimited_grid(decode(data, encoding), score)
