"""The errors that are the caller's to fix. Their messages are shown to users as they stand."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An instance, file, option or argument that cannot be used."""


class InvalidSolutionError(ValueError):
    """Routes that break a rule of their instance."""


def unknown(kind: str, given: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest match if there is one."""
    names = list(known)
    nearest = get_close_matches(str(given), names, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"Unknown {kind} {given!r}. {hint}Choose from: {', '.join(names)}.")
