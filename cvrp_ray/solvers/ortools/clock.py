"""The rules and costs of time, as dimensions of an OR-Tools model."""

from itertools import pairwise

import numpy as np
from ortools.constraint_solver import pywrapcp

from cvrp_ray.problem import Flags, Instance
from cvrp_ray.problem.numeric.integers import SCHEDULING_RULES, IntegerCosts, IntegerSchedule
from cvrp_ray.problem.numeric.schedule import soft_windows
from cvrp_ray.solvers.ortools.layout import Layout

CLOCK_RULES = frozenset(("time_windows", "shifts", "overtime", "release_times", "breaks"))


def has_a_shift(instance: Instance, rules: IntegerSchedule) -> Flags:
    """By type: whether it can start, rest and end. OR-Tools holds idle vehicles to that too."""
    usable = []
    for kind, vehicle in enumerate(instance.fleet):
        end, free, rested = rules.earliest[kind], 0, True
        if not vehicle.open_route:
            end = max(end, rules.opens[vehicle.end])
        for first, last, duration in rules.breaks[kind]:
            rested &= max(free, first) <= last
            free = max(free, first) + duration
        usable.append(rested and end <= rules.latest[kind])
    return np.array(usable)


def add_time_rules(layout: Layout, rules: IntegerSchedule, costs: IntegerCosts | None) -> None:
    """Without `costs`, only the hard limits. The arcs pay for the time of travel and service."""
    model, used = layout.model, layout.instance.rules
    legs = layout.matrices(rules.legs, rules.service)
    if not used.isdisjoint(("route_limit", "max_duration")):
        # A limit on the duration also limits the work, and there OR-Tools sees a breach far sooner.
        limits = layout.by_vehicle(np.minimum(rules.route_limit, rules.max_duration))
        model.AddDimensionWithVehicleTransitAndCapacity(legs, 0, limits, True, "work")
    if used.isdisjoint(CLOCK_RULES):
        return
    slack = rules.horizon * _can_wait(layout.instance)
    model.AddDimensionWithVehicleTransits(legs, slack, rules.horizon, False, "clock")
    clock, fleet = model.GetDimensionOrDie("clock"), layout.fleet
    for customer, indices in layout.indices.items():
        hours = rules.windows.get(customer, [(rules.opens[customer], rules.closes[customer])])
        for index, (opens, closes) in zip(indices, hours, strict=True):
            # No service precedes its release anyway, but this way the search sees it early.
            opens = min(max(opens, rules.releases[customer]), closes)
            clock.CumulVar(index).SetRange(int(opens), int(closes))
    last_start = _last_start(layout.instance, rules)
    for vehicle, kind in enumerate(layout.types.tolist()):
        earliest = int(rules.earliest[kind])
        clock.CumulVar(model.Start(vehicle)).SetRange(earliest, max(earliest, last_start))
        end_opens = 0 if fleet.open_route[kind] else int(rules.opens[fleet.end[kind]])
        clock.CumulVar(model.End(vehicle)).SetRange(end_opens, int(rules.latest[kind]))
        if rules.max_duration[kind] < rules.horizon:
            clock.SetSpanUpperBoundForVehicle(int(rules.max_duration[kind]), vehicle)
    if "release_times" in used:
        _add_releases(layout, rules)
    if "breaks" in used:
        _add_breaks(layout, rules)
    if costs is not None:
        _add_costs(layout, rules, costs)


def _can_wait(instance: Instance) -> bool:
    return not instance.rules.isdisjoint(("time_windows", "breaks"))


def _last_start(instance: Instance, rules: IntegerSchedule) -> int:
    """Leaving later can only save waiting, and after the last opening there is none to save."""
    if instance.rules.isdisjoint(SCHEDULING_RULES | {"breaks"}):
        return int(rules.releases.max())
    if "breaks" in instance.rules:
        return rules.horizon
    reopenings = (hours[-1, 0] for hours in rules.windows.values())
    return int(max(rules.opens.max(), rules.releases.max(), *reopenings))


def _add_releases(layout: Layout, rules: IntegerSchedule) -> None:
    """The departure of a stop's vehicle, which is -1 if it is left out, follows its release."""
    model, solver = layout.model, layout.model.solver()
    clock = model.GetDimensionOrDie("clock").CumulVar
    departures = [solver.IntConst(rules.horizon)]
    departures += [clock(model.Start(vehicle)) for vehicle in range(len(layout.types))]
    for index, customer in layout.customers.items():
        if release := int(rules.releases[customer]):
            solver.Add(solver.Element(departures, (model.VehicleVar(index) + 1).Var()) >= release)


def _add_breaks(layout: Layout, rules: IntegerSchedule) -> None:
    solver, stays = layout.model.solver(), layout.by_index(rules.service)
    clock = layout.model.GetDimensionOrDie("clock")
    for vehicle, kind in enumerate(layout.types.tolist()):
        hours = rules.breaks[kind].tolist()
        breaks = [solver.FixedDurationIntervalVar(*each, False, "break") for each in hours]
        for one, following in pairwise(breaks):
            solver.Add(following.StartsAfterEnd(one))
        if breaks:
            clock.SetBreakIntervalsOfVehicle(breaks, vehicle, stays)


def _add_costs(layout: Layout, rules: IntegerSchedule, costs: IntegerCosts) -> None:
    """OR-Tools may let a vehicle idle anywhere, but at these prices that never pays."""
    model, fleet = layout.model, layout.fleet
    clock = model.GetDimensionOrDie("clock")
    late_costs = costs.rates(soft_windows(layout.instance).late_costs).tolist()
    waiting_costs = costs.rates(fleet.time_cost + fleet.waiting_cost).tolist()
    overtime_costs = costs.rates(fleet.overtime_cost).tolist()
    visits = [(customer, indices[-1]) for customer, indices in layout.indices.items()]
    for vehicle, kind in enumerate(layout.types.tolist()):
        if not fleet.open_route[kind]:
            visits.append((int(fleet.end[kind]), model.End(vehicle)))
        if waiting_costs[kind] and _can_wait(layout.instance):
            clock.SetSlackCostCoefficientForVehicle(waiting_costs[kind], vehicle)
        if overtime_costs[kind] and rules.regular_duration[kind] < rules.horizon:
            overtime = pywrapcp.BoundCost(int(rules.regular_duration[kind]), overtime_costs[kind])
            clock.SetSoftSpanUpperBoundForVehicle(overtime, vehicle)
    for node, index in visits:
        if late_costs[node] and rules.due[node] < rules.horizon:
            clock.SetCumulVarSoftUpperBound(index, int(rules.due[node]), late_costs[node])
