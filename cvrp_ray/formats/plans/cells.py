"""Users' text on its way into a file, where it must stay text."""

import re

from cvrp_ray.problem.numeric.decimals import tidy

Value = str | float

_FORMULA = re.compile(r"'*(\s*[-=+@\uff0b\uff0d\uff1d\uff20]|[\t\r\n])")
"""With any apostrophes before it, so that `=a` and `'=a` are written differently."""
_BREAK = re.compile(r"\r\n|[\t-\r\x85\u2028\u2029]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
"""What a terminal acts on, what reverses the text after it, and what XML or UTF-8 cannot hold."""


def plain(text: str) -> str:
    """The text on one line, with control characters spelt out, so that ids stay distinct."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], _BREAK.sub(" ", text))


def as_text(text: str) -> str:
    """Text for a CSV cell. An apostrophe keeps a spreadsheet from running it as a formula."""
    return f"'{plain(text)}" if _FORMULA.match(text) else plain(text)


def from_text(cell: str) -> str:
    """Without the apostrophe of `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def number(value: float) -> float:
    """Without the noise of binary sums, and without a point if it is whole."""
    value = tidy(value)
    return int(value) if value.is_integer() else value
