"""What PyVRP can state of an instance."""

import math

import numpy as np

from cvrp_ray.problem import Instance
from cvrp_ray.problem.numeric.legs import setups_in_windows
from cvrp_ray.problem.numeric.loads import load_table
from cvrp_ray.problem.rules import FINE_RULES, WORKING_DAY

RULES = WORKING_DAY - FINE_RULES - {"waiting_cost", "late_costs", "breaks", "max_driving"}


def unstated(instance: Instance) -> str:
    """A combination of those rules that it cannot state, in words, if the instance has one."""
    rules, fleet = instance.rules, instance.fleet
    if "route_limit" in rules and not rules.isdisjoint(("time_windows", "release_times")):
        return "a limit on travel and service that leaves waiting out"
    if "max_stops" in rules and not rules.isdisjoint(("reloads", "shipments")):
        return "a limit on stops together with reloads or shipments"
    if any(vehicle.driving_cost and vehicle.max_distance < math.inf for vehicle in fleet):
        return "a rate on driving together with a limit on distance"
    if setups_in_windows(instance):
        return "a setup that stops at one place share, together with windows"
    several = np.array(list(map(bool, instance.later_windows or [()] * instance.nodes)))
    if several[: instance.depots].any():
        return "several windows at a depot"
    if instance.shipments is not None:
        ends, loads = instance.shipments.ravel(), load_table(instance)
        if several[ends].any():
            return "several windows at an end of a shipment"
        if instance.release_times is not None and instance.release_times[ends].any():
            return "a release time for a shipment"
        if loads.deliveries[ends].any() or loads.pickups[ends].any():
            return "an end of a shipment that also has goods from or for the depot"
    return ""
