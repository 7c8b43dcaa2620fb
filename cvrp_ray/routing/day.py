"""The rules of a working day as kernels see them, in the instance's own node numbers.

One more node follows the customers. It is *nowhere*: the end of every open route.
"""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import inlined, signed, unsigned
from cvrp_ray.jit.records import Records, records
from cvrp_ray.problem import Flags, Floats, Instance, Ints
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.loads import break_limits, load_table
from cvrp_ray.problem.numeric.schedule import last_wait, schedule, soft_windows, tolerance, widened
from cvrp_ray.routing.algebra import Load
from cvrp_ray.routing.compiled import load_of, out_of_order


class DayStop:
    service: float
    setup: float
    release: float
    late_cost: float
    first_window: int
    windows_end: int
    place: int
    partner: int
    """The other end of its shipment, or -1."""
    is_target: bool
    is_depot: bool
    comes_first: bool
    comes_last: bool
    collects: bool
    """Whether `pickups_last` binds it."""


class Window:
    opens: float
    closes: float
    limit: float
    """The closing time with its tolerance. Infinite if it is soft."""


class BreakTerms:
    duration: float
    earliest: float
    latest: float
    limit: float
    from_departure: bool
    first_gap: int
    gaps_end: int
    """Its closed hours."""


class DayTerms:
    """A vehicle type. The fields that `FleetTable` has too are as they are there."""

    number: int
    start: int
    end: int
    first_reload: int
    reloads_end: int
    first_break: int
    breaks_end: int
    max_trips: int
    max_stops: int
    crew: int
    earliest: float
    shift_start: float
    shift_end: float
    shift_limit: float
    stated_duration: float
    last_departure: float
    """No later one is of any use."""
    max_duration: float
    route_limit: float
    max_distance: float
    max_driving: float
    reload_time: float
    fixed_cost: float
    distance_cost: float
    driving_cost: float
    service_cost: float
    time_cost: float
    waiting_cost: float
    regular_duration: float
    overtime_cost: float
    flexible: bool
    """Whether the departure matters to any cost or limit, so that the earliest need not do."""
    forced: bool
    """Whether a limit that counts from the departure can force a later one."""
    anchored: bool
    """Whether a later departure can put off a break."""
    rests_light: bool
    """Whether a break limits its load. It then makes one trip."""


class Day(NamedTuple):
    stops: Records[DayStop]
    windows: Records[Window]
    types: Records[DayTerms]
    breaks: Records[BreakTerms]
    reload_depots: Ints
    allowed: Flags
    """(types, nodes)."""
    amounts: Floats
    """(nodes, kinds, 2): what comes from the depot, and the change in the rest of the load."""
    capacities: Floats
    extras: Floats
    """(crews, nodes, 2): further service and setup. The first crew takes no longer."""
    gaps: Floats
    """(closed hours of breaks, 2): their beginning, with its tolerance, and their end."""
    spare: Floats
    """(breaks, kinds): the room that must be free during each."""
    nowhere: int


def day_of(instance: Instance, margin: float, margin_on_durations: float | None = None) -> Day:
    """Limits are moved out by the margin. Those counted from the departure may have their own."""
    on_durations = margin_on_durations or margin
    by_node = [*map(instance.windows, range(instance.nodes)), ((0.0, math.inf),)]
    stops = _stops(instance)
    stops["first_window"], stops["windows_end"] = _ranges(list(map(len, by_node)))
    windows = records(Window, int(stops["windows_end"][-1]))
    windows["opens"], windows["closes"] = np.concatenate(by_node).T
    windows["limit"] = widened(windows["closes"], margin)
    windows["limit"][stops["windows_end"][:-1] - 1] = schedule(instance, margin).closes
    types, loads = _types(instance, margin, on_durations), load_table(instance)
    stated = [(b, types["earliest"][k]) for k, v in enumerate(instance.fleet) for b in v.breaks]
    breaks = records(BreakTerms, len(stated))
    gaps: list[tuple[float, float]] = []
    for k, (pause, earliest) in enumerate(stated):
        # A time since the departure is the difference of two times, and has their error.
        slack = margin * tolerance(pause.latest)
        if pause.from_departure:
            since = types["last_departure"].max() if on_durations > 1 else earliest
            slack = on_durations * tolerance(pause.latest + since)
        times = pause.duration, pause.earliest, pause.latest, pause.latest + slack
        breaks[k] = (*times, pause.from_departure, len(gaps), len(gaps) + len(pause.closed))
        gaps += [(float(widened(begin, margin)), end) for begin, end in pause.closed]
    spare = [room - own for room, own in zip(loads.capacities, break_limits(instance), strict=True)]
    types["rests_light"] = [each.any() for each in spare]
    extras = np.array([np.zeros((2, instance.nodes)), *instance.crews.values()]).transpose(0, 2, 1)
    amounts = np.stack([loads.deliveries, loads.pickups + loads.shipped], axis=2)
    return Day(
        stops=stops,
        windows=windows,
        types=types,
        breaks=breaks,
        reload_depots=np.array([d for v in instance.fleet for d in v.reloads_at], np.int64),
        allowed=np.pad(instance.allowed, ((0, 0), (0, 1)), constant_values=True),
        amounts=np.pad(amounts.astype(np.float64), ((0, 1), (0, 0), (0, 0))),
        capacities=loads.capacities.astype(np.float64),
        extras=np.ascontiguousarray(np.pad(extras, ((0, 0), (0, 1), (0, 0)))),
        gaps=np.array(gaps, np.float64).reshape(-1, 2),
        spare=np.concatenate(spare).astype(np.float64),
        nowhere=instance.nodes,
    )


