"""What vehicles cost where the working day, and not the load, decides how many are needed.

A route pays its fixed cost and its overtime for at most so many hours of work. So each hour costs
at least the *hourly share* of the two, and a bound may charge that on every leg and service in
their place. That counts fractions of vehicles, which `whole_vehicles` rounds up again.
"""

import math
from collections.abc import Callable

import numpy as np

from cvrp_ray.problem import Floats, Instance
from cvrp_ray.problem.numeric.fleet_table import FleetTable

SAFETY = 1 - 1e-9


def hourly_shares(fleet: FleetTable) -> Floats:
    """By type: the least share that any amount of work has, for each unit of time.

    The share falls until overtime begins, and only rises or only falls from there to the limit.
    """
    most = np.where(fleet.most_work > 0, np.minimum(fleet.most_work, 1e300), 1e300)
    regular = np.minimum(fleet.regular_duration, most)
    days = np.stack([np.where(regular > 0, regular, most), most])
    overtime = fleet.overtime_cost * np.maximum(1 - fleet.regular_duration / days, 0)
    return np.asarray(SAFETY * (fleet.fixed_cost / days + overtime).min(axis=0))


def whole_vehicles(instance: Instance, fleet: FleetTable) -> Callable[[float], float]:
    """Takes a bound on what routes cost at the hourly share, and gives one on their true cost.

    Where all types cost alike and travel time follows distance, such a cost tells the work in all
    routes together. That work needs a whole number of vehicles, or overtime.
    """
    used, shares = np.flatnonzero(fleet.count), hourly_shares(fleet)
    terms = (
        fleet.distance_cost,
        fleet.time_cost,
        fleet.fixed_cost,
        fleet.overtime_cost,
        fleet.regular_duration,
        fleet.most_work,
    )
    alike = len(used) and all((term[used] == term[used[0]]).all() for term in terms)
    if not alike or instance.durations is not None or instance.penalties is not None:
        return float
    (rate, wage, fixed, overtime, regular, most), share = (
        (t[used[0]] for t in terms),
        shares[used[0]],
    )
    service = 0.0 if instance.service_times is None else instance.service_times.sum()

    def raised(bound: float) -> float:
        if not (share > 0 and most > 0 and 0 < bound < math.inf):
            return bound
        travel = max(bound - (wage + share) * service, 0) / (rate * instance.speed + wage + share)
        work = SAFETY * (service + travel)
        fewest = max(math.ceil(work / most), 1)
        # The cost is convex in the number of vehicles, with its corner where overtime ends.
        corner = min(work / regular, instance.customers) if regular else fewest
        counts = np.maximum([fewest, math.floor(corner), math.ceil(corner)], fewest)
        vehicles = (counts * fixed + overtime * np.maximum(work - counts * regular, 0)).min()
        return max(bound, SAFETY * (rate * instance.speed * travel + wage * work + vehicles))

    return raised
