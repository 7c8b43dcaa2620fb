"""The first routes: savings, for the vehicle type that suits each customer best."""

import numpy as np

from cvrp_ray.problem import Floats
from cvrp_ray.solvers.heuristic.encoding import Encoding
from cvrp_ray.solvers.heuristic.kernels.savings import Merging, savings_tour
from cvrp_ray.solvers.heuristic.tours import Tour, concatenated


def first_tour(encoding: Encoding) -> Tour:
    """With one vehicle type it may outnumber the fleet. With several it may leave customers out."""
    network, rich, nodes = encoding.network, encoding.rich, len(encoding.originals)
    sizes, limits = _resources(encoding)
    merging = Merging(
        types=encoding.types,
        limits=limits,
        meant_for=np.full(nodes, -1),
        last=np.zeros(nodes, bool),
        due=network.nodes["closes"].copy(),
        checked=network.timed or "max_distance" in encoding.instance.rules,
    )
    if rich is not None:
        merging.last[:] = rich.stops["collects"] & rich.pickups_last
        soft = rich.stops["late_cost"] > 0
        merging.due[soft] = np.minimum(rich.stops["due"], merging.due)[soft]

    def merged() -> Tour:
        stops = savings_tour(network, merging, sizes)
        return Tour(stops, merging.meant_for[stops[np.flatnonzero(stops == 0) - 1]])

    if len(limits) == 1 or not len(encoding.customers):
        merging.meant_for[encoding.customers] = 0
        return merged()
    # The fullest routes get the type that they were built for. Where a type runs out, its other
    # customers are merged anew for the types that are left.
    prices, spare = _unit_prices(encoding, sizes, limits), encoding.fleet.count.copy()
    waiting, kept = encoding.customers, []
    while len(waiting) and spare.any():
        offers = np.where(spare[:, None] > 0, prices[:, waiting], np.inf)
        merging.meant_for[:] = -1
        merging.meant_for[waiting] = np.where(
            offers.min(axis=0) < np.inf, offers.argmin(axis=0), -1
        )
        tour = merged()
        loads = np.bincount(tour.route_numbers(), network.nodes["demand"][tour.nodes])
        chosen = np.zeros(len(tour.types), bool)
        for route in np.argsort(-loads, kind="stable").tolist():
            chosen[route] = spare[tour.types[route]] > 0
            spare[tour.types[route]] -= chosen[route]
        kept.append(tour.select(chosen))
        waiting = tour.select(~chosen).customers()
    return concatenated(kept)


def _resources(encoding: Encoding) -> tuple[Floats, Floats]:
    """By node and by type: sums that keep a route within its capacities and stops in any order."""
    amounts, capacities = encoding.amounts, encoding.capacities
    if encoding.rich is None:
        return amounts[:, :, 0].copy(), capacities
    if encoding.mixed_loads:
        amounts = amounts.max(axis=2, keepdims=True)
    sizes = np.column_stack([amounts.reshape(len(amounts), -1), np.ones(len(amounts))])
    limits = capacities.repeat(amounts.shape[2], axis=1)
    return sizes, np.column_stack([limits, encoding.fleet.max_stops])


def _unit_prices(encoding: Encoding, sizes: Floats, limits: Floats) -> Floats:
    """(types, nodes): a customer's share of the cost of a full vehicle that drives to it."""
    types, nodes, trips = encoding.types, encoding.network.nodes, encoding.trips()
    instance, fleet = encoding.instance, encoding.fleet
    usual = sizes[encoding.customers].mean(axis=0)
    stops = np.divide(limits, usual, out=np.full(limits.shape, np.inf), where=usual > 0).min(axis=1)
    rates = types["distance_cost"] + types["time_cost"] / instance.speed
    prices = (types["fixed_cost"][:, None] + rates[:, None] * trips) / (stops[:, None] + 1e-9)
    able = fleet.allowed[:, encoding.originals] & (trips <= fleet.max_distance[:, None])
    able &= (fleet.earliest[:, None] <= nodes["closes"]) & (nodes["opens"] <= fleet.latest[:, None])
    for resource in range(sizes.shape[1]):
        able &= sizes[:, resource] <= limits[:, resource, None]
    return np.where(able, prices, np.inf)
