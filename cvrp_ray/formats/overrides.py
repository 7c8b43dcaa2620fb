"""The fleet of an instance: that of its file or of `--fleet`, under the flags for one type."""

from collections import Counter
from typing import Any

from cvrp_ray.formats.options import ReadOptions
from cvrp_ray.formats.places import Places
from cvrp_ray.formats.units import Units
from cvrp_ray.problem.errors import InputError, Option, worded
from cvrp_ray.problem.validation import SHORT_FLEET


def fleet_fields(
    fields: dict[str, Any], options: ReadOptions, depots: Places, units: Units
) -> dict[str, Any]:
    """The arguments of `Instance` that concern vehicles, where they differ from `fields`."""
    flags = {name: value for name, value in options.given().items() if name in SHORT_FLEET}
    if options.vehicles == "unlimited":
        flags["vehicles"] = None
    if isinstance(options.capacity, dict):
        from cvrp_ray.formats.tables.loads import capacities_by_name

        flags["capacity"] = capacities_by_name(options.capacity, fields)
    elif isinstance(options.capacity, float) and len(names := _load_names(fields)) > 1:
        raise InputError(
            f"There are {len(names)} kinds of load, and one capacity. Give one for each, as in ",
            Option("capacity", ",".join(f"{name}=N" for name in names)),
            worded(", or set a column aside with {--columns ignore=NAME}."),
        )
    fleet = fields.get("fleet")
    if options.fleet is not None:
        from cvrp_ray.formats.tables.fleet import read_fleet

        fleet = read_fleet(options, fields, flags.get("capacity"), depots, units)
    if fleet is None:
        if (fields | flags).get("capacity") is None:
            raise InputError(
                worded(
                    "No vehicle capacity is given. Add {--capacity}, in the demands' unit, or "
                    "{--fleet}."
                ),
            )
        return flags
    if flags.get("vehicles") and max(Counter(v.start for v in fleet).values()) > 1:
        raise InputError(
            Option("vehicles", options.vehicles),
            f" does not say how many there are of each of the {len(fleet)} vehicle types. Give "
            "each its count in ",
            worded("{--fleet}."),
        )
    changes = {SHORT_FLEET[name]: value for name, value in flags.items()}
    found = dict.fromkeys(SHORT_FLEET) | {"fleet": [v.replace(**changes) for v in fleet]}
    renumbered = options.fleet is not None or options.vehicles is not None
    return found | ({"listed_vehicles": None} if renumbered else {})


def _load_names(fields: dict[str, Any]) -> list[str]:
    return [name or str(kind) for kind, name in enumerate(fields.get("load_names") or (), 1)]
