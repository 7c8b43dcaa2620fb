"""PyVRP and HGS-CVRP with their default settings, on the distances that cvrp-ray has read.

Building their input is not counted against their limit.
"""

import warnings

import numpy as np

from cvrp_ray import Instance
from cvrp_ray.problem.arrays import Routes


def pyvrp_routes(instance: Instance, seconds: float, seed: int) -> Routes:
    import pyvrp
    from pyvrp.stop import MaxRuntime

    windows, scale = instance.time_windows, 10 if instance.rounding == "dimacs" else 1
    matrix = np.rint(instance.distance_matrix * scale).astype(np.int64)

    def times(node: int) -> dict[str, int]:
        if windows is None:
            return {}
        opens, closes = np.rint(windows[node] * scale).astype(int).tolist()
        return {"tw_early": opens, "tw_late": closes}

    service = instance.service_times
    clients = [
        pyvrp.Client(
            node,
            delivery=[int(instance.demands[node])],
            service_duration=0 if service is None else round(service[node] * scale),
            **times(node),
        )
        for node in range(1, instance.customers + 1)
    ]
    vehicles = instance.vehicles or instance.customers
    points = np.zeros((len(matrix), 2)) if instance.coordinates is None else instance.coordinates
    data = pyvrp.ProblemData(
        [pyvrp.Location(x, y) for x, y in points],
        clients,
        [pyvrp.Depot(0, **times(0))],
        [pyvrp.VehicleType(vehicles, [int(instance.capacity)], **times(0))],
        [matrix],
        [matrix if instance.timed else np.zeros_like(matrix)],
    )
    with warnings.catch_warnings(action="ignore"):
        best = pyvrp.solve(data, MaxRuntime(seconds), seed, collect_stats=False).best
    return [[stop.idx + 1 for stop in route if stop.is_client()] for route in best.routes()]


def hgs_routes(instance: Instance, seconds: float, seed: int) -> Routes:
    import hygese

    data = {
        "distance_matrix": instance.distance_matrix,
        "demands": instance.demands,
        "vehicle_capacity": instance.capacity,
    }
    if instance.coordinates is not None:
        x, y = np.ascontiguousarray((instance.coordinates - instance.coordinates.min(axis=0)).T)
        data |= {"x_coordinates": x, "y_coordinates": y}
    if instance.vehicles is not None:
        data["num_vehicles"] = instance.vehicles
    solver = hygese.Solver(hygese.AlgorithmParameters(timeLimit=seconds, seed=seed), verbose=False)
    return [list(route) for route in solver.solve_cvrp(data).routes]
