"""An instance as VRPLIB text, in PyVRP's dialect as far as that has words for its rules."""

from typing import Any

import numpy as np

from cvrp_ray.formats import catalogue
from cvrp_ray.formats.benchmark.vrplib.day import day_parts, has_only_shipments, paired_parts
from cvrp_ray.formats.benchmark.vrplib.escaping import escaped
from cvrp_ray.formats.benchmark.vrplib.layout import Parts, file_text
from cvrp_ray.formats.benchmark.vrplib.vocabulary import SETTINGS
from cvrp_ray.formats.benchmark.vrplib.weights import RULES, customary_rounding
from cvrp_ray.formats.benchmark.vrplib.written_fleet import fleet_parts
from cvrp_ray.formats.no_limit import NO_LIMIT
from cvrp_ray.problem import Instance

MAX_SPELLED_OUT_NODES = 2_000
"""Up to this size, great-circle distances are also written as a matrix, for other programs."""


def vrplib_text(instance: Instance) -> str:
    """A file that states every rule, and reads back to the same hash.

    Nodes are numbered from 1 in the instance's order. Their ids and notes are left out.
    """
    parts = (
        {"NAME": [escaped(instance.name)], "TYPE": [_type(instance)], "DIMENSION": [instance.nodes]}
        | _distances(instance)
        | fleet_parts(instance)
        | _loads(instance)
        | _times(instance)
        | _choices(instance)
        | _settings(instance)
        | day_parts(instance)
    )
    if has_only_shipments(instance):
        parts |= paired_parts(instance, parts["TIME_WINDOW_SECTION"])
    return file_text(parts, instance.depots)


def _type(instance: Instance) -> str:
    if "pickups_last" in instance.rules:
        return "VRPB"  # PyVRP knows the rule by this very word, also beside windows
    windows = "" if instance.time_windows is None else "TW"
    if instance.pickups is not None:
        return f"VRPSPD{windows}"
    if all(vehicle.open_route for vehicle in instance.fleet):
        return f"OVRP{windows}"
    prefix = "MD" if instance.depots > 1 else "HF" if len(instance.fleet) > 1 else ""
    prefix += "MT" if "reloads" in instance.rules else ""
    return f"{prefix}VRP{windows}" if prefix or windows else "CVRP"


def _distances(instance: Instance) -> Parts:
    kind = _weight_type(instance)
    parts: Parts = {"EDGE_WEIGHT_TYPE": [kind], "NODE_COORD_SECTION": instance.coordinates}
    implied: dict[str, Any] = {"metric": "euclidean", **RULES.get(kind, {})}
    if instance.metric != implied["metric"]:
        parts["METRIC"] = [instance.metric]
    if kind == "EXPLICIT":
        parts["EDGE_WEIGHT_FORMAT"] = ["FULL_MATRIX"]
        parts["EDGE_WEIGHT_SECTION"] = instance.distance_matrix
    if instance.matrix is not None:
        return parts
    stated: dict[str, Any] = {
        key: getattr(instance, key) for key in ("coordinates", "time_windows")
    }
    if instance.precision != 1:
        parts["SCALE"], stated["precision"] = [instance.precision], instance.precision
    if kind == "EXPLICIT":
        parts["EDGE_WEIGHT_SOURCE"] = ["COORDINATES"]
    customary = implied.get("rounding", customary_rounding(stated))
    if kind == "EXPLICIT" or instance.rounding != customary or _departs_from_catalogue(instance):
        parts["ROUNDING"] = [instance.rounding]
    return parts


def _weight_type(instance: Instance) -> str:
    spelled_out = instance.metric == "haversine" and instance.nodes <= MAX_SPELLED_OUT_NODES
    if instance.matrix is not None or spelled_out:
        return "EXPLICIT"
    if instance.metric == "euclidean":
        return {"ceil": "CEIL_2D", "floor": "FLOOR_2D"}.get(instance.rounding, "EUC_2D")
    # A type that no program knows is better than one that they would all take for another.
    return next(kind for kind, rule in RULES.items() if rule.get("metric") == instance.metric)


def _departs_from_catalogue(instance: Instance) -> bool:
    """A published name brings the published conventions, unless the file states its rounding."""
    return any(
        (record.rounding, record.origin.precision) != (instance.rounding, instance.precision)
        or (record.vehicle_limit and instance.vehicles is None)
        for record in catalogue.named(instance.name.rpartition("/")[2])
    )


def _loads(instance: Instance) -> Parts:
    parts: Parts = {"DEMAND_SECTION": instance.demands, "BACKHAUL_SECTION": instance.pickups}
    if len(instance.load_names) > 1 and all(instance.load_names):
        parts["LOAD_NAMES"] = list(map(escaped, instance.load_names))
    return parts


def _times(instance: Instance) -> Parts:
    windows, service = instance.time_windows, instance.service_times
    parts: Parts = {
        "TIME_WINDOW_SECTION": None if windows is None else np.minimum(windows, NO_LIMIT),
        "LATE_COST_SECTION": instance.late_costs,
        "TRAVEL_TIME_SECTION": instance.durations,
    }
    if instance.later_windows:
        each = map(instance.windows, range(instance.nodes))
        parts["TIME_WINDOW_SECTION"] = [np.minimum(own, NO_LIMIT).ravel() for own in each]
    if service is not None and np.ptp(service[instance.depots :]) == 0:
        return parts | {"SERVICE_TIME": [service[-1]]}  # the only form that HGS reads
    return parts | {"SERVICE_TIME_SECTION": service}


def _choices(instance: Instance) -> Parts:
    """Which stops may be left out, and which vehicles may serve them."""
    parts: Parts = {}
    if (penalties := instance.penalties) is not None:
        parts["PRIZE_SECTION"] = np.where(np.isinf(penalties), 0, penalties)
        if (penalties == 0).any():  # to PyVRP, a prize of 0 means that the stop is required
            parts["OPTIONAL_SECTION"] = np.isfinite(penalties)
    if instance.skills is not None:
        parts["SKILLS_SECTION"] = [sorted(map(escaped, needs)) for needs in instance.skills]
    return parts


def _settings(instance: Instance) -> Parts:
    values = {keyword: getattr(instance, field) for keyword, field in SETTINGS.items()}
    usual = {"SPEED": 1}
    return {key: [value] for key, value in values.items() if value != usual.get(key, 0)}
