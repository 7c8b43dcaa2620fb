"""Routes of up to 50 stops under any mix of rules, with limits near what they need."""

import math
from dataclasses import replace

import numpy as np

from cvrp_ray import Instance, VehicleType
from tests.whole_model import FEATURES

BASIC = ("time_windows", "route_limit", "one_way", "durations", "decimals")


def long_route(seed, features=None, most=50):
    """An instance with one vehicle type, and an order of all its customers.

    Each limit is drawn around what that order takes, so about half of these routes keep the rules.
    """
    rng = np.random.default_rng([seed, 7])
    if features is None:
        features = [name for name in FEATURES if rng.random() < 0.35]
    has = set(features).__contains__
    depots, size = 1 + has("depots"), int(rng.integers(2, most + 1))
    nodes, kinds = depots + size, 1 + has("several_loads")
    stops, customer = (depots + rng.permutation(size)).tolist(), np.arange(nodes) >= depots
    fraction = 4 if has("decimals") else 1

    def number(low, high, shape=None):
        return rng.integers(low * fraction, high * fraction + 1, shape) / fraction

    def near(need):
        return np.ceil(need * rng.choice([0.9, 1.0, 1.2], p=[0.12, 0.44, 0.44])) + (need == 0)

    rules = {"demands": number(1, 9, (nodes, kinds)) * customer[:, None]}
    rules["service_times"] = number(0, 15, nodes) * customer
    if has("one_way"):
        rules["matrix"] = number(1, 70, (nodes, nodes))
    else:
        rules |= {"coordinates": number(0, 70, (nodes, 2)), "rounding": "nearest"}
    if has("durations"):
        rules["durations"] = number(1, 60, (nodes, nodes))
    loads = rules["demands"].sum(axis=0)
    if has("pickups") or has("pickups_last"):
        collects = customer & (rng.random(nodes) < 0.8)
        if has("pickups_last"):
            collects = np.isin(np.arange(nodes), stops[int(rng.integers(size + 1)) :])
        rules["pickups"] = number(1, 9, (nodes, kinds)) * collects[:, None]
        changes = (rules["pickups"] - rules["demands"])[stops]
        loads = loads + np.maximum(changes.cumsum(axis=0).max(axis=0), 0)
    capacity, end = near(loads.max()) * np.ones(kinds), depots - 1
    van = VehicleType(name="van", capacity=capacity, end=end, open_route=has("open_routes"))
    roads = Instance(fleet=[van], depots=depots, **rules)
    path = np.array([0, *stops, *([] if van.open_route else [van.end])])
    drives = roads.travel_time_matrix[path[:-1], path[1:]]
    work = drives.sum() + rules["service_times"].sum()
    pauses = number(0, 40, len(drives)) * (rng.random(len(drives)) < 0.3)
    starts = 20 + (drives + pauses + rules["service_times"][path[:-1]]).cumsum()
    if has("time_windows") or has("late_costs") or has("waiting_cost"):
        windows = np.tile([0.0, starts[-1] + 200], (nodes, 1))
        windows[stops, 0] = np.maximum(starts[:size] - number(0, 60, size), 0)
        windows[stops, 1] = starts[:size] + number(0, 90, size)
        windows[rng.choice(stops)] *= rng.choice([1, 0.6], p=[0.7, 0.3])
        if has("late_costs"):
            soft = customer & (rng.random(nodes) < 0.6)
            windows[soft] = np.maximum(windows[soft] - number(0, 80, (soft.sum(), 1)), 0)
            rules["late_costs"] = np.where(soft, rng.choice([0, 0.25, 2], nodes), math.inf)
        rules["time_windows"] = np.ceil(windows)
    terms = {
        "mixed_fleet": {"distance_cost": 1.5},
        "fixed_cost": {"fixed_cost": number(5, 80)},
        "max_distance": {"max_distance": near(roads.distance_matrix[path[:-1], path[1:]].sum())},
        "max_stops": {"max_stops": int(near(size))},
        "route_limit": {"route_limit": near(work)},
        "shifts": {"shift_start": number(0, 20), "shift_end": near(starts[-1] + 15)},
        "max_duration": {"max_duration": near(work + pauses.sum() / 2)},
        "time_cost": {"time_cost": 0.5},
        "waiting_cost": {"waiting_cost": 2},
        "overtime": {"regular_duration": work // 2 + number(0, work), "overtime_cost": 3},
    }
    van = replace(van, **{k: v for name in terms if has(name) for k, v in terms[name].items()})
    last = has("pickups_last")
    return Instance(fleet=[van], depots=depots, pickups_last=last, **rules), stops
