"""Fetches a table of all pairs of places, in blocks of the size that the server allows."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cvrp_ray.formats.osrm import store
from cvrp_ray.formats.osrm.server import Server, TooBigError
from cvrp_ray.problem import Floats

BLOCK_SIDE = 100
"""Origins, and destinations, in a request: what `osrm-routed` allows by default."""
MAX_VALUE = 1e9
"""No road has so many metres or seconds."""


class RoadTable(NamedTuple):
    """As OSRM gives it. A pair that no road connects is NaN."""

    metres: Floats
    seconds: Floats
    metres_to_road: Floats
    """For each place, how far it was moved onto the nearest road."""


def fetch_table(server: Server, places: Floats) -> RoadTable:
    """OSRM does not publish its limit, so blocks are halved until it takes them.

    Each block is cached until the whole table is, so a fetch that fails goes on where it ended.
    """
    path = store.path_for(server, "table", places)
    if cached := _cached(path):
        return cached
    from rich.console import Console
    from rich.progress import Progress

    size, side = len(places), min(BLOCK_SIDE, len(places))
    table = RoadTable(np.zeros((size, size)), np.zeros((size, size)), np.zeros(size))
    pending, saved = [(range(size), range(size))], []
    console = Console(stderr=True)
    shown = size > BLOCK_SIDE and (console.is_terminal or console.is_jupyter)
    with Progress(console=console, transient=True, disable=not shown) as progress:
        bar = progress.add_task("Road distances", total=size * size)
        while pending:
            origins, destinations = pending.pop()
            if max(len(origins), len(destinations)) > side:
                pending += [(o, d) for o in _cut(origins, side) for d in _cut(destinations, side)]
                continue
            try:
                saved.append(_fill(table, server, places, origins, destinations))
            except TooBigError:
                if side == 1:
                    raise
                side //= 2
                pending.append((origins, destinations))
            else:
                progress.advance(bar, len(origins) * len(destinations))
    if store.save(path, list(table)):
        for block in saved:
            block.unlink(missing_ok=True)
    return table


def _cut(places: range, side: int) -> list[range]:
    return [places[start : start + side] for start in range(0, len(places), side)]


def _cached(path: Path) -> RoadTable | None:
    arrays = store.load(path) or []
    whole = len(arrays) == len(RoadTable._fields) and not any((a > MAX_VALUE).any() for a in arrays)
    return RoadTable(*arrays) if whole else None


def _fill(table: RoadTable, server: Server, places: Floats, rows: range, columns: range) -> Path:
    path = store.path_for(server, f"block-{len(rows)}", places[[*rows, *columns]])
    if (block := _cached(path)) is None:
        store.save(path, list(block := _fetch_block(server, places, rows, columns)))
    pairs = np.ix_(rows, columns)
    table.metres[pairs], table.seconds[pairs], table.metres_to_road[rows] = block
    return path


def _fetch_block(server: Server, places: Floats, rows: range, columns: range) -> RoadTable:
    # OSRM wants two coordinates at least, so a lone place is sent as origin and as destination.
    sent = [*rows] if rows == columns and len(rows) > 1 else [*rows, *columns]
    answer = server.ask(
        "table",
        places[sent],
        sources=";".join(map(str, range(len(rows)))),
        destinations=";".join(map(str, range(len(sent) - len(columns), len(sent)))),
        annotations="distance,duration",
    )
    shape = len(rows), len(columns)
    with server.reading_answer():
        moved = [dict(place).get("distance", 0) for place in answer.get("sources", [{}] * shape[0])]
        tables = (_numbers(answer[name], shape) for name in ("distances", "durations"))
        return RoadTable(next(tables), next(tables), _numbers(moved, shape[:1]))


def _numbers(values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=np.float64)  # null becomes NaN
    if array.shape != shape:
        raise ValueError(f"a table of shape {array.shape} where {shape} was asked for")
    if (np.abs(array) > MAX_VALUE).any():
        raise ValueError(f"a value of {np.nanmax(np.abs(array)):g}")
    return np.maximum(array, 0)  # between points of one road segment, OSRM can give -0.1
