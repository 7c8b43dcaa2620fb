"""The public benchmark sets: their instances, conventions, best-known costs and downloads."""

from cvrp_ray.formats.catalogue.lookup import (
    best_vehicles,
    find,
    named,
    published_as,
    records,
    select,
    set_of,
    sets,
)
from cvrp_ray.formats.catalogue.record import Published

__all__ = [
    "Published",
    "best_vehicles",
    "find",
    "named",
    "published_as",
    "records",
    "select",
    "set_of",
    "sets",
]
