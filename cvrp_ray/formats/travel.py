"""The distances and travel times that the user's options give, to an instance and its profiles."""

from fractions import Fraction
from typing import Any

from cvrp_ray.formats.io.notes import warn
from cvrp_ray.formats.options import MATRICES, ReadOptions
from cvrp_ray.formats.places import Places
from cvrp_ray.formats.units import MINUTES_PER_HOUR, Units
from cvrp_ray.problem import Profile
from cvrp_ray.problem.errors import InputError, listed, worded


def travel_fields(
    fields: dict[str, Any], options: ReadOptions, places: Places, units: Units
) -> dict[str, Any]:
    """A table comes before a server. So does a speed, except for a profile's own server."""

    def tables(sources: dict[str, Any], profile: str = "") -> dict[str, Any]:
        found = {}
        for flag in filter(sources.__contains__, MATRICES):
            from cvrp_ray.formats.tables.matrices.read import read_matrix

            found[flag] = read_matrix(flag, options, places, units, profile)
        if not (url := sources.get("osrm")):
            return found
        roads = _roads(fields, url, units, with_times=bool(profile) or not options.speed)
        if profile:
            roads["matrix"] *= units.distance(Fraction(1))
        return roads | found

    if fields.get("metric") == "haversine" and fields.get("matrix") is None:
        units.km = Fraction(1)
    found = {"clock": units.clock, **tables(options.given())}
    if options.speed:
        found["speed"] = options.speed / (MINUTES_PER_HOUR if units.clock else 1)
    profiles = dict(fields.get("profiles") or {})
    for name, sources in (options.profiles or {}).items():
        profiles[name] = profiles.get(name, Profile())._replace(**tables(sources, name))
    return found | {"profiles": profiles}


def roads_in_use(fields: dict[str, Any], options: ReadOptions, name: str) -> dict[str, Any]:
    """Where every type has a matrix of its own, the instance need have no distances."""
    used = [vehicle.profile for vehicle in fields.get("fleet") or ()]
    if idle := [profile for profile in options.profiles or () if profile not in used]:
        warn(
            f"{name}: No vehicle type has the profile {listed(idle)}. Name it in the fleet's "
            "column profile."
        )
    found: dict[str, Any] = {
        "profiles": {k: p for k, p in fields["profiles"].items() if k not in idle}
    }
    if (
        fields.get("coordinates") is None
        and fields.get("matrix") is None
        and _all_have(fields, "matrix")
    ):
        found["matrix"] = fields["profiles"][used[0]].matrix
    return found


def check_travel_times(fields: dict[str, Any], options: ReadOptions) -> None:
    given = options.given().keys() & {"speed", "durations", "osrm"}
    if not given and not _all_have(fields, "durations"):
        raise InputError(
            worded(
                "Clock times need travel times. Add {--speed}, in km or other units of distance "
                "per hour, or a table of minutes with {--durations}, or roads with {--osrm}."
            ),
        )


def _all_have(fields: dict[str, Any], table: str) -> bool:
    own = [fields["profiles"].get(vehicle.profile) for vehicle in fields.get("fleet") or ()]
    return bool(own) and all(getattr(profile, table, None) is not None for profile in own)


def _roads(fields: dict[str, Any], url: str, units: Units, with_times: bool) -> dict[str, Any]:
    from cvrp_ray.formats.osrm import road_tables

    if fields.get("coordinates") is None or fields.get("metric") != "haversine":
        raise InputError(
            worded(
                "{--osrm} needs latitudes and longitudes. Call the columns lat and lon, or add "
                "{--metric haversine} if the coordinates are degrees."
            ),
        )
    km, minutes = road_tables(url, fields["coordinates"], fields["ids"])
    if not with_times:
        return {"matrix": km}
    return {
        "matrix": km,
        "durations": minutes * units.time(Fraction(1), "the travel times of OSRM"),
    }
