"""Instances as padded tensors. Each row, called a lane, is one drawing of one instance.

Shapes are written with L for lanes, N for nodes, R for partial solutions in a lane and K for moves.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import integer_loads, schedule
from cvrp_ray.solvers.rl.plane import in_unit_square, plane_points, symmetry, typical

MIN_NODES = 12
"""Lanes are padded to this, so that a model can always take a node's few nearest."""
FAR = 100.0
"""The most that a distance counts for, in sides of the unit square."""
SPACING_NEIGHBOURS = 4


class Times(NamedTuple):
    """The rules on time, in float64 and the instance's own unit, so that masks are exact."""

    travel: Tensor  # (L, N, N)
    opens: Tensor  # (L, N)
    closes: Tensor  # (L, N)
    service: Tensor  # (L, N)
    route_limit: Tensor  # (L, 1)
    speed: Tensor  # (L, 1): turns a time into a comparable distance


class Problems(NamedTuple):
    points: Tensor  # (L, N, 2), in the unit square
    distance: Tensor  # (L, N, N): the true distances, at the scale of the points
    spacing: Tensor  # (L, 1): the usual distance between neighbours
    is_customer: Tensor  # (L, N): false for the depot and for padding
    may_open: Tensor  # (L, N): the customers at which the first route may begin
    demand: Tensor  # (L, N), whole
    capacity: Tensor  # (L, 1), whole
    vehicles: Tensor  # (L, 1): an unlimited fleet has one more than there are customers
    times: Times | None

    @property
    def share(self) -> Tensor:
        """(L, N): each demand as a part of the capacity."""
        return self.demand / self.capacity


class Lane(NamedTuple):
    """One instance's arrays, before padding."""

    points: Floats
    fixed: dict[str, NDArray[Any]]
    times: dict[str, NDArray[Any]]

    def view(self, index: int, count: int) -> "Lane":
        """One of `count` symmetries. Each opens in a sector of its own, so that they differ."""
        east, north = (self.points[1:] - self.points[0]).T
        around = np.arctan2(north, east).argsort(kind="stable") + 1
        first = index * len(around) // count
        may_open = np.zeros(len(self.points), bool)
        may_open[around[first : max(first + 1, (index + 1) * len(around) // count)]] = True
        return Lane(symmetry(self.points, index), self.fixed | {"may_open": may_open}, self.times)


def lane_of(instance: Instance) -> Lane:
    points = in_unit_square(plane_points(instance))
    # The methods, unlike the cached matrices, leave nothing large behind on the instance.
    nodes = np.arange(len(points))
    true = instance.distances(nodes[:, None], nodes)
    unit = typical(true[0]) / typical(np.linalg.norm(points - points[0], axis=1))
    distance = np.minimum(true / unit, FAR).astype(np.float32)
    loads = integer_loads(instance)
    unlimited = instance.customers + 1
    fixed = {
        "distance": distance,
        "spacing": np.array([_spacing(distance)], np.float32),
        "is_customer": nodes > 0,
        "may_open": nodes > 0,
        "demand": loads.demands,
        "capacity": np.array([loads.capacity]),
        "vehicles": np.array([min(instance.vehicles or unlimited, unlimited)]),
    }
    if not instance.timed:
        return Lane(points, fixed, {})
    travel = instance.travel_times(nodes[:, None], nodes)
    times = {name: np.atleast_1d(rule) for name, rule in schedule(instance)._asdict().items()}
    speed = np.array([typical(true[0]) / unit / typical(travel[0])])
    return Lane(points, fixed, times | {"travel": travel, "speed": speed})


def stack(lanes: Sequence[Lane], device: torch.device) -> Problems:
    """Pads lanes to one size. Either all have rules on time, or none has."""
    nodes = max(MIN_NODES, *(len(lane.points) for lane in lanes))

    def padded(arrays: list[NDArray[Any]], shape: tuple[int, ...] = ()) -> Tensor:
        shape = shape or tuple(1 if size == 1 else nodes for size in arrays[0].shape)
        block = np.zeros((len(arrays), *shape), arrays[0].dtype)
        for row, array in zip(block, arrays, strict=True):
            row[tuple(map(slice, array.shape))] = array
        return torch.from_numpy(block).to(device)

    points = [(lane.points - lane.points.min(axis=0)).astype(np.float32) for lane in lanes]
    fixed = {name: padded([lane.fixed[name] for lane in lanes]) for name in lanes[0].fixed}
    times = {name: padded([lane.times[name] for lane in lanes]) for name in lanes[0].times}
    return Problems(padded(points, (nodes, 2)), **fixed, times=Times(**times) if times else None)


def some_lanes(whole: Any, lanes: slice | Tensor) -> Any:
    """Those lanes of a tensor, or of each tensor within named tuples."""
    if isinstance(whole, tuple):
        return type(whole)(*(some_lanes(field, lanes) for field in whole))
    return None if whole is None else whole[lanes]


def rows(table: Tensor, index: Tensor) -> Tensor:
    """`table[lane, index[lane, ...]]` for every lane: (L, N, *F) and (L, *I) give (L, *I, *F)."""
    lanes, size, *features = table.shape
    if not features:
        return table.gather(1, index.flatten(1)).view(index.shape)
    offsets = torch.arange(0, lanes * size, size, device=index.device)
    flat = (index.flatten(1) + offsets[:, None]).flatten()
    return table.flatten(0, 1).index_select(0, flat).view(*index.shape, *features)


def entries(matrix: Tensor, origins: Tensor, destinations: Tensor) -> Tensor:
    """`matrix[lane, origin, destination]`. The two index tensors broadcast."""
    return rows(matrix.flatten(1), destinations.add(origins, alpha=matrix.shape[2]))


def _spacing(distance: NDArray[np.float32]) -> float:
    count = min(SPACING_NEIGHBOURS, len(distance) - 1)
    nearest = np.partition(distance[1:], count, axis=1)[:, : count + 1]
    return max(float(np.minimum(nearest, 2).sum(axis=1).mean()) / count, 2e-3)
