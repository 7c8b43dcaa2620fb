"""What people call their columns."""

import re
import unicodedata
from functools import lru_cache

from cvrp_ray.formats.tables.grid import Cell, label

_THINGS = ("stop", "customer", "cust", "client", "node", "location", "site", "store", "shop")
_IDS = [
    thing + word
    for thing in ("", *_THINGS, "kunden", "order")
    for word in ("id", "no", "number", "nr")
]
_NAMES = [thing + word for word in ("name", "", "code") for thing in ("", *_THINGS) if thing + word]
_WINDOWS = ("tw", "window", "timewindow", "deliverywindow", "time", "delivery")
_TAILS = ("", "time", "date", "at", "arrival", "delivery")


def _window_ends(*words: str) -> list[str]:
    return [
        *(word + tail for word in words for tail in _TAILS),
        *(window + word for window in _WINDOWS for word in words),
    ]


def _of_stop(*words: str) -> list[str]:
    return [owner + word for owner in (*_THINGS, "delivery", "order", "gps") for word in words]


USUAL: dict[str, list[list[str]]] = {
    # For each kind of column, ranks of names. The first rank that a table uses counts, and two
    # columns of one rank are ambiguous.
    "id": [
        [name] for name in (*_IDS, *_NAMES, "order", "label", "kunde", "code", "address", "index")
    ],
    "x": [["x", "xcoord", "xcoordinate", "coordx", "xpos", "posx", "easting"]],
    "y": [["y", "ycoord", "ycoordinate", "coordy", "ypos", "posy", "northing"]],
    "lat": [["lat", "latitude", "latitud", "breite", "breitengrad"], _of_stop("lat", "latitude")],
    "lon": [
        ["lon", "lng", "long", "longitude", "longitud", "lange", "langengrad"],
        _of_stop("lon", "lng", "long", "longitude"),
    ],
    "demand": [
        ["demand", "demands", "demande", "demanda", "bedarf"],
        [
            *("quantity", "qty", "load", "weight", "volume", "amount", "units", "size", "kg"),
            *("pallets", "parcels", "packages", "boxes", "delivery", "orderquantity", "ordersize"),
            *("menge", "gewicht", "poids", "quantite", "peso", "cantidad"),
        ],
        _of_stop("demand", "quantity", "qty", "weight", "volume"),
    ],
    "service": [
        ["service", "servicetime", "servicetimes", "serviceduration", "servicezeit"],
        ["duration", "stoptime", "stopduration", "dwelltime", "unloadtime", "unloadingtime"],
    ],
    "open": [
        _window_ends("open", "opens", "opening", "ready", "earliest", "early"),
        _window_ends("start", "begin", "from", "von"),
    ],
    "close": [
        _window_ends("close", "closes", "closing", "due", "latest", "late", "deadline"),
        _window_ends("end", "to", "until", "bis"),
    ],
    "window": [
        ["window", "timewindow", "tw", "deliverywindow", "timeslot", "openinghours", "zeitfenster"]
    ],
    "depot": [["isdepot", "depot", "depotflag"]],
    "instance": [["instance", "instanceid", "instancename"]],
    "capacity": [["capacity", "vehiclecapacity", "truckcapacity"]],
    "vehicles": [["vehicles", "numvehicles", "fleetsize", "trucks"]],
    "route_limit": [["routelimit"]],
}
KINDS_OF_STOP = ("type", "kind", "role", "stoptype", "nodetype", "locationtype")
"""Columns in which the word depot flags the depot."""

NOT_MODELLED = {
    r"pickups?(demand|quantity|qty|weight|load|amount|id|index)?": "pickups",
    r"(is)?backhauls?(demand)?": "backhauls",
    r"release(time|date)?": "release times",
    r"prizes?": "optional stops with prizes",
    r"(required)?skills?|vehicletypes?|allowedvehicles": "mixed fleets",
    r"demand\d": "several kinds of load",
    r"(tw|window|timewindow)?(2(start|end|open|close)|(start|end|opens?|closes?)2)": (
        "several windows for a stop"
    ),
}
MINUTES_IN = {
    **dict.fromkeys(("ms", "milliseconds"), 1 / 60_000),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden"), 1 / 60),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunden"), 60.0),
}
_UNITS = {*MINUTES_IN, "kg", "kgs", "lb", "lbs", "t", "m3", "l", "deg", "km", "m", "mi", "in"}
_UNITS_BELOW = {"hh", "mm", "ss", "degrees", "pcs", "pieces", "unit", "units", "pallets", "boxes"}


@lru_cache(maxsize=1024)
def words(cell: Cell) -> tuple[str, ...]:
    """In lower case and without accents. A capital inside a word starts a new one."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label(cell)))
    return tuple(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


def spellings(cell: Cell) -> set[str]:
    """A heading's words run together, with and without its unit: `Weight (kg)` is `weight`."""
    bare = list(words(re.sub(r"[(\[].*", "", label(cell))))
    while len(bare) > 1 and bare[-1] in _UNITS:
        bare.pop()
    numbered = re.sub(r"(?<=\w)\s*#$", " no", label(cell))
    return {"".join(words(cell)), "".join(bare), "".join(words(numbered))}


def is_unit(cell: Cell) -> bool:
    """Whether the cell holds a unit and nothing else, such as `kg`, `[min]` or `hh:mm`."""
    return all(word in _UNITS or word in _UNITS_BELOW for word in words(cell))


def minutes_per_unit(heading: Cell) -> float:
    """The unit of time at a heading's end or in its brackets. Minutes, if it names none."""
    bracketed = " ".join(re.findall(r"[(\[][^:]*$", label(heading)))  # h:mm is no unit
    candidates = (*words(heading)[-1:], *words(bracketed))
    return next((MINUTES_IN[word] for word in candidates if word in MINUTES_IN), 1.0)
