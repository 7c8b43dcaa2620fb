"""Vehicle types, and the fleet that an instance makes of them."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import chain
from typing import Any

import numpy as np

from cvrp_ray.problem import checks
from cvrp_ray.problem.errors import InputError, listed

Capacity = float | Sequence[float] | Mapping[str, float]

LIMITS = ("shift_end", "max_duration", "route_limit", "max_distance", "max_stops", "max_driving")
RATES_ON_TIME = ("time_cost", "waiting_cost", "overtime_cost", "driving_cost")
MAX_BREAKS, MAX_RELOAD_DEPOTS = 8, 100
MAX_BREAK_CHOICES = 256
"""Of one window for each break of a type. The verifier tries them all."""


@dataclass(frozen=True)
class Break:
    """A rest that every vehicle of a type takes if it is used.

    It is taken on a leg, or within the shift before or after the route, where it costs nothing.

    Args:
        duration: How long it lasts.
        earliest: The first time at which it may start.
        latest: The last time at which it may start. By default there is no limit.
        from_departure: Whether those two times count from the departure. A route that has ended by
            `latest` then needs no break.
        closed: Pairs of times, in their order, strictly between which it may not start.
        max_load: The most that may be on board meanwhile, with a number for each kind of load.
    """

    duration: float
    earliest: float = 0.0
    latest: float = math.inf
    from_departure: bool = False
    closed: Sequence[Sequence[float]] = ()
    max_load: Any = None

    def __post_init__(self) -> None:
        vars(self).update(
            duration=checks.positive("duration of a break", self.duration),
            earliest=checks.not_negative("earliest start of a break", self.earliest or 0),
            latest=_limit(checks.not_negative, "latest start of a break", self.latest),
            from_departure=bool(self.from_departure),
            closed=_closed(self.closed),
            max_load=None if self.max_load is None else _max_load(self.max_load),
        )
        if self.earliest > self.latest:
            raise InputError(
                f"A break must start by {self.latest:g}, but not before {self.earliest:g}."
            )
        if (np.diff([*chain(*self.windows)]) < 0).any():
            raise InputError("A break's closed hours must lie between its two times, in order.")

    @property
    def windows(self) -> list[tuple[float, float]]:
        """The first and the last start in each stretch between its closed hours."""
        times = [self.earliest, *chain(*self.closed), self.latest]
        return list(zip(times[::2], times[1::2], strict=True))


def _closed(given: Any) -> tuple[tuple[float, ...], ...]:
    times = checks.array("A break's closed hours", () if given is None else given)
    if times.size and (times.shape[-1:] != (2,) or not np.isfinite(times).all()):
        raise InputError("A break's closed hours must be pairs of times.")
    return tuple(map(tuple, times.reshape(-1, 2).tolist()))


def _max_load(given: Any) -> tuple[float, ...]:
    amounts = checks.array("A break's max_load", given).ravel()
    return tuple(checks.not_negative("max load of a break", amount) for amount in amounts)


@dataclass(frozen=True, init=False, repr=False)
class VehicleType:
    """Vehicles that are alike. Each of them drives at most one route.

    Loads, distances, times and costs are in the instance's units. If it has clock times, times are
    in minutes and the rates on time are by the hour. A limit that is None or infinite
    does not apply.

    Args:
        capacity: What it holds. With several kinds of load, one number for each kind, in the order
            of the demands' columns or as a mapping from the kinds' names.
        name: What results call it. By default its position in the fleet, from 1.
        count: At most this many are used. By default there is no limit.
        start: The depot that it leaves from, as a node number.
        end: The depot that it returns to. By default the one that it leaves from.
        open_route: Whether the route ends when its last service does, at no depot.
        skills: What it can do. It may serve a stop only if it has all the skills of that stop.
        shift_start: The earliest time at which it may leave. Its depot must have opened too.
        shift_end: The latest time at which its route may end.
        max_duration: The longest time from its departure to the route's end, waiting included.
        route_limit: The most time that travel and service may take together, without waiting.
        max_distance: The longest distance that it may drive.
        max_stops: The most customers that it may serve.
        fixed_cost: What it costs to use one such vehicle.
        distance_cost: The cost of each unit of distance.
        time_cost: The cost of each unit of the route's duration.
        waiting_cost: A further cost for each unit of time at a stop that has not yet opened.
        regular_duration: The duration after which overtime begins. By default it never does.
        overtime_cost: A further cost for each unit of overtime.
        max_trips: The most trips in its route. Between two it unloads and loads again at a depot.
            `"unlimited"` is a value.
        reload_depots: The depots at which it may do so, as node numbers. By default its start.
        reload_time: How long that takes.
        breaks: The `cvrp_ray.Break`s that it takes, in their order.
        speed_factor: Its travel times are divided by this.
        profile: The name of its own distances and travel times among the instance's `profiles`.
        driving_cost: The cost of each unit of travel time.
        max_driving: The most travel time in its route.
        crew: The name of its further service and setup times among the instance's `crews`.
        service_cost: The cost of each unit of time spent serving, setting up and reloading.
    """

    capacity: Any
    """In an instance's fleet: a float for one kind of load, and otherwise a tuple of them."""
    name: str
    count: int | None
    start: int
    end: int
    open_route: bool
    skills: frozenset[str]
    shift_start: float
    shift_end: float
    max_duration: float
    route_limit: float
    max_distance: float
    max_stops: float
    fixed_cost: float
    distance_cost: float
    time_cost: float
    waiting_cost: float
    regular_duration: float
    overtime_cost: float
    max_trips: float
    reload_depots: tuple[int, ...]
    reload_time: float
    breaks: tuple[Break, ...]
    speed_factor: float
    profile: str
    driving_cost: float
    max_driving: float
    crew: str
    service_cost: float

    def __init__(
        self,
        *,
        capacity: Capacity,
        name: str = "",
        count: int | None = None,
        start: int = 0,
        end: int | None = None,
        open_route: bool = False,
        skills: Iterable[str] | str | None = (),
        shift_start: float | None = 0.0,
        shift_end: float | None = math.inf,
        max_duration: float | None = math.inf,
        route_limit: float | None = math.inf,
        max_distance: float | None = math.inf,
        max_stops: float | None = math.inf,
        fixed_cost: float = 0.0,
        distance_cost: float = 1.0,
        time_cost: float = 0.0,
        waiting_cost: float = 0.0,
        regular_duration: float | None = math.inf,
        overtime_cost: float = 0.0,
        max_trips: float | str | None = 1,
        reload_depots: Iterable[int] | int | None = (),
        reload_time: float = 0.0,
        breaks: Iterable[Break] | Break | None = (),
        speed_factor: float = 1.0,
        profile: str | None = "",
        driving_cost: float = 0.0,
        max_driving: float | None = math.inf,
        crew: str | None = "",
        service_cost: float = 0.0,
    ) -> None:
        given = locals()
        vars(self).update(_checked({field.name: given[field.name] for field in fields(self)}))

    def __repr__(self) -> str:
        return f"VehicleType({', '.join(f'{k}={v!r}' for k, v in self.stated().items())})"

    @property
    def reloads_at(self) -> tuple[int, ...]:
        """The depots at which it may reload, of which there are none if it makes one trip."""
        return (self.reload_depots or (self.start,)) if self.max_trips > 1 else ()

    def stated(self) -> dict[str, Any]:
        """The keywords that differ from their defaults."""
        usual = vars(_PLAIN) | {"capacity": None, "end": self.start}
        return {name: value for name, value in vars(self).items() if value != usual[name]}

    def replace(self, **changes: Any) -> "VehicleType":
        """A checked copy with some fields changed. A round trip stays one if `start` changes.

        Args:
            **changes: Keywords of `VehicleType`.
        """
        return VehicleType(**self.stated() | changes)


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    name = "" if given["name"] is None else str(given["name"])

    def label(field: str) -> str:
        return field.replace("_", " ") + (f" of vehicle type {name}" if name else "")

    clean: dict[str, Any] = given | {
        "name": name,
        "capacity": _capacity(label("capacity"), given["capacity"]),
        "start": checks.whole(label("start"), given["start"] or 0, least=0),
        "open_route": bool(given["open_route"]),
        "skills": checks.skill_set(label("skills"), given["skills"]),
        "shift_start": checks.not_negative(label("shift_start"), given["shift_start"] or 0),
        "reload_depots": _reload_depots(label("reload_depots"), given["reload_depots"]),
        "breaks": _breaks(label("breaks"), given["breaks"]),
        "speed_factor": checks.positive(label("speed_factor"), given["speed_factor"]),
        "profile": "" if given["profile"] is None else str(given["profile"]),
        "crew": "" if given["crew"] is None else str(given["crew"]),
    }
    for field, default in (("count", None), ("end", clean["start"])):
        value = given[field]
        clean[field] = default if value is None else checks.whole(label(field), value, least=0)
    for field in ("fixed_cost", "distance_cost", "reload_time", "service_cost", *RATES_ON_TIME):
        clean[field] = checks.not_negative(label(field), given[field])
    check: dict[str, Callable[[str, Any], float]] = dict.fromkeys(LIMITS, checks.positive)
    check |= {"max_stops": checks.whole, "regular_duration": checks.not_negative}
    for field, number in check.items():
        clean[field] = _limit(number, label(field), given[field])
    unlimited = isinstance(trips := given["max_trips"], str) and trips.lower() == "unlimited"
    clean["max_trips"] = _limit(checks.whole, label("max_trips"), None if unlimited else trips)
    if clean["shift_start"] > clean["shift_end"]:
        raise InputError(
            f"The {label('shift')} ends at {clean['shift_end']:g}, "
            f"before it starts at {clean['shift_start']:g}."
        )
    if clean["open_route"]:
        clean["end"] = clean["start"]
    _check_breaks(label("breaks"), clean)
    return clean


