"""Infeasibility that can be seen, and explained, before any solver starts.

Each reason is a proof: it holds for every set of routes that the verifier would accept.
"""

import numpy as np

from cvrp_ray.problem import reach
from cvrp_ray.problem.arrays import Flags, Floats
from cvrp_ray.problem.clock import shown
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.scaling import Schedule, schedule
from cvrp_ray.problem.verifier import TIME_SLACKS, load_tolerance

SLACKS = 100 * TIME_SLACKS
"""Wider than the verifier's tolerance, since sums are taken in another order here."""


def obstacle(instance: Instance) -> str | None:
    """Why the instance certainly has no solution, or None if no simple reason is found."""
    if (reason := _too_much_load(instance)) or not instance.timed:
        return reason
    rules = schedule(instance, SLACKS)
    return _missed_window(instance, rules) or _too_long(instance, rules)


def _too_much_load(instance: Instance) -> str | None:
    room = instance.capacity + load_tolerance(instance)
    demands, vehicles = instance.demands, instance.vehicles
    largest = int(demands.argmax())
    if demands[largest] > room:
        return (
            f"Stop {instance.ids[largest]} orders {demands[largest]:.15g}, but a vehicle holds "
            f"only {instance.capacity:.15g}. Split the order, or raise the capacity."
        )
    if vehicles is None:
        return None
    if demands.sum() > vehicles * room:
        return (
            f"The orders add up to {demands.sum():.15g}, but {vehicles} vehicles hold only "
            f"{vehicles * instance.capacity:.15g}. Allow more vehicles, or raise the capacity."
        )
    if (bulky := int((2 * demands > room).sum())) > vehicles:
        return (
            f"{bulky} orders each fill over half a vehicle, so no two can share one, "
            f"but there are only {vehicles} vehicles. Allow more."
        )
    return None


def _missed_window(instance: Instance, rules: Schedule) -> str | None:
    if instance.time_windows is None:
        return None
    out, back = reach.direct(instance)
    if np.any(_late_and_stranded(rules, out, back)):
        out, back = reach.quickest(instance, rules.service)
    late, stranded = _late_and_stranded(rules, out, back)
    leave = rules.opens[0]
    if not (late | stranded).any():
        return None
    stop = int((late if late.any() else stranded).argmax())
    name, stated, clock = instance.ids[stop], instance.time_windows[:, 1], instance.clock
    if late.any():
        return (
            f"Stop {name} closes at {shown(stated[stop], clock)}, but no vehicle can be there "
            f"before {shown(leave + out[stop], clock)}. Widen its window, or start earlier."
        )
    home = max(leave + out[stop], rules.opens[stop]) + rules.service[stop] + back[stop]
    return (
        f"A vehicle that serves stop {name} cannot be back before {shown(home, clock)}, "
        f"but the depot closes at {shown(stated[0], clock)}. Keep it open longer."
    )


def _late_and_stranded(rules: Schedule, out: Floats, back: Floats) -> tuple[Flags, Flags]:
    """The stops reached after they close, and those from which the depot is."""
    starts = np.maximum(rules.opens[0] + out, rules.opens)
    return starts > rules.closes, starts + rules.service + back > rules.closes[0]


def _too_long(instance: Instance, rules: Schedule) -> str | None:
    limit, vehicles = instance.route_limit, instance.vehicles
    if limit is None:
        return None
    out, back = reach.direct(instance)
    if (out + rules.service + back).max() > rules.route_limit:
        out, back = reach.quickest(instance, rules.service)
    trips = out + rules.service + back
    if trips.max() > rules.route_limit:
        return (
            f"A route to stop {instance.ids[trips.argmax()]} takes at least {trips.max():.10g} "
            f"in travel and service, over the limit of {limit:.10g}. Raise the limit."
        )
    if vehicles is not None and rules.service.sum() > vehicles * rules.route_limit:
        return (
            f"Service alone takes {rules.service.sum():.10g}, but {vehicles} routes may take only "
            f"{vehicles * limit:.10g}. Allow more vehicles, or raise the limit."
        )
    return None
