"""Loads as whole numbers.

The verifier and every solver compare these same numbers, so they cannot disagree about whether a
route fits. Short decimals convert exactly. Other amounts, such as thirds, are cut to 13 digits of
the capacity, and get a slight allowance so that three of 0.666666666667 still fill 2.
"""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats, Ints
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.decimals import decimal_scale
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.schedule import FOR_BOUNDS, least_service
from cvrp_ray.problem.rules import WORKING_DAY

FINE_CAPACITY = 10**13
"""The capacity that loads are scaled to when they are not short decimals."""
RELATIVE_ALLOWANCE, MAX_ALLOWANCE = 1e-10, 1e-9


class LoadTable(NamedTuple):
    """Each kind of load is in the largest unit that keeps its amounts whole."""

    deliveries: Ints
    """(nodes, kinds): what comes from a depot."""
    pickups: Ints
    """(nodes, kinds): what goes to a depot."""
    capacities: Ints
    """(vehicle types, kinds). None is above the sum of all amounts, which changes no route."""
    shipped: Ints
    """(nodes, kinds): a shipment's amount where it is collected, and its negative where dropped."""


class Loads(NamedTuple):
    """One kind of load against one capacity."""

    demands: Ints
    capacity: int


def load_table(instance: Instance) -> LoadTable:
    table = _with_breaks(instance)
    return table._replace(capacities=table.capacities[: len(instance.fleet)])


def break_limits(instance: Instance) -> list[Ints]:
    """By type, (breaks, kinds): what may be on board during each, in the units of `load_table`."""
    ends = np.cumsum([len(vehicle.breaks) for vehicle in instance.fleet])
    return np.split(_with_breaks(instance).capacities[len(instance.fleet) :], ends[:-1])


def _with_breaks(instance: Instance) -> LoadTable:
    """The limit of every break follows the capacities, so that all are scaled together."""
    nodes = instance.nodes
    amounts = np.zeros((2 * nodes, len(instance.load_names)))
    amounts[:nodes] = instance.demands.reshape(nodes, -1)
    if instance.pickups is not None:
        amounts[nodes:] = instance.pickups.reshape(nodes, -1)
    stated = np.array([vehicle.capacity for vehicle in instance.fleet])
    stated = stated.reshape(len(instance.fleet), -1)
    resting = [
        np.minimum(room, pause.max_load or room)
        for room, vehicle in zip(stated, instance.fleet, strict=True)
        for pause in vehicle.breaks
    ]
    stated = np.vstack([stated, *resting]) if resting else stated
    whole, capacities = np.empty(amounts.shape, np.int64), np.empty(stated.shape, np.int64)
    for kind in range(amounts.shape[1]):
        whole[:, kind], capacities[:, kind] = _whole(amounts[:, kind], stated[:, kind])
    deliveries, pickups, shipped = whole[:nodes], whole[nodes:], np.zeros_like(whole[:nodes])
    if instance.shipments is not None:
        origins, targets = instance.shipments.T
        shipped[origins], shipped[targets] = pickups[origins], -deliveries[targets]
        pickups[origins] = deliveries[targets] = 0
    return LoadTable(deliveries, pickups, capacities, shipped)


def integer_loads(instance: Instance) -> Loads:
    """The deliveries of the first kind and the largest capacity: all there is under basic rules."""
    table = load_table(instance)
    return Loads(table.deliveries[:, 0].copy(), max(1, int(table.capacities[:, 0].max())))


def _whole(amounts: Floats, capacities: Floats) -> tuple[Ints, Ints]:
    # A capacity that holds everything must not cost the others their precision.
    total = float(amounts.sum())
    binding = capacities < 2 * total
    limits = np.where(binding, capacities, 0.0)
    largest = float(limits.max()) or total or 1.0
    amounts = np.minimum(amounts, 2 * largest)
    scale = decimal_scale(np.append(amounts, limits))
    if scale and (scale == 1 or largest * scale <= FINE_CAPACITY) and amounts.sum() * scale < 2**62:
        whole, room = np.rint(amounts * scale), np.rint(limits * scale)
    else:
        limits += np.minimum(RELATIVE_ALLOWANCE * limits, MAX_ALLOWANCE)
        whole = np.floor(amounts / largest * FINE_CAPACITY)
        room = np.floor(limits / largest * FINE_CAPACITY) + 1
    units = whole.astype(np.int64)
    everything, divisor = units.sum(), int(np.gcd.reduce(units)) or 1
    held = np.where(binding, np.minimum(room.astype(np.int64), everything), everything)
    return units // divisor, held // divisor


def most_stops(demands: Ints | Floats, capacity: float, depots: int = 1) -> int:
    """An upper bound on the customers of one route. `demands` begins with the depots'."""
    return int(np.searchsorted(np.sort(demands[depots:]).cumsum(), capacity, "right"))


def fewest_routes(instance: Instance, table: LoadTable) -> int:
    """How many vehicles the required stops fill, by load or by hours. It may exceed the fleet."""
    required = instance.required
    if not instance.rules <= WORKING_DAY:
        return int(required.any())
    counts = [instance.customers if v.count is None else v.count for v in instance.fleet]
    trips = [[int(min(v.max_trips, instance.customers))] for v in instance.fleet]
    daily = table.capacities.astype(object) * np.array(trips, object)
    vehicles = np.repeat(daily, np.minimum(counts, instance.customers), axis=0)
    room = np.sort(vehicles, axis=0)[::-1].cumsum(axis=0)
    needed = np.maximum(table.deliveries[required].sum(axis=0), table.pickups[required].sum(axis=0))
    full = int((room < needed).sum(axis=0).max())
    if instance.timed:
        fleet, service = fleet_table(instance, FOR_BOUNDS), least_service(instance)[required].sum()
        hours = np.sort(fleet.most_work.repeat(fleet.count))[::-1].cumsum()
        full = max(full, int((hours < service * (1 - 1e-9)).sum()))
    return full + 1 if required.any() else 0
