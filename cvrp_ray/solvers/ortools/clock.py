"""The rules and costs of time, as dimensions of an OR-Tools model."""

import numpy as np
from ortools.constraint_solver import pywrapcp

from cvrp_ray.problem import Flags, Instance
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.integers import SCHEDULING_RULES, IntegerCosts, IntegerSchedule
from cvrp_ray.problem.numeric.schedule import soft_windows
from cvrp_ray.solvers.ortools.layout import Layout


def has_a_shift(instance: Instance, rules: IntegerSchedule) -> Flags:
    """By type: whether it can start and end at all. OR-Tools holds idle vehicles to that too."""
    fleet = fleet_table(instance, 0)
    end_opens = rules.opens[fleet.end] * ~fleet.open_route
    return (rules.earliest <= rules.latest) & (end_opens <= rules.latest)


def add_time_rules(layout: Layout, rules: IntegerSchedule, costs: IntegerCosts | None) -> None:
    """Without `costs`, only the hard limits. The arcs pay for the time of travel and service."""
    model, used = layout.model, layout.instance.rules
    legs = layout.matrix(rules.legs, rules.service)
    if not used.isdisjoint(("route_limit", "max_duration")):
        # A limit on the duration also limits the work, and there OR-Tools sees a breach far sooner.
        limits = layout.by_vehicle(np.minimum(rules.route_limit, rules.max_duration))
        model.AddDimensionWithVehicleCapacity(legs, 0, limits, True, "work")
    if used.isdisjoint(("time_windows", "shifts", "overtime")):
        return
    can_wait = "time_windows" in used
    model.AddDimension(legs, rules.horizon * can_wait, rules.horizon, False, "clock")
    clock, fleet = model.GetDimensionOrDie("clock"), layout.fleet
    for customer, index in layout.indices.items():
        clock.CumulVar(index).SetRange(int(rules.opens[customer]), int(rules.closes[customer]))
    # Leaving later can only save waiting, and after the last opening there is none to save.
    last_start = int(rules.opens.max()) if used & SCHEDULING_RULES else 0
    for vehicle, kind in enumerate(layout.types.tolist()):
        earliest = int(rules.earliest[kind])
        clock.CumulVar(model.Start(vehicle)).SetRange(earliest, max(earliest, last_start))
        end_opens = 0 if fleet.open_route[kind] else int(rules.opens[fleet.end[kind]])
        clock.CumulVar(model.End(vehicle)).SetRange(end_opens, int(rules.latest[kind]))
        if rules.max_duration[kind] < rules.horizon:
            clock.SetSpanUpperBoundForVehicle(int(rules.max_duration[kind]), vehicle)
    if costs is not None:
        _add_costs(layout, rules, costs)


def _add_costs(layout: Layout, rules: IntegerSchedule, costs: IntegerCosts) -> None:
    """OR-Tools may let a vehicle idle anywhere, but at these prices that never pays."""
    model, fleet = layout.model, layout.fleet
    clock = model.GetDimensionOrDie("clock")
    late_costs = costs.rates(soft_windows(layout.instance).late_costs).tolist()
    waiting_costs = costs.rates(fleet.time_cost + fleet.waiting_cost).tolist()
    overtime_costs = costs.rates(fleet.overtime_cost).tolist()
    visits = list(layout.indices.items())
    for vehicle, kind in enumerate(layout.types.tolist()):
        if not fleet.open_route[kind]:
            visits.append((int(fleet.end[kind]), model.End(vehicle)))
        if waiting_costs[kind] and "time_windows" in layout.instance.rules:
            clock.SetSlackCostCoefficientForVehicle(waiting_costs[kind], vehicle)
        if overtime_costs[kind] and rules.regular_duration[kind] < rules.horizon:
            overtime = pywrapcp.BoundCost(int(rules.regular_duration[kind]), overtime_costs[kind])
            clock.SetSoftSpanUpperBoundForVehicle(overtime, vehicle)
    for node, index in visits:
        if late_costs[node] and rules.due[node] < rules.horizon:
            clock.SetCumulVarSoftUpperBound(index, int(rules.due[node]), late_costs[node])