def _ranges(sizes: list[int]) -> tuple[Ints, Ints]:
    ends = np.cumsum(sizes)
    return ends - sizes, ends


def _stops(instance: Instance) -> Records[DayStop]:
    stops, positions = records(DayStop, instance.nodes + 1), np.array(instance.positions or "")
    for field, values in {
        "service": instance.service_times,
        "setup": instance.setup_times,
        "release": instance.release_times,
        "late_cost": soft_windows(instance).late_costs,
        "place": instance.setup_places if instance.rules & {"setup_times", "crews"} else None,
        "partner": np.maximum(instance.ships_to, instance.ships_from),
        "is_target": instance.ships_from >= 0,
        "comes_first": positions == "first",
        "comes_last": positions == "last",
        "collects": instance.collects & instance.pickups_last,
    }.items():
        stops[field][:-1] = 0 if values is None else values
    depots = np.append(np.arange(instance.depots), -1)
    stops["is_depot"][depots], stops["partner"][depots], stops["place"][-1] = True, -1, -1
    return stops


def _types(instance: Instance, margin: float, on_durations: float) -> Records[DayTerms]:
    fleet, vehicles = fleet_table(instance, margin), instance.fleet
    types = records(DayTerms, len(vehicles))
    for field in DayTerms.__annotations__.keys() & set(fleet._fields):
        types[field] = getattr(fleet, field)
    types["end"][fleet.open_route] = instance.nodes
    types["first_reload"], types["reloads_end"] = _ranges([len(v.reloads_at) for v in vehicles])
    types["first_break"], types["breaks_end"] = _ranges([len(v.breaks) for v in vehicles])
    types["number"] = np.arange(len(vehicles))
    types["crew"] = [["", *instance.crews].index(vehicle.crew) for vehicle in vehicles]
    types["shift_start"] = [vehicle.shift_start for vehicle in vehicles]
    types["shift_end"] = [vehicle.shift_end for vehicle in vehicles]
    types["shift_limit"] = widened(types["shift_end"], margin)
    rests = [sum(pause.duration for pause in vehicle.breaks) for vehicle in vehicles]
    types["last_departure"] = np.maximum(fleet.earliest, last_wait(instance)) + rests
    types["stated_duration"] = stated = np.array([vehicle.max_duration for vehicle in vehicles])
    since = types["last_departure"] if on_durations > 1 else fleet.earliest
    types["max_duration"] = stated + on_durations * tolerance(stated + since)
    relative = [[pause for pause in vehicle.breaks if pause.from_departure] for vehicle in vehicles]
    types["anchored"] = [any(pause.earliest for pause in each) for each in relative]
    types["forced"] = (stated < math.inf) | list(map(bool, relative))
    types["flexible"] = types["forced"] | (
        fleet.time_cost + fleet.waiting_cost + fleet.overtime_cost > 0
    )
    return types


@inlined
def service_at(day: Day, terms: DayTerms, tail: int, head: int) -> float:
    """With any setting up. At a depot it is that of a reload."""
    stop = day.stops[unsigned(head)]
    if stop.is_depot:
        return terms.reload_time
    service, setup = stop.service, stop.setup
    if terms.crew:
        service += day.extras[terms.crew, head, 0]
        setup += day.extras[terms.crew, head, 1]
    return service + setup * (stop.place != day.stops[unsigned(tail)].place)


@inlined
def room_for_breaks(day: Day, terms: DayTerms, taken: float, until: float, kind: int) -> float:
    """What must be free while it goes from that many breaks taken to that many."""
    room = 0.0
    for number in range(terms.first_break + signed(taken), terms.first_break + signed(until)):
        room = max(room, day.spare[number, kind])
    return room


@inlined
def may_follow(day: Day, tail: int, head: int) -> bool:
    """Whether positions and `pickups_last` allow the leg."""
    one, other = day.stops[unsigned(tail)], day.stops[unsigned(head)]
    misplaced = (one.comes_last | other.comes_first) & ~(one.is_depot | other.is_depot)
    return not (
        misplaced | out_of_order(one.is_depot, one.collects, other.is_depot, other.collects)
    )


@inlined
def load_at(day: Day, node: int, kind: int) -> Load:
    return load_of(day.amounts[unsigned(node), kind, 0], day.amounts[unsigned(node), kind, 1])
