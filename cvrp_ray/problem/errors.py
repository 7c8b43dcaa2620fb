"""The errors that are the caller's to fix, and the messages that they and results carry."""

import json
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from dataclasses import dataclass, fields
from difflib import get_close_matches
from itertools import chain
from os import PathLike
from typing import Self

MAX_LISTED = 25
KEYWORDS = {"set": "options", "drop_route": "drop_routes", "output": "path", "from": "start"}
"""The options whose keyword in Python is not their flag's name."""
SWITCHES = ("allow-unserved", "insert-only", "pickups-last", "retry-failed", "strict")

called_from_python = ContextVar("called_from_python", default=False)


@dataclass(frozen=True)
class Option:
    """An option that a message names: `Option("capacity", 9)` is `--capacity 9` or `capacity=9`.

    A switch has the value True. With no value, the reader is to supply one.
    """

    name: str
    value: object = None

    @property
    def flag(self) -> str:
        flag = f"--{self.name.replace('_', '-')}"
        if self.value is None or self.value is True:
            return flag
        return f"{flag} {shlex.quote(self.value) if isinstance(self.value, str) else self.value}"

    @property
    def keyword(self) -> str:
        value = "..." if self.value is None else self.value
        if isinstance(self.value, str | PathLike):
            value = json.dumps(str(value), ensure_ascii=False)
        return f"{KEYWORDS.get(self.name, self.name)}={value}"

    def __str__(self) -> str:
        return self.flag


@dataclass(frozen=True)
class Place:
    """Where a fault is. It reads like `stops.xlsx, sheet Monday, row 3, column Weight`."""

    file: str | PathLike[str] | None = None
    sheet: str | None = None
    row: int | None = None
    line: int | None = None
    column: str | None = None

    @classmethod
    def of(cls, unit: str, number: int) -> Self | str:
        """A workbook has rows, and a text file lines. A job file's entries are only named."""
        return {"row": cls(row=number), "line": cls(line=number)}.get(unit, f"{unit} {number}")

    def __str__(self) -> str:
        named = (f"{name} {value}" for name, value in self._known().items() if name != "file")
        return ", ".join([str(self.file), *named] if self.file else named)

    def __or__(self, other: "Place") -> "Place":
        return Place(**self._known() | other._known())  # type: ignore[arg-type]

    def _known(self) -> dict[str, object]:
        return {f.name: value for f in fields(self) if (value := getattr(self, f.name)) is not None}


class Message(str):
    """Text, options and places in a row: `Message("Add ", Option("capacity"), ".")`.

    As a string it has flags, which is how the command line shows it and datasets keep it. An
    f-string or `+` leaves only that string, so a longer message takes this one as a part.
    """

    parts: tuple[str | Option | Place, ...]

    def __new__(cls, *given: object) -> Self:
        parts = [part for each in given for part in _parts(each)]
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(parts)
        return message

    @classmethod
    def sentences(cls, *given: object) -> Self:
        """Those that are not empty, with a space between each and the next."""
        return cls(*[part for each in given if each for part in (" ", each)][1:])

    @property
    def options(self) -> tuple[Option, ...]:
        return tuple(part for part in self.parts if isinstance(part, Option))

    def filled(self, **values: object) -> "Message":
        """For a template: with a value, which may be an option, in place of each `{name}`."""
        pieces = (re.split(r"({\w+})", p) if isinstance(p, str) else [p] for p in self.parts)
        slots: dict[object, object] = {f"{{{name}}}": value for name, value in values.items()}
        return Message(*(slots.get(piece, piece) for piece in chain.from_iterable(pieces)))

    def with_keywords(self) -> str:
        """The text for a caller in Python."""
        text, open_ended = "", False
        for part in self.parts:
            shown = part.keyword if isinstance(part, Option) else str(part)
            text += shown.removeprefix(".") if open_ended else shown  # `speed=...` ends a sentence
            open_ended = isinstance(part, Option) and part.value is None
        return text


def worded(template: str) -> Message:
    """A message from a literal whose options stand in braces: `worded("Add {--vehicles 3}.")`.

    Users' text must never be part of the template. It goes beside it, as a part of its own.
    """
    parts: list[object] = [*re.split(r"{--(.*?)}", template)]
    for k in range(1, len(parts), 2):
        name, _, value = str(parts[k]).partition(" ")
        stated = float(value) if value[:1].isdigit() else value or None
        parts[k] = Option(name.replace("-", "_"), name in SWITCHES or stated)
    return Message(*filter(None, parts))


class InputError(ValueError):
    """An instance, file, option or argument that cannot be used.

    Its `options` are those that the message names, each with a `name` and a `value`. Its `place`
    has the `file`, `sheet`, `row`, `line` and `column` of the fault, or None for each.
    """

    def __init__(self, *parts: object) -> None:
        self.message = Message(*parts)
        super().__init__(str(self.message))

    @property
    def options(self) -> tuple[Option, ...]:
        return self.message.options

    @property
    def place(self) -> Place:
        place = Place()
        for part in self.message.parts:  # from the outside in: a fleet's file follows the stops'
            if isinstance(part, Place):
                place = part if part.file else place | part
        return place

    def within(self, *context: object) -> Self:
        """The same error, after the place, option or name in which it arose."""
        error = copy(self)
        InputError.__init__(error, *context, ": ", self)
        return error


class InvalidSolutionError(ValueError):
    """Routes that break a rule of their instance. The message names the rule.

    If one route breaks it, `route` is that route's number among those with stops, from 1.
    """

    def __init__(self, fault: str, route: int | None = None) -> None:
        self.fault, self.route = fault, route
        super().__init__(fault if route is None else f"Route {route} {fault}.")


@contextmanager
def naming(*context: object) -> Iterator[None]:
    """Adds to any `InputError` the path, place, option or name in which it arose."""
    try:
        yield
    except InputError as error:
        parts = (Place(part) if isinstance(part, PathLike) else part for part in context)
        raise error.within(*parts) from None


def for_caller(*parts: object) -> str:
    """The text of a warning, with flags or keywords as suits whoever made the call."""
    message = Message(*parts)
    return message.with_keywords() if called_from_python.get() else message


def _parts(given: object) -> Sequence[str | Option | Place]:
    if isinstance(given, InputError):
        return given.message.parts
    if isinstance(given, Message):
        return given.parts
    return [given if isinstance(given, Option | Place) else str(given)]


def nearest(given: object, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A question that offers the most similar name, or nothing if none is similar."""
    matches = get_close_matches(str(given), list(known), n=1, cutoff=cutoff)
    return f"Did you mean {matches[0]!r}?" if matches else ""


def unknown(kind: str, given: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest match if there is one."""
    names = list(known)
    hint = f"{nearest(given, names)} Choose from: {listed(names)}."
    return InputError(f"Unknown {kind} {given!r}. {hint.lstrip()}")


def listed(names: Sequence[str]) -> str:
    """The names with commas between them, cut short if there are many."""
    more = len(names) - MAX_LISTED
    shown = (name if name.isprintable() else repr(name) for name in names[:MAX_LISTED])
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")
