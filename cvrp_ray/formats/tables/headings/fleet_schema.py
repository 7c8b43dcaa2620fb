"""The columns of a table of vehicle types."""

from cvrp_ray.formats.tables.headings import content
from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.patterns import Pattern, Schema, pattern
from cvrp_ray.problem.errors import worded

_TIME_UNIT = frozenset({v.A_TIME_UNIT})
_PER = v.whole("pro por par je")
_COSTS = v.COST | v.whole("custo custos costi koszt")
_OF_USE = v.whole("startup activation dispatch usage fixe fixes fijo fijos fixo fisso fissi vaste")
_OF_COST = _COSTS | _PER | {"unit"}
_OF_DEPOT = v.DEPOT | {"location", "node", "id", "name", "index"}
_OF_SHIFT = v.TIME | v.WINDOW | v.SHIFT | v.ARRIVAL | v.VEHICLE | v.DRIVER
_OF_ROUTE = v.ROUTE | v.VEHICLE | v.TOTAL
_OF_RATE = _OF_COST | v.VEHICLE | _TIME_UNIT
_A_BREAK = v.BREAK | v.DIGITS | v.SECOND | v.DRIVER
_OF_BREAK = _A_BREAK | v.TIME | v.START | v.WINDOW
_OWNER = v.VEHICLE | v.DRIVER


def _homes() -> list[Pattern]:
    """With no other word, Breite and Länge are as likely the vehicle's width and length."""
    axes = {"x": v.X, "y": v.Y, "lat": v.LATITUDE, "lon": v.LONGITUDE}
    around = v.POSITION | v.DEPOT | _OWNER | {"location", "home", "base"}
    ends = {"start": v.START | {"origin", "home", "base", "depot"}, "end": v.END | {"destination"}}
    return [
        *(
            pattern(f"{end}_{axis}", words, said, allows=around, holds=content.numbers)
            for end, said in ends.items()
            for axis, words in axes.items()
        ),
        *(
            pattern(f"start_{a}", words - {"breite", "lange"}, allows=around, holds=content.numbers)
            for a, words in axes.items()
        ),
    ]


