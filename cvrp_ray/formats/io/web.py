"""HTTP requests that end in time, and are repeated after a fault that may pass."""

import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import urlsplit

if TYPE_CHECKING:
    from urllib.request import OpenerDirector

PAUSES = (0.0, 0.5, 2.0)
"""Seconds before each attempt."""
MAX_WAIT_SECONDS = 300.0
"""For one request: the pauses that a server may ask for with `Retry-After`."""
TRY_AGAIN = (408, 425, 429)
"""With the server errors, the HTTP statuses that may pass."""
MAX_BYTES = 50_000_000
"""Several times the largest file of the catalogue, and the largest block of a road table."""
MAX_REFUSAL_BYTES = 10_000

T = TypeVar("T")

log = logging.getLogger(__name__)


class RequestError(Exception):
    """A request that failed. The message is the reason alone, to be put into a sentence."""

    def __init__(
        self, reason: str, status: int | None = None, body: bytes = b"", retry_after: float = 0.0
    ) -> None:
        super().__init__(reason)
        self.status, self.body, self.retry_after = status, body, retry_after

    @property
    def may_pass(self) -> bool:
        return self.status is None or self.status >= 500 or self.status in TRY_AGAIN


def get(url: str, parse: Callable[[bytes], T], *, silence: float, total: float) -> T:
    """The parsed answer. `parse` raises `RequestError` for one that is damaged.

    An attempt ends after `silence` seconds without a byte, or after `total` seconds in all.
    """
    pauses, patience = list(PAUSES), MAX_WAIT_SECONDS
    time.sleep(pauses.pop(0))
    while True:
        try:
            return parse(_body(url, silence, total))
        except RequestError as error:
            if not error.may_pass or error.retry_after > patience:
                raise
            if error.retry_after:
                log.info("The server asks for a pause of %.0f s.", error.retry_after)
                patience -= error.retry_after
            elif not pauses:
                raise
            time.sleep(error.retry_after or pauses.pop(0))


def _retry_after(header: str) -> float:
    """The header gives seconds or a date. A pause that is asked for lasts a second at least."""
    from email.utils import parsedate_to_datetime

    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"\s*\d+(\.\d+)?\s*", header):
            return max(float(header), 1.0)
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 1.0)
    return 0.0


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
                pause = _retry_after(refusal.headers.get("Retry-After", ""))
                body = refusal.read(MAX_REFUSAL_BYTES)
                raise RequestError(reason, refusal.code, body, pause) from None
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
