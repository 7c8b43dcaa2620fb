"""The signs by which a column that is not read shows that it states a rule."""

from collections.abc import Collection
from typing import NamedTuple

from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import words
from cvrp_ray.problem.errors import Message, worded

COLLECTIONS = v.PICKUP | {"backhaul"}


class Sign(NamedTuple):
    """What shows that a column states a rule."""

    needs: tuple[Collection[str], ...]
    """The heading has a word from each of these."""
    verdict: str
    """Completes "HEADING is VALUE, ". `{map}` becomes the option that reads it as `kind`,
    `{closed}` that for closed hours, and `{choices}` the kinds that a fleet's column may have."""
    holds: content.Test = content.anything
    kind: str = ""
    unless: v.Words = frozenset()


def _not_modelled(rule: str) -> str:
    return f"but {rule} are not modelled."


def _says_pickup(cells: content.Cells) -> bool:
    return any("".join(words(cell)) in COLLECTIONS for cell in cells)


def _parts_of_day(cells: content.Cells) -> bool:
    said = {"".join(words(cell)) for cell in cells}
    return bool(said & v.PART_OF_DAY) and said <= v.PART_OF_DAY | {"any", "anytime", "allday"}


def _no_mere_numbers(cells: content.Cells) -> bool:
    return content.flags(cells) or not content.numbers(cells)


_PAIRED = (
    "which looks like an order among stops. Give both rows of a shipment one label in a column "
    "called shipment, or write first or last in one called position. No other order is modelled."
)
_ONE_ROW = (
    "which looks like the place where a shipment is collected. Give that as pickup_x and pickup_y, "
    "or pickup_lat and pickup_lon, beside the coordinates of its delivery, or give both its rows "
    "one label in a column called shipment."
)
_CLOSED = "which looks like hours in which the stop is closed. To read them, add {map}."
_BREAKS = "break_duration with break_earliest and break_latest, or with break_after_at_most"
_TRIPS = "max_trips, reload_depots and reload_time"
_WINDOW = worded(
    "which looks like a time window. To read it, name it as open, close or window in {--columns}."
)
_EITHER_HOURS = (
    "which looks like a time window. If the stop is open in these hours, name the column as its "
    "window or window_2. If it is closed in them, add {closed}."
)
_SERVICE = "which looks like a service time. To read it, add {map}."
_SKILL = (
    "which limits the vehicles that may serve the stop. State that in a column called skills, or "
    "name a type of the fleet in one called vehicle."
)
_OF_VEHICLES = worded("which is a rule on vehicles. State it in the table of {--fleet}.")
_DAYS = "and other rows have other days. To plan each apart, add {map}."
_ENDS = v.OPENS | v.CLOSES | v.START | v.END
_AXES = v.X | v.Y | v.LATITUDE | v.LONGITUDE
_AT_STOP = v.SERVICE | v.HANDLING | v.PREPARATION | v.WAITING
_MEASURED = v.DISTANCE | {"travel", "driving", "drive", "transit", "lead"}


def _of_the_day(where: str) -> list[Sign]:
    def read_as(what: str, headings: str) -> Message:
        return worded(f"which looks like {what}. State that in {headings}{where}.")

    trips = read_as("a rule on several trips", _TRIPS)
    return [
        Sign(
            (v.BREAK,),
            read_as("a driver's break", _BREAKS),
            unless=v.AREA | v.NAME | {"bulk", "even", "price"},
        ),
        Sign((v.RELOAD | v.TRIPS,), trips),
        Sign(
            ({"trip"}, v.MAXIMUM | {"multi", "multiple"}),
            trips,
            unless=v.DISTANCE | v.TIME | v.DURATION,
        ),
    ]


