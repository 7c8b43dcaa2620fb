"""What the readers tell the user beside the instance, collected so that the plan can carry it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from cvrp_ray.problem import Instance
from cvrp_ray.problem.errors import InputError, Message, Option, for_caller

log = logging.getLogger(__name__)


@dataclass
class Notes:
    warnings: dict[str, None] = field(default_factory=dict)
    """Sentences, in their order and each once."""
    doubts: dict[Message, None] = field(default_factory=dict)
    """Those among them for which `--strict` refuses the input."""
    tables: list[Any] | None = None
    """For each table that was read, its records. They are kept only if this starts as a list."""

    def carried_by(self, instance: Instance) -> Instance:
        """A copy that has these warnings too. Nothing else changes, so it is not checked again."""
        if not self.warnings:
            return instance
        carrier = copy(instance)
        vars(carrier)["warnings"] = tuple(dict.fromkeys([*instance.warnings, *self.warnings]))
        return carrier


_open: ContextVar[tuple[Notes, ...]] = ContextVar("notes", default=())


@contextmanager
def noting(*, tables: bool = False) -> Iterator[Notes]:
    """Collects what is noted inside it. Any `noting` around it gets the same."""
    notes = Notes(tables=[] if tables else None)
    token = _open.set((*_open.get(), notes))
    try:
        yield notes
    finally:
        _open.reset(token)


def recall(earlier: Notes) -> None:
    """Notes again, and does not log again, what was found when a table was opened."""
    for notes in _open.get():
        notes.warnings |= earlier.warnings
        notes.doubts |= earlier.doubts


def note_table(records: list[Any]) -> None:
    for notes in _open.get():
        if notes.tables is not None and records:
            notes.tables.append(records)


def remind(*parts: object) -> None:
    """For what the user has asked for and need not be told, but a reader of the plan must know."""
    recall(Notes({printable(for_caller(*parts)): None}))


def warn(*parts: object) -> None:
    """The parts are those of a `Message`."""
    text = printable(for_caller(*parts))
    if not any(text in notes.warnings for notes in _open.get()):
        log.warning("%s", text)
    remind(*parts)


def doubt(*parts: object) -> None:
    """Warns of a column that is not read and could state a rule, or of a unit that is guessed."""
    warn(*parts)
    recall(Notes(doubts={Message(*parts): None}))


def refuse_doubts() -> None:
    if doubts := [found for notes in _open.get()[-1:] for found in notes.doubts]:
        raise InputError(Option("strict", True), " allows no guess. ", Message.sentences(*doubts))


def printable(text: object) -> str:
    """The text on one line, with nothing in it that a terminal would act on."""
    return "".join(
        c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in str(text)
    )