def _check_breaks(what: str, vehicle: dict[str, Any]) -> None:
    """Solvers take a break in its first window that has not closed, on a trip that they know."""
    breaks: tuple[Break, ...] = vehicle["breaks"]
    choices = math.prod(len(pause.windows) for pause in breaks)
    if choices > MAX_BREAK_CHOICES:
        raise InputError(
            f"The windows of the {what} make {choices:,} combinations. "
            f"The limit is {MAX_BREAK_CHOICES}."
        )
    priced = any(vehicle[rate] for rate in ("time_cost", "waiting_cost", "overtime_cost"))
    limited = vehicle["max_duration"] < math.inf or any(pause.from_departure for pause in breaks)
    if choices > 1 and (priced or limited):
        raise InputError(
            f"The {what} have closed hours, which cannot go with a cost of time, waiting or "
            "overtime, a max_duration, or a break that counts from the departure."
        )
    if vehicle["max_trips"] > 1 and any(pause.max_load is not None for pause in breaks):
        raise InputError(f"The {what} have a max_load, which cannot go with several trips.")
    if any(pause.from_departure and pause.max_load is not None for pause in breaks):
        raise InputError(f"The {what} have a max_load, which cannot go with from_departure.")


def _limit(number: Callable[[str, Any], float], what: str, value: Any) -> float:
    absent = value is None or (np.isscalar(value) and value == math.inf)
    return math.inf if absent else number(what, value)