IN_STOPS = [
    Sign((v.CLOSED | v.BREAK | v.NEGATION,), _CLOSED, content.clock_windows, "closed"),
    Sign(
        (v.CLOSED,),
        "which looks like one end of a stop's closed hours. Write both in a column called closed, "
        "as in 12:00-14:00.",
        content.times_of_day,
    ),
    *_of_the_day(", in the table of {--fleet}"),
    Sign(
        (v.RELEASE,),
        "which looks like a release time. To read it, write it as the windows are, and add {map}.",
        content.moments,
        "release",
        v.ID,
    ),
    Sign((v.PAIR,), _PAIRED),
    Sign((v.PICKUP, v.ID | _AXES | v.PLACE | v.AREA | {"index"}), _ONE_ROW, kind="pickup_place"),
    Sign((v.AFTER | {"before"}, v.STOP | v.NEEDED), _PAIRED, lambda c: not content.clock_times(c)),
    Sign(
        (v.WINDOW | _ENDS, v.SECOND | {v.A_DIGIT}),
        "which looks like a further window. Give the first as open and close, the next as open_2 "
        "and close_2, and so on.",
        lambda c: content.times(c) or content.windows(c),
        unless=v.AREA,
    ),
    Sign((v.FREQUENCY,), _not_modelled("repeated visits"), unless=frozenset({"order"})),
    Sign(({"visit"}, {"week", "month"}), _not_modelled("repeated visits")),
    Sign(({"split"},), _not_modelled("split deliveries"), content.flags),
    Sign((v.CONFLICT,), _not_modelled("orders that may not share a vehicle")),
    Sign((v.SHIFT, _ENDS | v.TIME | v.DURATION), _OF_VEHICLES, content.numbers),
    Sign((v.WINDOW,), _EITHER_HOURS, content.clock_windows, "window"),
    Sign((v.WINDOW,), _WINDOW, kind="window"),
    Sign(
        (v.LATE, v.COST | v.PENALTY),
        "which looks like a cost of lateness. To read it, add {map}.",
        kind="late_cost",
    ),
    Sign(
        (v.OVERTIME | v.WAITING | v.FIXED | v.VEHICLE | {"early"}, v.COST | v.PENALTY), _OF_VEHICLES
    ),
    Sign((v.COST, {v.A_DISTANCE_UNIT, v.A_TIME_UNIT}), _OF_VEHICLES),
    Sign(
        (v.PENALTY | {"reward"},),
        "which looks like the cost of leaving the stop out. To read it, add {map}.",
        kind="penalty",
    ),
    Sign(
        ({"optional", "skip", "skipped", "skippable"},),
        "but an optional stop needs the cost of leaving it out, in a column called penalty.",
    ),
    Sign(
        (_ENDS - {"to", "from", "fin", "ab"},),
        _WINDOW,
        content.times,
        "window",
        v.ID | v.AREA | _AXES | {"year"},
    ),
    Sign((v.OPENS | v.CLOSES,), _WINDOW, _no_mere_numbers, "window"),
    Sign((_AT_STOP, v.TIME - {"date"} | v.DURATION), _SERVICE, kind="service"),
    Sign(
        (_AT_STOP - {"parking"} | v.DURATION - {"length"},),
        _SERVICE,
        content.times,
        "service",
        v.ID | v.TYPE | v.COST | v.AREA | _MEASURED | {"level", "area", "date", "dock", "bay"},
    ),
    Sign(
        (v.PICKUP | v.BACKHAUL,),
        "which marks a collection. Put its amount in a column called pickup.",
        content.flags,
        unless=v.COST,
    ),
    Sign(
        (v.PICKUP | v.BACKHAUL,),
        "which looks like a load to collect. To read its amounts, add {map}.",
        content.numbers,
        "pickup",
        v.COST,
    ),
    Sign(
        (v.EQUIPMENT,),
        "which limits the vehicles that may serve the stop. Name the need in a column called "
        "skills, or add {map}.",
        content.flags,
        "skills",
        v.NEGATION,
    ),
    Sign((v.SKILL | v.EQUIPMENT | v.RESTRICTION,), _SKILL),
    Sign(
        (
            v.VEHICLE | v.DRIVER,
            v.TYPE | v.ASSIGNED | v.NEEDED | v.FIXED | {"size", "access", "feature"},
        ),
        _SKILL,
    ),
    Sign((v.NEEDED - {"only"},), _SKILL, content.flags, unless=frozenset({"signature", "pod"})),
    Sign(
        (v.SPEED,),
        worded(
            "which is not read from a table. Give one speed with {--speed}, or times with "
            "{--durations}."
        ),
        content.numbers,
        "speed",
        frozenset({"wind", "traffic"}),
    ),
    Sign(
        (v.MAXIMUM | v.CAPACITY,),
        worded("which looks like a limit. Limits on vehicles belong in the table of {--fleet}."),
        content.times,
        unless=frozenset({"temperature", "temp", "price"}),
    ),
    Sign(
        (v.DEPOT,),
        "and other rows name other depots. To plan each apart, add {map}.",
        content.varied,
        "instance",
        _MEASURED | v.TIME,
    ),
    Sign((v.DAY,), _DAYS, content.varied, "instance", v.LOAD | v.COST | {"order"}),
    Sign((), _DAYS, content.weekdays, "instance", frozenset({"order"})),
    Sign(
        ({"date", "datum", "fecha"},),
        _DAYS,
        content.varied,
        "instance",
        frozenset({"order", "birth", "join", "entry"}),
    ),
    Sign(
        (v.TIME - {"date"} | v.ARRIVAL, v.STOP - {"order"} | v.EXPECTED | v.PICKUP),
        _WINDOW,
        kind="window",
        unless=_MEASURED,
    ),
    Sign(({"must"},), _not_modelled("such conditions")),
    Sign((v.ARRIVAL,), _WINDOW, content.clock_times, "window"),
    Sign(
        (v.TIME - {"date", "datetime"} | {"st"},),
        worded(
            "which looks like a time. To read it, name it as service, open or close in {--columns}."
        ),
        content.amounts,
        unless=_MEASURED | v.STATISTIC | v.LOAD | {"order", "total", "age"},
    ),
    Sign((), _WINDOW, _parts_of_day, "window", frozenset({"order"})),
    Sign((), _EITHER_HOURS, content.clock_windows, "window"),
    Sign((), _WINDOW, content.times_of_day, "window", _MEASURED | {"order"}),
    Sign(
        (),
        "which marks a collection. Put its amount in a column called pickup.",
        _says_pickup,
        "pickup",
    ),
]
IN_DEPOTS = [
    Sign(
        (v.CAPACITY | v.MAXIMUM | {"stock", "supply"},),
        _not_modelled("limits on a depot"),
        content.numbers,
    ),
    Sign(
        (v.SERVICE | v.HANDLING,),
        worded(
            "but service times at a depot are not modelled. The time between two trips is "
            "reload_time, in the table of {--fleet}."
        ),
        content.times,
        unless=v.ID | v.TYPE | {"dock", "bay", "area"},
    ),
    *(sign for sign in IN_STOPS if sign.needs != (v.DEPOT,)),
]
_UNKNOWN = "which looks like a rule. {choices}"
IN_FLEET = [
    *_of_the_day(""),
    Sign(
        (v.SPEED | v.PROFILE,),
        worded(
            "and other types differ. Give one speed with {--speed} and each type's multiple of it "
            "as speed_factor, or name its own matrix as profile."
        ),
        content.varied,
    ),
    Sign(
        (v.SPEED,),
        worded("which is not read from a table. Give it with {--speed}."),
        kind="speed",
    ),
    Sign(
        (_AXES,),
        "which looks like a place. Give where a vehicle starts as start_lat and start_lon, or as "
        "start_x and start_y, and likewise its end.",
    ),
    Sign(
        (v.EQUIPMENT,),
        "which says what the vehicle has. Name it in a column called skills, or add {map}.",
        kind="fleet.skills",
        unless=v.NEGATION,
    ),
    Sign(
        (v.EQUIPMENT | v.RESTRICTION | v.ASSIGNED - {"assigned"},),
        "which says what the vehicle may serve. State that in a column called skills.",
    ),
    Sign(
        (v.CAPACITY | v.LOAD,),
        "which looks like a rule. If it is how much the vehicle holds, add {map}.",
        content.amounts,
        "fleet.capacity",
        v.OF_THE_ENGINE - {"battery"} | {"empty", "gross", "kerb", "curb", "size"},
    ),
    Sign((v.COST | v.PENALTY | v.OVERTIME,), _UNKNOWN, content.amounts),
    Sign(
        (v.SERVICE | {"active", "available", "broken", "unavailable"},),
        "which looks like a rule. Give the vehicles that cannot go out the count 0.",
        content.flags,
    ),
    Sign(
        (v.COUNT | {"number", "active"},),
        _UNKNOWN,
        lambda c: content.counts(c) or content.flags(c),
        unless=v.PLATE,
    ),
    Sign((v.SHIFT | v.WINDOW | _ENDS | v.DEPARTURE | v.DEPOT | v.SKILL | {"return"},), _UNKNOWN),
    Sign(
        (v.MAXIMUM | v.DURATION - {"length"} | v.TIME - {"date"} | {"min", "minimum", "range"},),
        _UNKNOWN,
        content.times,
    ),
    Sign((), _UNKNOWN, lambda c: content.times_of_day(c) or content.clock_windows(c)),
]
