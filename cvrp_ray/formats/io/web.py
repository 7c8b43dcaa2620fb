"""HTTP requests that end in time, and are repeated after a fault that may pass."""

import time
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import urlsplit

if TYPE_CHECKING:
    from urllib.request import OpenerDirector

PAUSES = (0.0, 0.5, 2.0)
"""Seconds before each attempt."""
TRY_AGAIN = (408, 425, 429)
"""With the server errors, the HTTP statuses that may pass."""
MAX_BYTES = 50_000_000
"""Several times the largest file of the catalogue, and the largest block of a road table."""
MAX_REFUSAL_BYTES = 10_000

T = TypeVar("T")


class RequestError(Exception):
    """A request that failed. The message is the reason alone, to be put into a sentence."""

    def __init__(self, reason: str, status: int | None = None, body: bytes = b"") -> None:
        super().__init__(reason)
        self.status, self.body = status, body

    @property
    def may_pass(self) -> bool:
        return self.status is None or self.status >= 500 or self.status in TRY_AGAIN


def get(url: str, parse: Callable[[bytes], T], *, silence: float, total: float) -> T:
    """The parsed answer. `parse` raises `RequestError` for one that is damaged.

    An attempt ends after `silence` seconds without a byte, or after `total` seconds in all.
    """
    *earlier, last = PAUSES
    for pause in earlier:
        time.sleep(pause)
        try:
            return parse(_body(url, silence, total))
        except RequestError as error:
            if not error.may_pass:
                raise
    time.sleep(last)
    return parse(_body(url, silence, total))


def _body(url: str, silence: float, total: float) -> bytes:
    from http.client import HTTPException
    from urllib.error import HTTPError

    deadline, data = time.monotonic() + total, bytearray()
    try:
        try:
            response = _opener(_is_local(url)).open(url, timeout=silence)
        except HTTPError as refusal:
            with refusal:
                reason = f"HTTP {refusal.code} {refusal.reason}"
                raise RequestError(reason, refusal.code, refusal.read(MAX_REFUSAL_BYTES)) from None
        with response:
            while len(data) <= MAX_BYTES and (chunk := response.read1(1 << 16)):
                data += chunk
                if time.monotonic() > deadline:
                    raise TimeoutError("timed out")
    except (OSError, HTTPException, ValueError) as error:
        raise RequestError(str(getattr(error, "reason", error))) from None
    return bytes(data)


def _is_local(url: str) -> bool:
    return urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")


@cache
def _opener(direct: bool) -> "OpenerDirector":
    """What is meant for this machine must not leave it through the proxy of the environment."""
    from urllib.request import ProxyHandler, build_opener

    return build_opener(ProxyHandler({} if direct else None))