def _reload_depots(what: str, value: Any) -> tuple[int, ...]:
    given = value if isinstance(value, Iterable) else () if value is None else [value]
    depots = sorted({checks.whole(f"node among the {what}", depot, least=0) for depot in given})
    if len(depots) > MAX_RELOAD_DEPOTS:
        raise InputError(f"There are {len(depots)} {what}. The limit is {MAX_RELOAD_DEPOTS}.")
    return tuple(depots)


def _breaks(what: str, value: Any) -> tuple[Break, ...]:
    breaks = tuple(value if isinstance(value, Iterable) else () if value is None else [value])
    if not all(isinstance(pause, Break) for pause in breaks):
        raise InputError(f"The {what} are {value!r}. Give a list of cvrp_ray.Break.")
    if len(breaks) > MAX_BREAKS:
        raise InputError(f"There are {len(breaks)} {what}. The limit is {MAX_BREAKS}.")
    return breaks


def _capacity(what: str, value: Any) -> Any:
    """A vehicle may have no room for some kinds of load, but it has room for one."""
    amounts = checks.array(
        f"The {what}", [*value.values()] if isinstance(value, Mapping) else value
    )
    if amounts.ndim > 1 or not amounts.size:
        raise InputError(f"The {what} is {value}. Give one number for each kind of load.")
    checks.positive(what, amounts.max() if amounts.ndim else value)
    checks.not_negative(what, amounts.min())
    if isinstance(value, Mapping):
        return dict(zip(map(str, value), amounts.tolist(), strict=True))
    return amounts.item() if amounts.size == 1 else tuple(amounts.tolist())


_PLAIN = VehicleType(capacity=1)


def completed(given: Any, depots: int, load_names: tuple[str, ...]) -> tuple[VehicleType, ...]:
    """The fleet with a name for each type, and its capacities in the order of the loads."""
    if isinstance(given, VehicleType):
        given = [given]
    types = list(given) if isinstance(given, Iterable) else []
    if not types or not all(isinstance(vehicle, VehicleType) for vehicle in types):
        raise InputError("The fleet must be a list of one or more cvrp_ray.VehicleType.")
    fleet = tuple(
        _fitted(vehicle, vehicle.name or str(number), depots, load_names)
        for number, vehicle in enumerate(types, 1)
    )
    name, uses = Counter(vehicle.name for vehicle in fleet).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{uses} vehicle types are called {name!r}. Give each its own name.")
    if all(vehicle.count == 0 for vehicle in fleet):
        raise InputError("The fleet has no vehicle: the count of every type is 0.")
    return fleet


def _fitted(
    vehicle: VehicleType, name: str, depots: int, load_names: tuple[str, ...]
) -> VehicleType:
    if (node := max(vehicle.start, vehicle.end, *vehicle.reload_depots)) >= depots:
        known = "only node 0 is" if depots == 1 else f"only nodes 0 to {depots - 1} are"
        raise InputError(f"Vehicle type {name} has its depot at node {node}, but {known} one.")
    capacity = vehicle.capacity
    if isinstance(capacity, dict):
        if set(capacity) != set(load_names):
            raise InputError(
                f"Vehicle type {name} has capacities for {listed(list(capacity))}, but the kinds "
                f"of load are {listed(load_names) if all(load_names) else 'not named'}."
            )
        capacity = _capacity("capacity", [capacity[kind] for kind in load_names])
    if np.size(capacity) != len(load_names):
        raise InputError(
            f"The capacity of vehicle type {name} is {capacity}, but it needs one number for each "
            f"kind of load, and the demands have {len(load_names)}."
        )
    if any(b.max_load is not None and len(b.max_load) != len(load_names) for b in vehicle.breaks):
        raise InputError(
            f"A break's max_load of vehicle type {name} needs one number for each load."
        )
    fitted = object.__new__(VehicleType)
    vars(fitted).update(vars(vehicle), name=name, capacity=capacity)
    return fitted
