"""A message shows its options as flags. Python callers get them as keywords."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import wraps
from typing import Any

from cvrp_ray.problem import Result
from cvrp_ray.problem.errors import InputError, Message, called_from_python


def with_keywords(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with keywords in its errors and in the message of a result that it returns."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with _reworded():
            given = function(*arguments, **keywords)
        if isinstance(given, Result) and given.message:
            return replace(given, message=Message(given.message).with_keywords())
        return _each(given) if isinstance(given, Generator) else given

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
        error.args = (error.message.with_keywords(),)
        raise
    finally:
        called_from_python.reset(before)