FLEET = Schema(
    [
        pattern("name", v.NAME, allows=v.VEHICLE | {"type"}),
        pattern("name", "id", allows={"type"}),
        pattern("name", v.VEHICLE - {"vehicles", "trucks"}, allows=v.ID - v.NUMBER),
        # A vehicle number of 25 may be that many vehicles.
        pattern("name", v.VEHICLE, v.NUMBER, holds=lambda cells: not content.counts(cells)),
        pattern("name", v.PLATE, allows=v.VEHICLE | v.NUMBER, holds=content.distinct),
        pattern("name", v.TYPE, allows=v.VEHICLE | {"id"}),
        pattern("name", v.DRIVER, allows=v.NAME | v.ID, holds=content.distinct),
        # This marks the header. Whether such a column names the rows depends on the others.
        pattern("name", v.PERSON, allows=v.NAME | v.ID, holds=lambda cells: False),
        pattern("count", "count", allows=v.VEHICLE | v.MAXIMUM),
        pattern("count", "vehicles trucks", allows=v.MAXIMUM | v.COUNT),
        pattern("count", v.COUNT, allows=v.VEHICLE | v.NUMBER | {"unit"}, holds=content.numbers),
        pattern("count", "number num unit", holds=content.counts),
        pattern("count", "fleet", "size"),
        pattern("available", "available active", allows={"is"}, holds=content.flags),
        pattern("capacity", v.CAPACITY, allows=v.LOAD | v.VEHICLE | v.MAXIMUM),
        pattern("capacity", v.CAPACITY, allows=None, holds=content.amounts),
        pattern("capacity", v.MAXIMUM, v.LOAD, allows=v.VEHICLE, holds=content.amounts),
        pattern("open_route", "open", "route end ended", allows={"is"}),
        pattern(
            "open_route",
            "open",
            allows={"is"},
            holds=lambda c: content.flags(c) and not content.numbers(c),
        ),
        pattern(
            "round_trip",
            "return returns round",
            allows=v.DEPOT | {"to", "trip", "must"},
            holds=content.flags,
        ),
        pattern("shift", _OF_SHIFT - v.VEHICLE, allows=_OF_SHIFT, holds=content.windows),
        pattern(
            "shift_start", v.START | v.OPENS, _OF_SHIFT - v.VEHICLE, allows=_OF_SHIFT | v.DEPARTURE
        ),
        pattern("shift_start", v.OPENS, allows=v.START | v.DEPARTURE),
        pattern("shift_start", v.START | v.DEPARTURE, allows=_OWNER, holds=content.clock_times),
        pattern(
            "shift_end", v.END | v.CLOSES, _OF_SHIFT - v.VEHICLE, allows=_OF_SHIFT | {"return"}
        ),
        pattern("shift_end", v.CLOSES, allows=v.END | {"return"}),
        pattern("shift_end", v.END | {"return"}, allows=_OWNER, holds=content.clock_times),
        *_homes(),
        pattern("start", v.START | {"origin"}, allows=_OF_DEPOT),
        pattern("start", v.DEPOT | {"home", "base"}, allows=_OF_DEPOT),
        pattern("start", v.START | v.DEPOT, allows=_OF_DEPOT | _OWNER | v.DEPARTURE | {"assigned"}),
        pattern("end", v.END | {"destination", "return"}, allows=_OF_DEPOT),
        pattern("end", v.END, allows=_OF_DEPOT | _OWNER),
        pattern("skills", v.SKILL | {"equipment"}, allows=v.VEHICLE | v.DRIVER),
        pattern("route_limit", "route", "limit", allows=_TIME_UNIT),
        pattern("max_stops", v.MAXIMUM, v.STOP, allows=_OF_ROUTE | v.NUMBER | {"count"}),
        pattern("max_distance", v.MAXIMUM, v.DISTANCE, allows=_OF_ROUTE | {"travel", "driving"}),
        pattern("max_distance", "range autonomia autonomie reichweite", allows=v.DISTANCE),
        pattern("max_duration", v.MAXIMUM, v.TIME | {"duration"}, allows=_OF_ROUTE | v.SHIFT),
        pattern("max_duration", "shift", v.DURATION, allows=v.MAXIMUM | _TIME_UNIT),
        pattern("max_duration", v.MAXIMUM, v.SHIFT, allows=v.DURATION, holds=content.lengths),
        pattern("regular_duration", v.REGULAR, v.TIME | v.DURATION, allows=v.SHIFT),
        pattern("regular_duration", v.OVERTIME, "after", allows=_TIME_UNIT),
        pattern("overtime_cost", v.OVERTIME, v.COST | v.PENALTY, allows=_OF_RATE),
        pattern(
            "waiting_cost", v.WAITING | {"early"}, v.COST | v.PENALTY, allows=_OF_RATE | v.TIME
        ),
        pattern("fixed_cost", v.FIXED, allows=_OF_COST | _OF_ROUTE | v.DAY),
        pattern("fixed_cost", v.COST, v.ROUTE | v.DAY | {"use"}, allows=_PER),
        pattern("fixed_cost", _COSTS, _OF_USE, allows=_OF_COST | _OF_ROUTE | v.DAY),
        pattern("distance_cost", _COSTS, v.DISTANCE, allows=_OF_COST | v.DRIVING | {"variable"}),
        pattern("time_cost", _COSTS, v.TIME | {"duration"}, allows=_OF_RATE | v.DRIVER),
        pattern("driving_cost", v.COST, v.DRIVING, allows=_OF_RATE | v.TIME),
        pattern("max_driving", v.MAXIMUM, v.DRIVING, allows=_OF_ROUTE | v.TIME | {"duration"}),
        pattern("max_trips", "trips", allows=v.MAXIMUM | v.DAY | {"count", "daily"}),
        pattern("reload_depots", v.RELOAD, v.DEPOT | {"location"}, allows=_OF_DEPOT),
        pattern("reload_time", v.RELOAD, v.TIME | v.DURATION),
        pattern("break_window", v.BREAK, allows=_OF_BREAK, holds=content.some_windows),
        pattern("break_duration", v.BREAK, v.DURATION, allows=_A_BREAK | v.TIME),
        pattern("break_duration", v.BREAK, allows=_A_BREAK | v.TIME, holds=content.lengths),
        pattern("break_earliest", v.BREAK, "earliest", allows=_OF_BREAK),
        pattern("break_latest", v.BREAK, "latest", allows=_OF_BREAK),
        pattern("break_after_at_least", v.BREAK, v.AFTER, "least", allows=_OF_BREAK),
        pattern("break_after_at_most", v.BREAK, v.AFTER, "most", allows=_OF_BREAK),
        pattern("speed_factor", "speed", "factor multiplier"),
        pattern("profile", "profile", allows=v.VEHICLE | {"routing"}),
        pattern("instance", "instance", allows={"id", "name"}),
        pattern("instance", v.DAY),
    ],
    frozenset({"capacity", "count", "fixed_cost", "start", "shift_start", "max_duration", "name"}),
    "type",
    worded(
        "This is not a table of vehicle types with a header such as name,count,capacity: it has "
        "{found}. Add a header, or name its columns, as in {--columns fleet.capacity=Crates}."
    ),
    frozenset({"capacity"}),
)
