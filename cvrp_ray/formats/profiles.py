"""Tells a profile's roads, as in `--matrix bike=FILE`, from those of the whole instance."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cvrp_ray.problem.day_validation import MAX_PROFILES, Profile
from cvrp_ray.problem.errors import InputError, unknown

ROADS = ("matrix", "durations", "osrm")
ByProfile = dict[str, dict[str, Any]]

_NAMED = re.compile(r"(\w[\w -]*)=(.+)", re.DOTALL)
"""A URL has a colon before any `=`, and a path can be given a `./` there."""


def with_profiles_apart(values: Mapping[str, object], folder: Path) -> dict[str, object]:
    """The options with one source for each of `ROADS`, and all others under `profiles`."""
    found, profiles = dict(values), _stated(values.get("profiles"))
    for option in ROADS:
        sources = _by_name(values.get(option), folder)
        found[option] = sources.pop("", None)
        profiles = overlaid(profiles, {name: {option: each} for name, each in sources.items()})
    if len(profiles) > MAX_PROFILES:
        raise InputError(f"There are {len(profiles)} profiles. The limit is {MAX_PROFILES}.")
    return found | {"profiles": profiles or None}


def overlaid(first: ByProfile, second: ByProfile) -> ByProfile:
    """All of both. Where they give the same option of a profile, the second counts."""
    return {name: first.get(name, {}) | second.get(name, {}) for name in first | second}


def _by_name(given: object, folder: Path) -> dict[str, Any]:
    """The instance's own source has the empty name."""
    if isinstance(given, Mapping):
        return {str(name or ""): source for name, source in given.items() if source is not None}
    several = isinstance(given, list | tuple) and given
    if several and any(isinstance(each, str | os.PathLike) for each in several):
        return {k: v for each in several for k, v in _by_name(each, folder).items()}
    named = _NAMED.fullmatch(given) if isinstance(given, str) else None
    if named and not os.path.exists(folder / named[0]):
        return {named[1].strip(): named[2]}
    return {"": given}


def _stated(given: object) -> ByProfile:
    if not isinstance(given, Mapping | None):
        raise InputError("profiles must map each name to its matrix, durations or osrm.")
    profiles = {}
    for name, own in (given or {}).items():
        own = own._asdict() if isinstance(own, Profile) else own
        sources = own if isinstance(own, Mapping) else {"matrix": own}
        for option in sources.keys() - ROADS:
            raise unknown(f"setting of the profile {name}", option, ROADS)
        profiles[str(name)] = {k: source for k, source in sources.items() if source is not None}
    return profiles
