"""The arrays of a problem that has a `Fleet`, in which each vehicle type is a node.

Legs from a type's node leave its start depot, and legs to it reach its end depot. The arrays that
every problem has describe the plain problem that comes nearest: each customer belongs to its
nearest depot, and takes one share of a vehicle of the usual size.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.problem import Floats, Ints
from cvrp_ray.problem.numeric.fleet_table import FleetTable
from cvrp_ray.routing import algebra
from cvrp_ray.solvers.rl import parameters as tuned
from cvrp_ray.solvers.rl.plane import in_unit_square, spacing_of, typical
from cvrp_ray.solvers.rl.problems import FAR, Problem

if TYPE_CHECKING:
    from cvrp_ray.solvers.rl.subproblem import Prepared

Arrays = dict[str, NDArray[Any]]

FULL = 10**6
"""The capacity of the plain problem."""
AS_GOOD_AS_REQUIRED = 10
"""A stop counts as required if its penalty is this many times the dearest trip to it alone."""


def fleet_problem(prepared: "Prepared", customers: Ints, counts: Ints) -> Problem:
    """`counts` are the vehicles of each of the instance's types. Those with none get no node."""
    instance, used = prepared.instance, counts.nonzero()[0]
    # Node 0 stands for no vehicle. It borrows the first type's entries, and can serve nobody.
    used = np.append(used[0], used)
    table, types = FleetTable._make(column[used] for column in prepared.fleet), len(used)
    starts, ends = np.append(table.start, customers), np.append(table.end, customers)
    is_customer = np.arange(len(starts)) >= types

    points = in_unit_square(prepared.points[starts])
    true = instance.distances(starts[:, None], ends)
    true[:types, :types] = 0
    unit = typical(true[0]) / typical(np.linalg.norm(points - points[0], axis=1))
    distance = np.minimum(true / unit, FAR)
    back = (distance[:, :types] * ~table.open_route).T
    trips = distance[:types] + back
    anchor = np.where(is_customer, distance[:types].argmin(0).clip(min=1), np.arange(len(starts)))
    distance[0], distance[:, 0] = distance[:types].min(0), distance[:, :types].min(1)
    plain = np.append(0, is_customer.nonzero()[0])
    spacing = spacing_of(distance[plain[:, None], plain])

    fleet = _loads(prepared, table, used, starts, is_customer)
    fleet |= {
        "count": np.append(0, counts[used[1:]].clip(max=len(customers))),
        "anchor": anchor,
        "back": back.astype(np.float32),
        "length": _driven(true, table),
        "max_distance": np.append(np.inf, table.max_distance[1:]),
        "route_limit": np.minimum(table.route_limit, table.max_duration),
        "max_duration": table.max_duration,
        "end_opens": prepared.schedule.opens[table.end] * ~table.open_route,
    }
    fleet["opens_route"] = fleet["able"] & fleet["in_order"][:types]
    out, home = fleet["length"][:types], fleet["length"][:, :types].T
    near_enough = out + home <= table.max_distance[:, None]
    fleet["opens_route"] &= near_enough
    times: Arrays = {}
    if instance.timed:
        times, in_time = _times(prepared, table, fleet, starts, ends)
        times["speed"] = np.array([typical(true[0]) / unit / typical(times["travel"][0])])
        fleet["opens_route"] &= in_time
        near_enough &= in_time

    # Each type weighs by the part of all loads that it could carry.
    shares = _shares(fleet["amounts"], fleet["capacity"])
    weights = np.minimum(fleet["count"] / shares.sum(1).clip(min=1), 1)
    weights /= weights.sum()
    usual = _shares(fleet["amounts"], weights[None] @ fleet["capacity"])[0]
    rate = float(weights @ table.distance_cost) or 1.0
    fixed_cost = table.fixed_cost / unit / rate
    fixed_cost *= min(1, FAR / (fixed_cost.max() or 1))
    rates = table.distance_cost / rate
    trips = fixed_cost[:, None] + rates[:, None] * trips
    dearest = (trips.max(0) + spacing) * is_customer
    stated = np.inf if instance.penalties is None else instance.penalties[starts] / unit / rate
    required = is_customer & (stated > AS_GOOD_AS_REQUIRED * dearest)
    others = np.sort(distance[:, types:], axis=1)[:, 1:3]
    local = np.minimum(others, distance[:, :1]).sum(1) / 2
    loads = shares.sum(1, keepdims=True) + 1e-6
    marginal = trips * shares + tuned.LOCAL_SHARE * rates[:, None] * local
    fleet |= {
        "required": required,
        "penalty": np.where(required, dearest * (1 + usual), np.where(is_customer, stated, 0)),
        "fixed_cost": fixed_cost,
        "rate": rates,
        "trip": trips.astype(np.float32),
        "worth": ((trips * loads)[1:].min(0) / loads).astype(np.float32),
        "share": shares.astype(np.float32),
        "marginal": np.where(fleet["able"] & near_enough, marginal, np.inf).astype(np.float32),
    }
    fixed = {
        "distance": distance.astype(np.float32),
        "spacing": np.array([spacing], np.float32),
        "is_customer": is_customer,
        "may_open": required,
        "demand": np.rint(usual * FULL).astype(np.int64),
        "capacity": np.array([FULL]),
        "first_room": np.array([FULL]),
        "vehicles": np.array([len(customers) + 1]),
    }
    return Problem(points, fixed, times, fleet)


