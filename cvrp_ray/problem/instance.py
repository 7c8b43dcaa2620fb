"""The one model of a routing problem."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cvrp_ray.problem import validation
from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.problem.distances import METRICS, rounded


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Instance:
    """A capacitated routing problem. Node 0 is the depot, in every array.

    The cost of a solution is its total distance. Vehicles leave when the depot opens, wait at a
    customer who has not yet opened, start service no later than the closing time, and are back
    before the depot closes. Instances are immutable: `replace` makes a changed copy.
    """

    demands: Floats
    capacity: float
    coordinates: Floats | None
    """(nodes, 2). Beside a matrix they serve only for drawing and for the learned policy."""
    matrix: Floats | None
    """`matrix[i, j]` is the distance from i to j. It need be neither symmetric nor metric."""
    metric: str
    rounding: str
    """How distances between coordinates are rounded. A matrix is never rounded."""
    precision: int
    """`nearest`, `ceil` and `floor` round to multiples of one over this."""
    vehicles: int | None
    """At most this many routes; None is an unlimited fleet."""
    time_windows: Floats | None
    """(nodes, 2): opening and closing time. A closing time may be infinite."""
    service_times: Floats | None
    durations: Floats | None
    """Travel times as a matrix. Without it, travel time is distance over `speed`."""
    speed: float
    route_limit: float | None
    """The most that a route's travel and service may take together. Waiting does not count."""
    clock: bool
    """Whether times are minutes since midnight, to be shown as clock times. Changes no rule."""
    name: str
    ids: tuple[str, ...]
    """What the user calls each node."""
    best_known: float | None

    def __init__(
        self,
        *,
        demands: ArrayLike,
        capacity: float,
        coordinates: ArrayLike | None = None,
        matrix: ArrayLike | None = None,
        metric: str = "euclidean",
        rounding: str = "none",
        precision: int = 1,
        vehicles: int | None = None,
        time_windows: ArrayLike | None = None,
        service_times: ArrayLike | None = None,
        durations: ArrayLike | None = None,
        speed: float = 1.0,
        route_limit: float | None = None,
        clock: bool = False,
        name: str = "instance",
        ids: Sequence[str] | None = None,
        best_known: float | None = None,
    ) -> None:
        given = locals()
        vars(self).update(validation.checked({f.name: given[f.name] for f in fields(self)}))

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, customers={self.customers}, capacity={self.capacity:g})"

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone: a cached distance matrix must not travel to a worker."""
        return {f.name: getattr(self, f.name) for f in fields(self)}

    def replace(self, **changes: Any) -> "Instance":
        """A validated copy with some fields changed. Another problem loses the best-known cost."""
        changed = Instance(**self.__getstate__() | changes)
        if "best_known" not in changes and self.best_known is not None:
            vars(changed)["best_known"] = self.best_known if changed.hash == self.hash else None
        return changed

    def anonymous(self) -> "Instance":
        """The same problem without its name and best-known cost, which no solver may see."""
        copy = object.__new__(Instance)
        vars(copy).update(self.__getstate__(), name="instance", best_known=None)
        return copy

    @property
    def customers(self) -> int:
        return len(self.demands) - 1

    @property
    def timed(self) -> bool:
        """Whether any rule depends on time."""
        return self.time_windows is not None or self.route_limit is not None

    @cached_property
    def symmetric(self) -> bool:
        """Whether every route costs the same, and is as feasible, when driven backwards."""
        matrices = (m for m in (self.matrix, self.durations) if m is not None)
        return self.time_windows is None and all(np.array_equal(m, m.T) for m in matrices)

    def distances(self, origins: Ints, destinations: Ints) -> Floats:
        """The distance of each leg. The two index arrays broadcast against each other."""
        if self.matrix is not None:
            return self.matrix[origins, destinations]
        assert self.coordinates is not None
        exact = METRICS[self.metric](self.coordinates[origins], self.coordinates[destinations])
        return np.where(origins == destinations, 0.0, rounded(exact, self.rounding, self.precision))

    def travel_times(self, origins: Ints, destinations: Ints) -> Floats:
        """The driving time of each leg, without service."""
        if self.durations is not None:
            return self.durations[origins, destinations]
        return self.distances(origins, destinations) / self.speed

    @cached_property
    def distance_matrix(self) -> Floats:
        """All distances. It takes 8 bytes a pair, so large instances call `distances` instead."""
        if self.matrix is not None:
            return self.matrix
        nodes = np.arange(len(self.demands))
        return self.distances(nodes[:, None], nodes[None, :])

    @cached_property
    def travel_time_matrix(self) -> Floats:
        return self.durations if self.durations is not None else self.distance_matrix / self.speed

    @cached_property
    def hash(self) -> str:
        """A digest of all that defines the problem. Names, ids and best-known cost stay out."""
        digest = hashlib.sha256()
        # Datasets are keyed by this digest. A rule that is absent adds nothing to it, so a rule
        # added to the model later leaves the digests of existing instances as they are.
        rules = {
            "demands": self.demands,
            "capacity": self.capacity,
            "coordinates": self.coordinates,
            "matrix": self.matrix,
            "vehicles": self.vehicles,
            "time_windows": self.time_windows,
            "service_times": self.service_times,
            "durations": self.durations,
            "speed": self.speed,
            "route_limit": self.route_limit,
        }
        for rule, value in rules.items():
            if value is not None:
                digest.update(rule.encode() + (np.asarray(value, dtype="<f8") + 0.0).tobytes())
        if self.matrix is None:
            digest.update(f"{self.metric} {self.rounding} {self.precision}".encode())
        return digest.hexdigest()[:32]
