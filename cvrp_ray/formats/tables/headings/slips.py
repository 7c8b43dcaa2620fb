"""Typing errors in the headings that state rules, which would drop a rule without a word."""

from cvrp_ray.formats.tables.headings import vocabulary as v
from cvrp_ray.formats.tables.headings.heading import Heading, heading

RULE_WORDS = (
    *("demand", "pickup", "capacity", "count", "service", "opens", "closes", "window", "shift"),
    *("start", "duration", "distance", "skills", "skill", "penalty", "fixed", "overtime"),
)
SHORTEST = 5
"""A shorter word is as likely an abbreviation of something else."""


def corrected(typed: Heading) -> Heading | None:
    """The heading with its slips mended, if it has any."""
    text = typed.text
    for token in typed.tokens:
        if (word := _meant(token)) != token:
            text = text.replace(token, word).replace(token.title(), word.title())
            text = text.replace(token.upper(), word.upper())
    return None if text == typed.text else heading(text)


def _meant(token: str) -> str:
    if token in v.KNOWN or len(token) < SHORTEST:
        return token
    return next((word for word in RULE_WORDS if _is_slip(token, word)), token)


def _is_slip(typed: str, word: str) -> bool:
    """Whether a letter is left out, doubled or swapped with the next, or wrong inside a long word.

    A wrong letter elsewhere too often makes a real word, such as county or court.
    """
    for at in range(len(word)):
        before, letter, after = word[:at], word[at], word[at + 1 :]
        swapped = before + after[:1] + letter + after[1:]
        if typed in (before + after, before + 2 * letter + after, swapped):
            return True
        inside = len(word) > SHORTEST and before and after and typed.startswith(before)
        if inside and typed[at + 1 :] in (after, letter + after):
            return True
    return False
