"""Time windows as solvers need them, and the one tolerance on time and distance.

A sum of decimal times is not exact in floating point, so a limit is met if it is passed by no more
than `tolerance(limit)`. Two sums of the same numbers can differ in their last digits, so solvers
keep a little to one side of the verifier: those that prove bounds allow all that it allows, and
those that only look for routes allow nothing that it refuses.
"""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Flags, Floats
from cvrp_ray.problem.instance import Instance

FOR_ROUTES, FOR_VERIFIER, FOR_BOUNDS = 63 / 64, 1.0, 65 / 64
"""Margins: the multiple of the tolerance by which each kind of user moves a limit out."""


class Schedule(NamedTuple):
    """By node, from its first opening to its last closing. An absent limit is infinite."""

    opens: Floats
    closes: Floats
    """The hard limits, moved out by the margin. A soft closing time is infinite here."""
    service: Floats
    route_limit: float
    """The largest of any vehicle type, moved out by the margin."""


class SoftWindows(NamedTuple):
    """By node. Where closing is a hard limit, `due` is infinite and `late_costs` is 0."""

    due: Floats
    late_costs: Floats
    """For each unit of time, also with clock times."""


def tolerance(limit: Floats | float) -> Floats:
    """Just under a millionth, less for limits below 1, and a trillionth of a large limit more.

    It is no short decimal, so that sums of short decimals do not land on its edge.
    """
    return np.asarray(2.0**-20 * np.minimum(limit, 1.0) + 1e-12 * np.asarray(limit))


def widened(limit: Floats | float, margin: float) -> Floats:
    return np.asarray(limit + margin * tolerance(limit) if margin else limit)


def schedule(instance: Instance, margin: float) -> Schedule:
    nodes, windows, service = instance.nodes, instance.time_windows, instance.service_times
    closes = instance.last_closings.copy()
    if instance.late_costs is not None:
        closes[np.isfinite(instance.late_costs)] = math.inf
    return Schedule(
        opens=np.zeros(nodes) if windows is None else windows[:, 0].copy(),
        closes=widened(closes, margin),
        service=np.zeros(nodes) if service is None else service.copy(),
        route_limit=float(widened(instance.route_limit or math.inf, margin)),
    )


def soft_windows(instance: Instance) -> SoftWindows:
    if instance.late_costs is None:
        return SoftWindows(np.full(instance.nodes, math.inf), np.zeros(instance.nodes))
    soft = np.isfinite(instance.late_costs)
    return SoftWindows(
        np.where(soft, instance.last_closings, math.inf),
        np.where(soft, instance.late_costs / instance.rate_period, 0.0),
    )


def last_wait(instance: Instance) -> float:
    """The time from which no vehicle waits for a window, a release or a break by the clock."""
    times = [b.windows[-1][0] for v in instance.fleet for b in v.breaks if not b.from_departure]
    times += [later[-1][0] for later in instance.later_windows or () if later]
    times += [0.0 if instance.release_times is None else instance.release_times.max()]
    return float(max(*times, schedule(instance, 0).opens.max()))


def least_service(instance: Instance) -> Floats:
    """By node, with the setup of each customer that shares its place with no other node."""
    service = schedule(instance, 0).service
    if instance.setup_times is not None:
        service += instance.setup_times * _alone(instance)
    return service


def least_extra(instance: Instance, vehicle_type: int) -> Floats:
    """By node, what the type's crew is certain to add to `least_service`."""
    if not (name := instance.fleet[vehicle_type].crew):
        return np.zeros(instance.nodes)
    crew = instance.crews[name]
    return np.asarray(crew.extra_service + crew.extra_setup * _alone(instance))


def _alone(instance: Instance) -> Flags:
    places = instance.setup_places
    return np.asarray(np.bincount(places[places >= 0], minlength=instance.nodes)[places] < 2)
