"""The columns of a table of stops, and of a table of depots."""

from dataclasses import replace

from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.patterns import Pattern, Schema, pattern
from cvrp_ray.problem.errors import worded

_OWNERS = ("stop", "customer", "cust", "client", "node", "location", "site", "store", "shop")
_TIME_UNIT = frozenset({v.A_TIME_UNIT})
_OF_WINDOW = v.TIME | v.WINDOW | {"arrival", "delivery"}
_AROUND_WINDOW = _OF_WINDOW | v.STOP | v.SERVICE | v.ARRIVAL | v.REQUESTED | {"1"}
_OF_COST = v.COST | {"unit"}
_PERMITTING = v.ASSIGNED - {"preferred", "forbidden", "excluded"}


def _ids(owners: tuple[str, ...]) -> list[Pattern]:
    numbered = [
        pattern("id", *owner, word)
        for owner in ((), *((name,) for name in (*owners, "kunden", "order")))
        for word in ("id", "no", "number", "nr")
    ]
    named = [
        pattern("id", *owner, *word)
        for word in (("name",), (), ("code",))
        for owner in ((), *((name,) for name in owners))
        if owner or word
    ]
    others = [pattern("id", word) for word in ("order", "label", "kunde", "address", "index")]
    return [
        *(*numbered, *named, *others),
        pattern("id", v.STOP, v.ID | v.NAME, holds=content.distinct),
        pattern("id", "id key", allows=v.STOP | v.AREA, holds=content.distinct),
    ]


def _places(owners: v.Words) -> list[Pattern]:
    axes = {"x": v.X, "y": v.Y, "lat": v.LATITUDE, "lon": v.LONGITUDE}
    plain = v.POSITION | {v.A_DISTANCE_UNIT, v.A_DIGIT}
    return [
        *(pattern(kind, words, allows=plain - {"gps", v.A_DIGIT}) for kind, words in axes.items()),
        *(
            pattern(kind, words, allows=plain | owners, holds=content.numbers)
            for kind, words in axes.items()
        ),
    ]


def _windows(owners: v.Words) -> list[Pattern]:
    around = _AROUND_WINDOW | owners
    whole = around | v.OPENS | v.CLOSES | v.START | v.END | {"business", "receiving"}
    found = [
        pattern("window", whole - v.STOP, allows=whole, holds=content.clock_windows),
        pattern("window", v.WINDOW | v.OPENS | _TIME_UNIT, allows=whole, holds=content.windows),
    ]
    ends = {
        "open": (v.OPENS, v.START, v.AFTER, v.BEFORE, "lower lb"),
        "close": (v.CLOSES, v.END, v.BEFORE, v.AFTER, "upper ub"),
    }
    for kind, (plain, vague, relative, opposite, bound) in ends.items():
        found += [
            pattern(kind, plain, allows=_OF_WINDOW),
            pattern(kind, vague, allows=_OF_WINDOW),
            pattern(kind, plain, allows=around | v.START | vague, holds=content.times),
            pattern(kind, vague, allows=around | v.OPENS, holds=content.times),
            pattern(kind, relative, "deliver delivery arrive complete", holds=content.times),
            pattern(kind, opposite, "not", holds=content.times),
            pattern(kind, bound, v.WINDOW, allows=v.TIME | {"bound"}, holds=content.times),
        ]
    found.append(pattern("window", "window tw slot fenster", allows=_OF_WINDOW, holds=_no_numbers))
    closed = v.TIME | v.WINDOW | v.STOP | v.BREAK | owners
    return [
        *found,
        *_with_word(found, v.SECOND | {v.A_DIGIT}, "{}_2"),
        pattern("closed", v.CLOSED, allows=closed, holds=content.some_windows),
    ]


def _with_word(patterns: list[Pattern], words: v.Words, kind: str) -> list[Pattern]:
    """The same headings with one word more, for a further window or for a shipment's other end."""
    return [p._replace(kind=kind.format(p.kind), needs=(*p.needs, words)) for p in patterns]


def _no_numbers(cells: content.Cells) -> bool:
    return not cells or not content.numbers(cells)


_SHARED_BY_ALL_STOPS = [
    pattern("capacity", v.CAPACITY, v.VEHICLE, allows=v.LOAD | v.MAXIMUM),
    pattern("vehicles", "vehicles trucks", allows=v.MAXIMUM | v.COUNT),
    pattern("vehicles", "fleet", "size"),
    pattern("vehicles", v.VEHICLE, "count", holds=content.numbers),
    pattern("route_limit", "route", "limit", allows=_TIME_UNIT),
]
_INSTANCE = [
    pattern("instance", "instance", allows={"id", "name"}),
    pattern("instance", v.DAY, allows={"delivery", "week", "name"}, holds=content.weekdays),
]
_OF_LOAD = v.LOAD | v.TOTAL | v.DIGITS | {"count"}
_VAGUE = frozenset({"amount", "size", "unit"})
"""An order's amount is money, and a store's size its floor."""

