"""Infeasibility that can be seen, and explained, before any solver starts.

Each reason is a proof: it holds for every set of routes that the verifier would accept.
"""

from operator import mul

import numpy as np

from cvrp_ray.problem.arrays import Flags
from cvrp_ray.problem.diagnosis.unservable import unservable_stops
from cvrp_ray.problem.errors import MAX_LISTED, Message, Option
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.loads import load_table
from cvrp_ray.problem.numeric.schedule import FOR_BOUNDS
from cvrp_ray.problem.presentation.phrases import apart, counted, figure, in_unit
from cvrp_ray.problem.rules import WORKING_DAY

ALLOW_UNSERVED = Option("allow_unserved", True)
PLAN_THE_OTHERS = Message("To plan the other stops, add ", ALLOW_UNSERVED, ".")
PLAN_WHAT_FITS = Message("To plan as many stops as fit, add ", ALLOW_UNSERVED, ".")


def infeasibility_reason(instance: Instance) -> str | None:
    """Why the instance certainly has no solution, or None if no simple reason is found."""
    if reasons := list(unservable_stops(instance, instance.required).values()):
        count, more = len(reasons), len(reasons) - MAX_LISTED
        reasons[MAX_LISTED:] = [f"The like holds for {more:,} more."] if more > 0 else []
        opening = [f"{count:,} stops cannot be served."] if count > 1 else []
        return Message.sentences(*opening, *reasons, PLAN_THE_OTHERS)
    if not instance.rules <= WORKING_DAY or (instance.vehicles is None and instance.skills is None):
        return None
    reason = _fleet_too_small(instance, np.ones(len(instance.fleet), bool), instance.required)
    if reason is None and instance.skills is not None:
        # The stops that only some types may serve must fit on those types.
        groups = np.unique(instance.allowed[:, instance.required], axis=1).T[:MAX_LISTED]
        for types in groups:
            stops = instance.required & ~instance.allowed[~types].any(axis=0)
            if reason := _fleet_too_small(instance, types, stops):
                names = " or ".join(v.name for v, t in zip(instance.fleet, types, strict=True) if t)
                reason = f"Some stops need the skills of {names}. {reason}"
                break
    return reason and Message.sentences(reason, PLAN_WHAT_FITS)


def _fleet_too_small(instance: Instance, types: Flags, stops: Flags) -> str | None:
    """Why the vehicles of some types cannot serve all of some stops."""
    chosen = [vehicle for vehicle, used in zip(instance.fleet, types, strict=True) if used]
    if any(vehicle.count is None for vehicle in chosen):
        return None
    counts = [vehicle.count or 0 for vehicle in chosen]
    vehicles, loads = sum(counts), load_table(instance)
    fleet_of = counted(vehicles, "vehicle")
    stated = np.array([np.ravel(vehicle.capacity) for vehicle in chosen])
    fleet = fleet_table(instance, FOR_BOUNDS)
    trips = list(map(mul, counts, fleet.max_trips[types].tolist()))
    carriers = fleet_of + (f" on {sum(trips):,} trips" if sum(trips) > vehicles else "")
    for what, amounts, whole, other_ends in (
        ("orders", instance.demands, loads.deliveries, instance.ships_from),
        ("pickups", instance.pickups, loads.pickups, instance.ships_to),
    ):
        for kind, unit in enumerate(instance.load_names if amounts is not None else ()):
            assert amounts is not None
            capacities = loads.capacities[types, kind].tolist()
            total = amounts.reshape(instance.nodes, -1)[stops & (other_ends < 0), kind].sum()
            room = stated[:, kind] @ trips
            # The whole numbers give the proof, and the stated ones a reason that adds up.
            if total > room and int(whole[stops, kind].sum()) > sum(map(mul, trips, capacities)):
                needed, held = apart(total, room)
                return (
                    f"The {what} add up to {in_unit(needed, unit)}, but {carriers} "
                    f"{'holds' if vehicles == 1 else 'hold'} only {held}. Allow more vehicles, or "
                    "raise the capacity."
                )
            if (bulky := int((2 * whole[stops, kind] > max(capacities)).sum())) > sum(trips):
                return (
                    f"{bulky} {what} each fill over half a vehicle, so no two can share one, "
                    f"but there {'is' if vehicles == 1 else 'are'} only {carriers}. Allow more."
                )
    if stops.sum() > (places := int(fleet.count[types] @ fleet.max_stops[types])):
        return (
            f"There are {stops.sum()} stops, but {fleet_of} may make only {places}. "
            "Allow more vehicles, or more stops on a route."
        )
    limits = fleet.most_work[types]
    working = sum(count * limit for count, limit in zip(counts, limits, strict=True) if count)
    if instance.service_times is not None and instance.service_times[stops].sum() > working:
        return (
            f"Service alone takes {figure(instance.service_times[stops].sum())}, but "
            f"{counted(vehicles, 'route')} may take only {figure(working)}. Allow more vehicles, "
            "or give them more time."
        )
    return None