def _loads(
    prepared: "Prepared", table: FleetTable, used: Ints, nodes: Ints, is_customer: NDArray[np.bool_]
) -> Arrays:
    """What each type can carry, and in which order. A limit on stops is one more kind of load."""
    instance, loads = prepared.instance, prepared.load_table
    deliveries, pickups = loads.deliveries[nodes], loads.pickups[nodes]
    capacity = loads.capacities[used]
    if "max_stops" in instance.rules:
        deliveries = np.column_stack([deliveries, np.ones_like(nodes)])
        pickups = np.column_stack([pickups, np.zeros_like(nodes)])
        capacity = np.column_stack([capacity, table.max_stops])
    capacity[0] = 0
    amounts = np.stack([deliveries, pickups], axis=1) * is_customer[:, None, None]
    held = algebra.load_of(deliveries, pickups).peak <= capacity[:, None]
    able = held.all(-1) & table.allowed[:, nodes] & is_customer
    able[0] = False
    collects = instance.collects[nodes] & is_customer & instance.pickups_last
    wrong = algebra.out_of_order(~is_customer[:, None], collects[:, None], ~is_customer, collects)
    return {"amounts": amounts, "capacity": capacity, "able": able, "in_order": ~wrong}


def _shares(amounts: Ints, capacity: Ints | Floats) -> Floats:
    """(T, N): the part of a vehicle that each node takes. They add up to the tightest total."""
    parts = np.minimum(amounts / capacity.clip(min=1)[:, None, None], 1).reshape(
        len(capacity), len(amounts), -1
    )
    largest = parts.max(-1)
    scale = parts.sum(1).max(-1) / largest.sum(1).clip(min=1e-12)
    return np.asarray(largest * scale[:, None])


def _driven(legs: Floats, table: FleetTable) -> Floats:
    """With none between the types' nodes, and none at the end of an open route."""
    legs, types = legs.copy(), len(table.start)
    legs[:types, :types] = 0
    legs[:, :types] *= ~table.open_route
    return legs


def _times(
    prepared: "Prepared", table: FleetTable, fleet: Arrays, starts: Ints, ends: Ints
) -> tuple[Arrays, NDArray[np.bool_]]:
    """The arrays of `TimeRules`, and whether each type can serve each node alone in time."""
    rules, types = prepared.schedule, len(table.start)
    travel = _driven(prepared.instance.travel_times(starts[:, None], ends), table)
    opens, closes, service = rules.opens[starts], rules.closes[starts], rules.service[starts]
    opens[:types], closes[:types], service[:types] = table.earliest, table.latest, 0
    opens[0], closes[0] = table.earliest.min(), table.latest.max()
    end_opens, route_limit = fleet["end_opens"], fleet["route_limit"]
    times = {
        "travel": travel,
        "opens": opens,
        "closes": closes,
        "service": service,
        "route_limit": route_limit.max(keepdims=True),
    }

    start, latest = algebra.span_of(table.earliest[:, None], np.inf, 0.0), table.latest[:, None]
    home = algebra.span_of(end_opens[:, None], latest, 0.0)
    rest = algebra.join(algebra.span_of(opens, closes, service), travel[:, :types].T, home)
    in_time = algebra.fits(start, travel[:types], rest, route_limit[:, None])
    whole = algebra.join(start, travel[:types], rest)
    in_time &= whole.work + algebra.least_waiting(whole) <= table.max_duration[:, None]
    return times, in_time & (end_opens[:, None] <= latest)
