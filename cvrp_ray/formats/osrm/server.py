"""Requests to OSRM's HTTP interface, and what its refusals mean to the user."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

import numpy as np

from cvrp_ray.formats.io import web
from cvrp_ray.formats.io.text import printable
from cvrp_ray.problem import Floats, InputError

SILENCE_SECONDS = 30.0
TOTAL_SECONDS = 120.0
DECIMALS = 6
"""OSRM holds coordinates in millionths of a degree."""

_SERVICE_PATH = re.compile(r"/(?:table|route)/v1(?:/(?P<profile>[\w-]+)(?:/.*)?)?$")


class TooBigError(InputError):
    """The request names more places than the server allows."""


class NoRouteError(InputError):
    """No road connects the places of the request."""


class NoSegmentError(InputError):
    """A place of the request has no road near it."""

    point: Floats | None = None
    """Its latitude and longitude, if the server says which it is."""


class Server(NamedTuple):
    address: str
    profile: str
    """`osrm-routed` ignores it, but a proxy before several servers may choose by it."""
    query: str
    """Sent with every request. Hosted services take their key in it, so it is never shown."""

    @classmethod
    def at(cls, url: str) -> Self:
        """The server of a base address, or of a service's: `http://host/table/v1/truck`."""
        try:
            parts = urlsplit(url.strip())
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            shown = url.partition("?")[0]
            raise InputError(f"The OSRM address is {shown!r}. Write it like http://localhost:5000.")
        if parts.username is not None:
            raise InputError(
                "The OSRM address holds a user name, which cannot be sent. "
                "If the service takes a key, put it after a ? instead."
            )
        path = parts.path.rstrip("/")
        service = _SERVICE_PATH.search(path)
        base = f"{parts.scheme}://{parts.netloc}{path[: service.start()] if service else path}"
        return cls(base, (service and service["profile"]) or "driving", parts.query)

    def ask(self, service: str, places: Floats, **parameters: str) -> dict[str, Any]:
        """The answer of a service about places, which are rows of latitude and longitude."""
        points = ";".join(f"{lon:.{DECIMALS}f},{lat:.{DECIMALS}f}" for lat, lon in places.tolist())
        pairs = [f"{name}={value}" for name, value in parameters.items()]
        query = "&".join(filter(None, [*pairs, "generate_hints=false", self.query]))
        url = f"{self.address}/{service}/v1/{self.profile}/{points}?{query}"
        try:
            return web.get(url, _parse, silence=SILENCE_SECONDS, total=TOTAL_SECONDS)
        except web.RequestError as error:
            raise self._explained(error, places) from None

    @contextmanager
    def reading_answer(self) -> Iterator[None]:
        """Blames the server for an answer that lacks a part, or has one of the wrong shape."""
        try:
            yield
        except InputError:
            raise
        except (LookupError, OverflowError, TypeError, ValueError) as error:
            raise InputError(
                f"The answer of the OSRM server at {self.address} is not complete "
                f"({printable(error)[:80]}). It must be OSRM 5.18 or later."
            ) from None

    def _explained(self, error: web.RequestError, places: Floats) -> InputError:
        refusal = _json_object(error.body)
        code, message = refusal.get("code"), refusal.get("message", "")
        if error.status == 429:
            pause = f" and asks for a pause of {error.retry_after:,.0f} s" * bool(error.retry_after)
            return InputError(
                f"The OSRM server at {self.address} limits its requests (HTTP 429){pause}. "
                "What it has answered is kept, so run the command again later."
            )
        if code == "NoSegment":
            lost = NoSegmentError(f"The OSRM server at {self.address} finds no road near a stop.")
            number = re.search(r"coordinate (\d{1,9})", str(message))
            if number and int(number[1]) < len(places):
                lost.point = places[int(number[1])]
            return lost
        if code is None:
            kind = TooBigError if error.status in (413, 414) else InputError
            return kind(
                f"The OSRM server at {self.address} gave no usable answer: {printable(error)}. "
                "Check the address, and that the server is running."
            )
        kind = {"TooBig": TooBigError, "NoRoute": NoRouteError}.get(str(code), InputError)
        said = printable(f"{code}: {message}")[:200].rstrip(".: ")
        return kind(f"The OSRM server at {self.address} refused the request ({said}).")


def as_sent(lat_lon: Floats) -> Floats:
    """The points as OSRM tells them apart, with longitudes from -180 to 180."""
    points = np.array(lat_lon, dtype=np.float64)
    if not (np.abs(points) <= (90, 360)).all():
        raise InputError("OSRM needs latitudes and longitudes in degrees, and these are not.")
    points[:, 1] -= 360 * np.round(points[:, 1] / 360)
    return points.round(DECIMALS) + 0.0  # -0.0 has other bytes than 0.0


def _parse(body: bytes) -> dict[str, Any]:
    answer = _json_object(body)
    if "code" not in answer:
        raise web.RequestError("what it sent is not OSRM's JSON")
    if answer["code"] != "Ok":  # a proxy may pass a refusal on with the status 200
        raise web.RequestError("it refused", 400, body)
    return answer


def _json_object(body: bytes) -> dict[str, Any]:
    try:
        value = json.loads(body)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}
