"""Small random instances with the rules of a working day, on top of any mix of the others."""

import math

import numpy as np

from cvrp_ray import Break, Crew, Profile
from tests.whole_model import DAY_FEATURES, FEATURES, FINE_FEATURES, random_instance


def random_day(seed, max_customers=5, features=None):
    """Uses the given names of `FEATURES` and `DAY_FEATURES`, or a mix with some of the latter.

    Its times are multiples of a half, so the judge is exact on it. Some are infeasible.
    """
    rng = np.random.default_rng([seed, 3])
    if features is None:
        features = [name for name in FEATURES if rng.random() < rng.choice([0.1, 0.4])]
        features += [name for name in DAY_FEATURES if rng.random() < rng.choice([0.1, 0.5])]
        features += [DAY_FEATURES[seed % len(DAY_FEATURES)], *["time_windows"] * (seed % 3 > 0)]
    has = set(features).__contains__
    features = {*features, *["time_windows"] * (has("several_windows") or has("release_times"))}
    base = random_instance(seed, max_customers, features - {"decimals"})
    nodes, customers = base.nodes, rng.permutation(np.arange(base.depots, base.nodes))
    is_customer, changes = np.arange(nodes) >= base.depots, {"rounding": "nearest"}

    def some(low, high, share):
        return rng.integers(low, high + 1, nodes) * (is_customer & (rng.random(nodes) < share))

    if has("shipments"):
        pairs = customers[: 2 * rng.integers(1, len(customers) // 2 + 1)].reshape(-1, 2)
        if base.time_windows is not None:
            pairs = np.take_along_axis(pairs, base.time_windows[pairs, 0].argsort(), axis=1)
        demands = base.demands.copy()
        pickups = 0 * demands if base.pickups is None else base.pickups.copy()
        pickups[pairs[:, 0]] = demands[pairs[:, 1]]
        demands[pairs[:, 0]] *= rng.random() < 0.25
        changes |= {"shipments": pairs, "demands": demands, "pickups": pickups}
    if has("several_windows"):
        windows, later = base.time_windows.copy(), {}
        for node in np.flatnonzero(rng.random(nodes) < np.where(is_customer, 0.7, 0.2)).tolist():
            times = windows[node, 0] + rng.integers(5, 70, 2 * rng.integers(1, 3) + 1).cumsum()
            times[-1] = max(times[-1], windows[node, 1])
            windows[node, 1], later[node] = times[0], times[1:].reshape(-1, 2)
        changes |= {"time_windows": windows, "later_windows": later}
    if has("release_times"):
        changes["release_times"] = some(10, 110, 0.5)
    if has("setup_times"):
        changes["setup_times"], (one, other) = some(3, 20, 0.8), customers[-2:]
        if base.matrix is None:
            changes["coordinates"] = points = base.coordinates.copy()
            points[one] = points[other]
        else:
            changes["matrix"] = matrix = np.maximum(base.matrix, 1)
            matrix[one, other] = matrix[other, one] = 0
    if has("positions"):
        changes["positions"] = np.array(["", "first", "last"])[some(1, 2, 0.4)].tolist()
    if has("profiles"):
        matrix, durations = rng.integers(0, 65, (2, nodes, nodes))
        choices = Profile(matrix, durations), Profile(matrix), Profile(durations=durations)
        changes["profiles"] = {"own": choices[rng.integers(3)]}
    fleet = [
        vehicle.replace(**_day_of(vehicle, rng, has, base, first=not number))
        for number, vehicle in enumerate(base.fleet)
    ]
    return base.replace(fleet=fleet, **changes)


def finer_day(seed, max_customers=5):
    """With one of `FINE_FEATURES` in turn, and often with more of them."""
    rng = np.random.default_rng([seed, 4])
    fine = {name for name in FINE_FEATURES if rng.random() < 0.4} | {FINE_FEATURES[seed % 5]}
    features = {name for name in (*FEATURES, *DAY_FEATURES) if rng.random() < 0.2}
    features |= {"setup_times"} if "sites" in fine else set()
    features |= {"time_windows"} if "break_windows" in fine or seed % 3 else set()
    features -= {"reloads"} if "break_loads" in fine else set()
    base, changes, fleet = random_day(seed, max_customers, sorted(features)), {}, []
    if "sites" in fine:
        changes["sites"] = rng.integers(0, 2, base.nodes)
    if "crews" in fine:
        extra = rng.integers(0, 25, (2, base.nodes)) * (np.arange(base.nodes) >= base.depots)
        changes["crews"] = {"slow": Crew(*extra)}
    for number, vehicle in enumerate(base.fleet):
        own = {"crew": "slow"} if "crews" in fine and number % 2 == 0 else {}
        if "service_cost" in fine:
            own["service_cost"] = rng.choice([0.5, 3]) * (50 if base.clock else 1)
        if "break_windows" in fine:
            own |= {"time_cost": 0, "waiting_cost": 0, "overtime_cost": 0, "max_duration": None}
        if fine & {"break_windows", "break_loads"}:
            times = rng.integers(2, 50, (rng.integers(1, 3), 4)).cumsum().reshape(-1, 4)
            own["breaks"] = [
                Break(
                    rng.integers(5, 35),
                    first,
                    last,
                    closed=[gap] if "break_windows" in fine else (),
                    max_load=np.floor(rng.uniform(0.2, 0.8) * np.ravel(vehicle.capacity))
                    if "break_loads" in fine
                    else None,
                )
                for first, *gap, last in times.tolist()
            ]
        fleet.append(vehicle.replace(**own))
    return base.replace(fleet=fleet, **changes)


def _day_of(vehicle, rng, has, base, first):
    choices = {
        "reloads": {
            "max_trips": rng.choice([2, 2, 3, math.inf]),
            "reload_time": rng.integers(0, 20),
            "reload_depots": rng.permutation(base.depots)[: rng.integers(3)],
            "capacity": np.ceil(np.maximum(0.6 * np.ravel(vehicle.capacity), 9)),
            "count": rng.choice([1, 2, 2]),
        },
        "breaks": {"breaks": _breaks(rng)},
        "speed_factor": {"speed_factor": rng.choice([0.5, 2, 2])},
        "profiles": {"profile": "own"},
        "driving_cost": {"driving_cost": rng.choice([0.5, 2]) * (50 if base.clock else 1)},
        "max_driving": {"max_driving": rng.integers(110, 220)},
    }
    used = [name for name in choices if has(name) and (first or rng.random() < 0.6)]
    return {key: value for name in used for key, value in choices[name].items()}


def _breaks(rng):
    breaks, earliest = [], 0
    for _ in range(rng.choice([1, 1, 2, 3])):
        earliest += rng.integers(30, 130)
        relative, duration = rng.random() < 0.35, rng.integers(5, 35)
        opens = earliest * (rng.random() < 0.5) if relative else earliest
        breaks.append(Break(duration, opens, earliest + rng.integers(0, 70), relative))
    return breaks
