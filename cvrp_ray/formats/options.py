"""What the user says about an instance, beside its file."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal, Self

from cvrp_ray.problem.distances import METRICS, ROUNDINGS
from cvrp_ray.problem.errors import InputError, unknown
from cvrp_ray.problem.validation import MAX_MAGNITUDE

COLUMN_KINDS = (
    *("id", "x", "y", "lat", "lon", "demand", "service", "open", "close", "window", "depot"),
    *("instance", "capacity", "vehicles", "route_limit", "ignore"),
)
FILES = ("matrix", "durations")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The flags that describe an instance. None leaves the matter to the file."""

    capacity: float | None = None
    vehicles: int | Literal["unlimited"] | None = None
    rounding: str | None = None
    metric: str | None = None
    matrix: Any = None
    """Distances: a path, a frame or an array."""
    durations: Any = None
    """Travel times, likewise."""
    speed: float | None = None
    route_limit: float | None = None
    depot: str | None = None
    columns: Mapping[str, str] | None = None
    """From what a column means to what the table calls it."""
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    @classmethod
    def parse(cls, values: Mapping[str, object]) -> Self:
        """Converts and checks values from flags, a job file or Python. They may be text."""
        for name in values:
            if name not in NAMES:
                raise unknown("setting", name, NAMES)
        return cls(**{k: _convert(k, value) for k, value in values.items() if value is not None})

    def given(self) -> dict[str, Any]:
        """The options that are set."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def relative_to(self, folder: Path) -> Self:
        """The same options with relative paths taken from `folder`, as in a job file."""
        paths: dict[str, Any] = {
            name: folder / value
            for name, value in vars(self).items()
            if name in FILES and isinstance(value, Path)
        }
        return replace(self, **paths)


NAMES = tuple(field.name for field in fields(ReadOptions))
DEFAULTS = ReadOptions()


def positive(name: str, value: object) -> float:
    """A number above 0, from a number or from text."""
    try:
        number = float(value) if isinstance(value, str | Real) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not 0 < number <= MAX_MAGNITUDE:
        raise InputError(f"The {name} is {value!r}. Give a number above 0, up to 1e15.")
    return number


def _convert(name: str, value: object) -> Any:
    match name:
        case "capacity" | "speed" | "route_limit":
            return positive(name.replace("_", " "), value)
        case "vehicles":
            return _vehicles(value)
        case "rounding" | "metric" | "decimal":
            known = {"rounding": ROUNDINGS, "metric": METRICS, "decimal": (".", ",")}[name]
            if str(value).lower() not in known:
                raise unknown(name, value, known)
            return str(value).lower()
        case "matrix" | "durations":
            return Path(value).expanduser() if isinstance(value, str | os.PathLike) else value
        case "columns":
            return _columns(value)
    return str(value)


def _vehicles(value: object) -> int | str:
    text = str(value).strip().lower().removesuffix(".0")
    if text == "unlimited":
        return text
    if not text.isdecimal() or len(text) > 15 or not int(text):
        raise InputError(f"The vehicles are {value!r}. Give a whole number from 1, or 'unlimited'.")
    return int(text)


def _columns(value: object) -> dict[str, str]:
    if isinstance(value, str):
        value = {pair.partition("=")[0]: pair.partition("=")[2] for pair in value.split(",")}
    if not isinstance(value, Mapping):
        raise InputError(f"The columns are {value!r}. Give them as in demand=Weight,id=Customer.")
    columns = {str(kind).strip().lower(): str(name).strip() for kind, name in value.items()}
    for kind in columns:
        if kind not in COLUMN_KINDS:
            fault = unknown("kind of column", kind, COLUMN_KINDS)
            raise InputError(f"{fault} Write KIND=NAME, as in demand=Weight.")
    return columns
