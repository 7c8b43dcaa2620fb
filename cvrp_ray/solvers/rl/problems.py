"""Instances as padded tensors. Each entry of a batch is one drawing of one problem.

Shapes are written with B for the batch, N for nodes, R for the partial solutions of one problem
and K for moves.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cvrp_ray.problem import Floats
from cvrp_ray.solvers.rl.plane import symmetry

MIN_NODES = 12
"""Problems are padded to this, so that a model can always take a node's few nearest."""
FAR = 100.0
"""The most that a distance counts for, in sides of the unit square."""


class TimeRules(NamedTuple):
    """The rules on time, in float64 and the instance's own unit, so that masks are exact."""

    travel: Tensor  # (B, N, N)
    opens: Tensor  # (B, N)
    closes: Tensor  # (B, N)
    service: Tensor  # (B, N)
    route_limit: Tensor  # (B, 1)
    speed: Tensor  # (B, 1): turns a time into a comparable distance


class Problems(NamedTuple):
    points: Tensor  # (B, N, 2), in the unit square
    distance: Tensor  # (B, N, N): the true distances, at the scale of the points
    spacing: Tensor  # (B, 1): the usual distance between neighbours
    is_customer: Tensor  # (B, N): false for the depot and for padding
    may_open: Tensor  # (B, N): the customers at which the first route may begin
    demand: Tensor  # (B, N), whole
    capacity: Tensor  # (B, 1), whole
    first_room: Tensor  # (B, 1): what the first vehicle may carry, usually the capacity
    vehicles: Tensor  # (B, 1): an unlimited fleet has one more than there are customers
    times: TimeRules | None

    @property
    def share(self) -> Tensor:
        """(B, N): each demand as a part of the capacity."""
        return self.demand / self.capacity


class Problem(NamedTuple):
    """One problem's arrays, before padding."""

    points: Floats
    fixed: dict[str, NDArray[Any]]
    times: dict[str, NDArray[Any]]

    def view(self, index: int, count: int) -> "Problem":
        """One of `count` symmetries. Each opens in a sector of its own, so that they differ."""
        east, north = (self.points[1:] - self.points[0]).T
        around = np.arctan2(north, east).argsort(kind="stable") + 1
        around = around[self.fixed["may_open"][around]]
        sector = index % count
        first = sector * len(around) // count
        may_open = np.zeros(len(self.points), bool)
        may_open[around[first : max(first + 1, (sector + 1) * len(around) // count)]] = True
        return Problem(
            symmetry(self.points, index), self.fixed | {"may_open": may_open}, self.times
        )


def stack(problems: Sequence[Problem], device: torch.device) -> Problems:
    """Pads problems to one size. Either all have rules on time, or none has."""
    nodes = max(MIN_NODES, *(len(problem.points) for problem in problems))

    def padded(arrays: list[NDArray[Any]], shape: tuple[int, ...] = ()) -> Tensor:
        shape = shape or tuple(1 if size == 1 else nodes for size in arrays[0].shape)
        block = np.zeros((len(arrays), *shape), arrays[0].dtype)
        for row, array in zip(block, arrays, strict=True):
            row[tuple(map(slice, array.shape))] = array
        return torch.from_numpy(block).to(device)

    points = [
        (problem.points - problem.points.min(axis=0)).astype(np.float32) for problem in problems
    ]
    fixed = {
        name: padded([problem.fixed[name] for problem in problems]) for name in problems[0].fixed
    }
    times = {
        name: padded([problem.times[name] for problem in problems]) for name in problems[0].times
    }
    return Problems(
        padded(points, (nodes, 2)), **fixed, times=TimeRules(**times) if times else None
    )


def select(whole: Any, index: slice | Tensor) -> Any:
    """Those problems of a tensor, or of each tensor within named tuples. All else stays."""
    if isinstance(whole, tuple):
        return type(whole)(*(select(field, index) for field in whole))
    return whole[index] if isinstance(whole, Tensor) else whole


def rows(table: Tensor, index: Tensor) -> Tensor:
    """`table[b, index[b, ...]]` for every b: (B, N, *F) and (B, *I) give (B, *I, *F)."""
    batch, size, *features = table.shape
    if not features:
        return table.gather(1, index.flatten(1)).view(index.shape)
    offsets = torch.arange(0, batch * size, size, device=index.device)
    flat = (index.flatten(1) + offsets[:, None]).flatten()
    return table.flatten(0, 1).index_select(0, flat).view(*index.shape, *features)


def entries(matrix: Tensor, origins: Tensor, destinations: Tensor) -> Tensor:
    """`matrix[b, origin, destination]`. The two index tensors broadcast."""
    return rows(matrix.flatten(1), destinations.add(origins, alpha=matrix.shape[2]))
