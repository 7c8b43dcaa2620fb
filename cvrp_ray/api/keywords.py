"""Messages are written for the command line. For Python callers, their flags become keywords."""

import inspect
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import wraps
from typing import Any

from cvrp_ray.problem.errors import InputError, Message, called_from_python
from cvrp_ray.problem.result import Result

RENAMED = {"set": "options", "drop_route": "drop_routes", "output": "path"}
SWITCHES = ("allow_unserved", "fewest_vehicles", "insert_only", "pickups_last", "retry_failed")
_VALUE_WORDS = "unlimited|nearest|none|dimacs|euclidean|manhattan|haversine|local|auto"
_FILE = r"\S+ \. (?:csv|tsv|txt|xlsx|parquet) (?= [\s,:] | $ )"

_FLAG = re.compile(
    rf"""
    (?P<quoted> (?<!\w) (?: '[^']*' | "[^"]*" | `[^`]*` ) )  # the user's own text, or a command
    | (?<![^\s(]) -- (?P<flag> [a-z]+ (?:-[a-z]+)* ) (?= [\s,;:)] | \.(?!\w) | $ )
      (?: [ ] (?:
          (?P<number> \d+ (?:\.\d+)? ) (?!\w)
        | (?P<pairs> '[^']*=[^']*' | [\w.]+= [^\s]*[^\s.,;:)] )
        | (?P<word> (?:{_VALUE_WORDS})\b | (?<=decimal[ ])[.,] | {_FILE} )
      ) )?
    """,
    re.VERBOSE,
)


def in_keywords(message: str) -> str:
    """`Add --capacity 9 or --pickups-last` becomes `Add capacity=9 or pickups_last=True`."""
    return _FLAG.sub(_keyword, message).replace("=....", "=...")


def with_keywords(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with keywords in its errors and in the message of a result that it returns."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with _reworded():
            given = function(*arguments, **keywords)
        if isinstance(given, Result) and given.message:
            return replace(given, message=in_keywords(Message(given.message).with_keywords()))
        return _each(given) if inspect.isgenerator(given) else given

    call.__module__ = "cvrp_ray"  # where `pickle` will look for it
    return call


def _each(items: Generator[Any, None, None]) -> Iterator[Any]:
    with closing(items):
        while True:
            with _reworded():
                item = next(items, _each)
            if item is _each:
                return
            yield item


@contextmanager
def _reworded() -> Iterator[None]:
    before = called_from_python.set(True)
    try:
        yield
    except InputError as error:
        error.args = (in_keywords(error.message.with_keywords()),)
        raise
    finally:
        called_from_python.reset(before)


def _keyword(found: re.Match[str]) -> str:
    if found["quoted"]:
        return found[0]
    name = found["flag"].replace("-", "_")
    name = RENAMED.get(name, name)
    if name in SWITCHES:
        return f"{name}=True{found[0].removeprefix('--' + found['flag'])}"
    text = (found["pairs"] or found["word"] or "").strip("'")
    return f'{name}="{text}"' if text else f"{name}={found['number'] or '...'}"