_OF_DURATION = v.DURATION | {"time", "zeit", v.A_TIME_UNIT}
_OF_EITHER_END = [
    pattern("service", v.SERVICE, allows=_OF_DURATION, holds=content.times),
    pattern("setup", "setup", allows=_OF_DURATION, holds=content.times),
]
_OF_A_PICKUP = [
    *_OF_EITHER_END,
    pattern("service", "duration", allows=_TIME_UNIT, holds=content.times),
    *(each for each in _windows(frozenset()) if each.kind in ("open", "close", "window")),
    pattern("place", "place location site", allows=v.ID | v.NAME),
]

STOPS = Schema(
    [
        *_ids(_OWNERS),
        *_places(v.STOP | {"to"}),
        # One origin for all is the depot, written in every row.
        *(
            each._replace(holds=lambda cells: content.numbers(cells) and content.varied(cells))
            for each in _with_word(_places(v.STOP), frozenset({"origin", "from"}), "pickup_{}")
        ),
        *_with_word(_places(v.STOP), v.PICKUP | {"pick"}, "pickup_{}"),
        *_with_word(_OF_A_PICKUP, v.PICKUP, "pickup_{}"),
        pattern("demand", v.DEMAND, allows=v.LOAD_UNITS),
        pattern("demand", v.LOAD, holds=content.amounts),
        pattern("demand", "delivery", allows=v.LOAD_UNITS, holds=content.numbers, as_good=True),
        pattern("demand", "order", "size quantity", allows=v.LOAD_UNITS, as_good=True),
        pattern("demand", v.LOAD - _VAGUE, allows=_OF_LOAD | v.STOP, holds=content.amounts),
        pattern("demand", _VAGUE, "delivery drop dropoff shipment", holds=content.numbers),
        pattern("pickup", v.PICKUP, allows=v.LOAD_UNITS),
        pattern("pickup", v.PICKUP, allows=None, holds=content.amounts),
        pattern("capacity", "capacity", allows=v.LOAD_UNITS),
        *_SHARED_BY_ALL_STOPS,
        pattern("capacity", "capacity", allows=v.LOAD | v.DIGITS, holds=content.numbers),
        pattern("demand", v.DEMAND, allows=None, holds=content.amounts),
        pattern("service", v.SERVICE, v.TIME - {"date"} | v.DURATION),
        pattern("service", v.SERVICE, holds=content.times),
        pattern("service", "duration", allows={"stop", v.A_TIME_UNIT}),
        pattern(
            "service",
            v.SERVICE | v.HANDLING - {"loading"} | {"stop"},
            _OF_DURATION,
            allows=v.STOP | v.EXPECTED,
            holds=content.times,
        ),
        pattern(
            "service", "duration", allows={"job", "task", "visit"} | _TIME_UNIT, holds=content.times
        ),
        pattern("setup", "setup", allows=_OF_DURATION, holds=content.times),
        *_with_word(_OF_EITHER_END, frozenset({"delivery", "drop", "dropoff"}), "{}"),
        *_windows(frozenset()),
        pattern("release", v.RELEASE, allows=v.TIME | v.STOP, holds=content.times),
        pattern("late_cost", v.LATE, v.COST | v.PENALTY, allows=_OF_WINDOW | _OF_COST),
        pattern("penalty", v.PENALTY, allows=v.UNSERVED | v.STOP | v.COST | {"served"}),
        pattern("penalty", v.UNSERVED, v.COST, allows=v.STOP | {"served"}),
        pattern("required", v.MANDATORY, allows=v.STOP | {"is"}, holds=content.flags),
        pattern("skills", v.SKILL, allows=v.NEEDED | v.VEHICLE | v.STOP),
        pattern("depot", "depot", allows={"is", "flag"}),
        pattern("type", "type kind role", allows={"stop", "node", "location"}),
        *_INSTANCE,
    ],
    frozenset({"demand", "pickup", "x", "y", "lat", "lon"}),
    "stop",
    worded(
        "This is not a VRPLIB, Solomon, Li and Lim, Cordeau or Golden file, nor a table with a "
        "header such as id,x,y,demand or id,lat,lon,demand: it has {found}. Add a header, or name "
        "its columns, as in {--columns demand=Pallets,x=East,y=North}."
    ),
)

RULES_OR_LABELS = replace(
    STOPS,
    patterns=[
        pattern("shipment", "shipment pair", allows=v.ID | v.NAME),
        pattern("position", "position", allows=v.STOP | v.ROUTE),
        pattern("vehicle", v.VEHICLE, allows=v.TYPE | v.NAME | v.ID | v.NEEDED | _PERMITTING),
        pattern("vehicle", "assigned", allows=v.PERSON | v.VEHICLE | {"to"}),
        pattern("speed", "speed", allows=_TIME_UNIT | {v.A_DISTANCE_UNIT}),
    ],
)
"""Tried on the columns that `STOPS` leaves unused."""

STOPS_OF_A_MATRIX = replace(
    STOPS, telling=STOPS.telling | {"service", "close", "window"}, alone=frozenset({"demand"})
)

DEPOTS = Schema(
    [
        *_ids(("depot", "warehouse", "hub", *_OWNERS)),
        *_places(v.STOP | v.DEPOT),
        *_windows(v.DEPOT),
        *_SHARED_BY_ALL_STOPS,
        *_INSTANCE,
    ],
    frozenset({"id", "x", "y", "lat", "lon"}),
    "depot",
    "This is not a table of depots with a header such as id,lat,lon: it has {found}.",
    frozenset({"id"}),
)
