"""The method `hgs`: Vidal's HGS-CVRP through the package `hygese`, with its default parameters."""

import time
from collections.abc import Iterator
from typing import Any

import hygese
import numpy as np

from cvrp_ray.problem import Instance, Routes
from cvrp_ray.problem.numeric.loads import integer_loads
from cvrp_ray.solvers.attempt import UnsupportedError

ACCEPTED = (1.0, 1e5)
"""HGS-CVRP refuses an instance whose longest leg or largest demand is far outside this range."""
PROBE_SHARE, PROBE_SECONDS = 0.02, (0.05, 0.5)
"""Of the time limit, within these bounds: the length of a first run that measures the core."""
OWN_CORE = 0.9
"""A process that gets this share of a core is taken to have it all."""


def search(instance: Instance, *, time_limit: float, seed: int) -> Iterator[Routes | None]:
    """HGS-CVRP counts CPU time and reports only at its end, while the limit is wall time.

    So a short run comes first. It gives routes to fall back on, and shows how busy the core is.
    """
    deadline = time.perf_counter() + time_limit
    if instance.time_windows is not None:
        raise UnsupportedError("The instance has time windows, which hgs does not honour.")
    if not instance.symmetric or (instance.route_limit and instance.durations is not None):
        raise UnsupportedError("hgs takes neither one-way distances nor a matrix of travel times.")
    if instance.customers == 1:
        yield [[1]]
        return
    data, share = _data(instance), 1.0

    def run(seconds: float) -> Routes | None:
        parameters = hygese.AlgorithmParameters(
            timeLimit=max(1e-3, seconds), seed=seed, useSwapStar=instance.coordinates is not None
        )
        return hygese.Solver(parameters, verbose=False).solve_cvrp(data).routes or None

    if time_limit > 10 * PROBE_SECONDS[0]:
        wall, cpu = time.perf_counter(), time.process_time()
        routes = run(float(np.clip(PROBE_SHARE * time_limit, *PROBE_SECONDS)))
        share = (time.process_time() - cpu) / (time.perf_counter() - wall)
        yield routes
    yield run((deadline - time.perf_counter()) * (1.0 if share > OWN_CORE else share))


def _data(instance: Instance) -> dict[str, Any]:
    length = _scale(float(instance.distance_matrix.max()))
    demands, capacity = instance.demands, instance.capacity
    if _scale(float(demands.max())) != 1 or (demands % 1).any():
        whole = integer_loads(instance)
        weight = _scale(float(whole.demands.max()))
        demands, capacity = whole.demands.astype(np.float64) * weight, whole.capacity * weight
    data = {
        "distance_matrix": instance.distance_matrix * length,
        "demands": demands,
        "vehicle_capacity": capacity,
    }
    if instance.coordinates is not None:
        x, y = np.ascontiguousarray((instance.coordinates - instance.coordinates.min(axis=0)).T)
        data |= {"x_coordinates": x, "y_coordinates": y}
    if instance.route_limit is not None:  # HGS-CVRP takes travel time to be distance
        pace = instance.speed * length
        service = (
            np.zeros(instance.nodes) if instance.service_times is None else instance.service_times
        )
        data |= {"duration_limit": instance.route_limit * pace, "service_times": service * pace}
        data["num_vehicles"] = instance.customers  # its own guess goes by the loads alone
    if instance.vehicles is not None:
        data["num_vehicles"] = min(instance.vehicles, instance.customers)
    return data


def _scale(largest: float) -> float:
    """A power of two, which changes no comparison."""
    if not largest or ACCEPTED[0] <= largest <= ACCEPTED[1]:
        return 1.0
    return float(2.0 ** np.floor(np.log2(1000 / largest)))
