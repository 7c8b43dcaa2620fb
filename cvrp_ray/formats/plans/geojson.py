"""Plans as GeoJSON (RFC 7946): a line for each route, and a point for each stop and depot."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from cvrp_ray.formats.plans import wording
from cvrp_ray.formats.plans.cells import Value, number, plain
from cvrp_ray.formats.plans.flat import carried_columns, node_row, stop_rows
from cvrp_ray.formats.plans.map_data import route_colour
from cvrp_ray.formats.plans.plan import RoutePlan
from cvrp_ray.formats.plans.roads import Roads, Servers, roads_of
from cvrp_ray.formats.plans.route import PlannedRoute
from cvrp_ray.problem import Floats, InputError, Instance
from cvrp_ray.problem.presentation.phrases import shown
from cvrp_ray.problem.presentation.positions import degrees

Json = dict[str, Any]


def geojson_bytes(plans: Sequence[RoutePlan], osrm: Servers) -> bytes:
    features = [
        feature
        for plan, roads in zip(plans, roads_of(plans, osrm), strict=True)
        if plan.found
        for feature in _features(plan, roads)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False, allow_nan=False).encode() + b"\n"


def positions(instance: Instance) -> Floats:
    """Longitude and latitude, or for points in the plane their own x and y."""
    if instance.coordinates is None:
        raise InputError(f"GeoJSON needs coordinates, and {instance.name} has only a matrix.")
    places = degrees(instance)
    return instance.coordinates if places is None else places[:, ::-1]


def _features(plan: RoutePlan, roads: Roads | None) -> Iterator[Json]:
    instance, points = plan.instance, positions(plan.instance)
    for k, route in enumerate(plan.routes):
        line = points[[visit.node for visit in route.visits]]
        if roads:
            line = np.vstack(roads[k])[:, ::-1]
        parts = [line.tolist()] if degrees(instance) is None else _cut_at_date_line(line.tolist())
        shape, lines = ("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
        yield _feature(shape, lines, "route", _route_properties(instance, route))
    for depot in range(instance.depots):
        facts = node_row(instance, depot, carried_columns(instance))
        yield _feature("Point", points[depot].tolist(), "depot", facts)
    nodes = {name: node for node, name in enumerate(instance.ids)}
    for row in stop_rows(plan):
        if "id" not in row:
            continue  # a break, which has no place
        if (node := nodes[str(row["id"])]) >= instance.depots:
            kind = "unserved" if "unserved" in row else "stop"
            yield _feature("Point", points[node].tolist(), kind, row)
        elif "reloads" in instance.rules and row["activity"] == "reload":
            yield _feature("Point", points[node].tolist(), "reload", row)


def _route_properties(instance: Instance, route: PlannedRoute) -> dict[str, Value]:
    times = {"leaves": route.leaves, "ends": route.ends}
    day: dict[str, Value] = {"trips": len(route.trips)} if "reloads" in instance.rules else {}
    if "breaks" in instance.rules:
        day["breaks"] = ", ".join(
            wording.between(instance, b.start, b.departure) for b in route.breaks
        )
    return {
        "instance": instance.name,
        "route": route.number,
        "vehicle": route.vehicle.name,
        "stops": route.stops,
        "distance": number(route.distance),
        "cost": number(route.cost),
        **{k: shown(t, clock=True) if instance.clock else number(t) for k, t in times.items()},
        "stroke": route_colour(route.number),
        **day,
    }


def _feature(shape: str, coordinates: object, kind: str, facts: Mapping[str, Value]) -> Json:
    properties: Json = {"kind": kind}
    for name, value in facts.items():
        name = "kind (input)" if name == "kind" else plain(name)
        properties[name] = plain(value) if isinstance(value, str) else value
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _cut_at_date_line(line: list[list[float]]) -> list[list[list[float]]]:
    """Uncut, a line that crosses it would be drawn the long way round the Earth."""
    parts = [[line[0]]]
    for (lon, lat), (next_lon, next_lat) in pairwise(line):
        if abs(next_lon - lon) > 180:
            edge = math.copysign(180, lon)
            crossing = lat + (next_lat - lat) * (edge - lon) / (next_lon + 2 * edge - lon or 1)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([next_lon, next_lat])
    return parts
