"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.problem.errors import InputError

TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="For each solve; 10 by default.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="METHOD.OPTION=VALUE", help="A method's option. Repeatable."),
]
Which = Annotated[
    str | None,
    typer.Option("--instance", metavar="NAME", help="Which one, if the file holds several."),
]

READ_FLAGS = {
    "capacity": ("LOAD", "What a vehicle holds, in the demands' unit."),
    "vehicles": ("N|unlimited", "The most routes allowed."),
    "rounding": ("nearest|none|dimacs", "How distances between coordinates are rounded."),
    "metric": ("euclidean|manhattan|haversine", "The distance between coordinates."),
    "matrix": ("FILE", "A table of road distances, matched to the stops by id."),
    "durations": ("FILE", "A table of travel times, likewise; minutes beside clock times."),
    "speed": ("NUMBER", "Distance per hour beside clock times, else per unit of time."),
    "route_limit": ("TIME", "The most travel plus service in a route; minutes beside clock times."),
    "depot": ("ID", "The stop that is the depot."),
    "columns": ("KIND=NAME,...", "Columns with unusual names, as in demand=Pallets,id=Shop."),
    "sheet": ("NAME", "The sheet of a workbook that holds the stops."),
    "encoding": ("NAME", "The encoding of text that is not Unicode, such as cp1250."),
    "decimal": (".|,", "The decimal mark, where a number such as 1,234 leaves it open."),
}


def with_read_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces a command's parameter `reading: ReadOptions` with a flag for each of its fields."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        reading = ReadOptions.parse({name: arguments.pop(name) for name in READ_FLAGS})
        command(**arguments, reading=reading)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=typer.Option(None, f"--{name.replace('_', '-')}", metavar=metavar, help=text),
            annotation=str | None,
        )
        for name, (metavar, text) in READ_FLAGS.items()
    ]
    vars(with_flags)["__signature__"] = inspect.Signature([*own, *flags])
    return with_flags


def parse_settings(settings: list[str] | None) -> dict[str, dict[str, object]]:
    """The values of `--set`, by method or label and then by option."""
    parsed: dict[str, dict[str, object]] = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        label, _, option = key.strip().rpartition(".")
        if not (label and option and equals):
            raise InputError(f"--set {setting}: Write METHOD.OPTION=VALUE, as in cg.lp=highs.")
        parsed.setdefault(label, {})[option] = value.strip()
    return parsed
