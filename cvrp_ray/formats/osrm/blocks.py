"""Fetches a table of all pairs of places, in blocks of the size that the server allows."""

from typing import Any, NamedTuple

import numpy as np

from cvrp_ray.formats.osrm.server import Server, TooBigError
from cvrp_ray.problem.arrays import Floats

BLOCK_SIDE = 100
"""Origins, and destinations, in a request: what `osrm-routed` allows by default."""


class RoadTable(NamedTuple):
    """As OSRM gives it. A pair that no road connects is NaN."""

    metres: Floats
    seconds: Floats
    metres_to_road: Floats
    """For each place, how far it was moved onto the nearest road."""


def fetch_table(server: Server, places: Floats) -> RoadTable:
    """OSRM does not publish its limit, so blocks are halved until it takes them."""
    from rich.console import Console
    from rich.progress import Progress

    size, side = len(places), min(BLOCK_SIDE, len(places))
    table = RoadTable(np.zeros((size, size)), np.zeros((size, size)), np.zeros(size))
    pending = [(range(size), range(size))]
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
                _fill(table, server, places, origins, destinations)
            except TooBigError:
                if side == 1:
                    raise
                side //= 2
                pending.append((origins, destinations))
            else:
                progress.advance(bar, len(origins) * len(destinations))
    return table


def _cut(places: range, side: int) -> list[range]:
    return [places[start : start + side] for start in range(0, len(places), side)]


def _fill(table: RoadTable, server: Server, places: Floats, rows: range, columns: range) -> None:
    # OSRM wants two coordinates at least, so a lone place is sent as origin and as destination.
    sent = [*rows] if rows == columns and len(rows) > 1 else [*rows, *columns]
    answer = server.ask(
        "table",
        places[sent],
        sources=";".join(map(str, range(len(rows)))),
        destinations=";".join(map(str, range(len(sent) - len(columns), len(sent)))),
        annotations="distance,duration",
    )
    block, shape = np.ix_(rows, columns), (len(rows), len(columns))
    with server.reading_answer():
        table.metres[block] = _numbers(answer["distances"], shape)
        table.seconds[block] = _numbers(answer["durations"], shape)
        if "sources" in answer:
            moved = [dict(source).get("distance", 0) for source in answer["sources"]]
            table.metres_to_road[rows] = _numbers(moved, shape[:1])


def _numbers(values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=np.float64)  # null becomes NaN
    if array.shape != shape:
        raise ValueError(f"a table of shape {array.shape} where {shape} was asked for")
    return np.maximum(array, 0)  # between points of one road segment, OSRM can give -0.1
