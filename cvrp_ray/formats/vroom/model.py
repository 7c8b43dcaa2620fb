"""A request in the terms of the model. Times stay seconds, and distances metres.

What only a response needs, such as ids and descriptions, goes into the instance's `remarks`.
"""

import json
import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from cvrp_ray.formats.io.limits import check_matrix_nodes
from cvrp_ray.formats.vroom.keys import MAX_TIME, Json
from cvrp_ray.formats.vroom.request import VroomRequest
from cvrp_ray.formats.vroom.roads import Router, lat_lon, tables
from cvrp_ray.problem import Break, Crew, Floats, InputError, Instance, Profile, VehicleType
from cvrp_ray.problem.errors import naming
from cvrp_ray.problem.priorities import prioritised

NEXT_TO_NOTHING = 1e-3
"""For a limit of 0, which the model refuses. VROOM counts in hundredths, so it allows no more."""
INSTANT = 1e-9
"""For a break of no length. All of them together stay within the tolerance on time."""
_SHOWN = ("id", "description", "location", "location_index")


def instance_of(
    request: VroomRequest,
    router: Router,
    name: str,
    *,
    geometry: bool = False,
    fewest_vehicles: bool = False,
) -> Instance:
    """Every task is optional, with a penalty that puts priority first and then the count."""
    ends = [v["start"] for v in request.vehicles] + [v["end"] for v in request.vehicles if v["end"]]
    depots = {request.site(place): place for place in reversed(ends)}
    places = [*reversed(depots.values()), *(task["place"] for task in request.tasks)]
    check_matrix_nodes(len(places))
    if geometry:
        lat_lon([place for place in places if place], "and a geometry needs it")
    nodes: list[Json] = [*({} for _ in depots), *request.tasks]
    depot_at = {request.site(place): node for node, place in enumerate(places[: len(depots)])}
    roads, odometers = _roads(request, places, router, geometry)
    times, crews = _times(request, nodes)
    groups: dict[tuple[VehicleType, str], list[Json]] = defaultdict(list)
    for vehicle in request.vehicles:
        with naming(vehicle["path"]):
            stated = _type(request, vehicle, depot_at, roads, crews)
        groups[stated, vehicle["profile"]].append(vehicle)
    remarks = {
        "loads": bool(request.kinds),
        "tasks": [{"type": task["step"]} | _shown(task) for task in request.tasks],
        "fleet": [[_labels(v, odometers) for v in group] for group in groups.values()],
        "warnings": request.warnings,
    }
    first, *others = roads
    instance = Instance(
        name=name,
        depots=len(depots),
        ids=[f"{n['step']} {n['id']}" if n else f"depot {k}" for k, n in enumerate(nodes)],
        fleet=[
            stated.replace(name=f"vehicle {group[0]['id']}", count=stated.count and len(group))
            for (stated, _), group in groups.items()
        ],
        matrix=roads[first].matrix,
        durations=None if roads[first].matrix is roads[first].durations else roads[first].durations,
        profiles={_name(profile): roads[profile] for profile in others},
        crews=crews,
        remarks=json.dumps(remarks),
        **_orders(request, nodes),
        **_map(places),
        **times,
    )
    if instance.setup_times is not None or any(c.extra_setup.any() for c in crews.values()):
        numbers: dict[Any, int] = {}
        sites = np.array([numbers.setdefault(request.site(p), len(numbers)) for p in places])
        own = instance.setup_places
        differ = (sites[:, None] == sites) != (own[:, None] == own)
        if differ[len(depots) :].any():
            instance = instance.replace(sites=sites)
    return prioritised(instance, allow_unserved=True, fewest_vehicles=fewest_vehicles)


def _name(profile: str) -> str:
    """As the model calls it, where an empty name means the instance's own roads."""
    return profile or '""'


def _roads(
    request: VroomRequest, places: list[Json | None], router: Router, geometry: bool
) -> tuple[dict[str, Profile], dict[str, str]]:
    """By profile: its roads, whose matrix is what a leg costs, and which roads have its metres."""
    by_profile, roads, odometers = defaultdict(list), {}, {}
    for vehicle in request.vehicles:
        by_profile[vehicle["profile"]].append(vehicle)
    for profile, vehicles in by_profile.items():
        given = request.matrices.get(profile, {})
        priced = "costs" not in given and any(v["costs"]["per_km"] for v in vehicles)
        limited = "durations" not in given and any("max_distance" in v for v in vehicles)
        own = tables(profile, given, places, router, distances=geometry or priced or limited)
        matrix = own.get("costs", own.get("distances", own["durations"]))
        roads[profile] = Profile(matrix, own["durations"])
        if "distances" in own:
            odometers[profile] = "" if "costs" not in own else f"metres of {profile}"
            roads |= {f"metres of {profile}": Profile(own["distances"])} if "costs" in own else {}
        for vehicle in vehicles:
            vehicle["tables"] = set(own)
    return roads, odometers


def _times(request: VroomRequest, nodes: list[Json]) -> tuple[Json, dict[str, Crew]]:
    """The least service and setup of any vehicle, and by `type` how much longer one takes."""

    def taken(key: str, kind: str | None) -> list[int]:
        return [node.get(f"{key}_per_type", {}).get(kind, node.get(key, 0)) for node in nodes]

    kinds = dict.fromkeys(vehicle.get("type") for vehicle in request.vehicles)
    by_kind = np.array([[taken(key, kind) for key in ("service", "setup")] for kind in kinds])
    least = by_kind.min(axis=0)
    extras = dict(zip(kinds, by_kind - least, strict=True))
    times: Json = {"service_times": least[0], "setup_times": least[1]}
    if any("time_windows" in node for node in nodes):
        windows = [node.get("time_windows", [[0, math.inf]]) for node in nodes]
        times["time_windows"] = [each[0] for each in windows]
        times["later_windows"] = [each[1:] for each in windows]
    return times, {json.dumps(kind): Crew(*more) for kind, more in extras.items() if more.any()}


def _orders(request: VroomRequest, nodes: list[Json]) -> Json:
    def amounts(key: str) -> Floats:
        return np.array([node.get(key) or [0] * max(request.kinds, 1) for node in nodes], float)

    # Text that no file can hold, such as half a surrogate pair, stays whole in the remarks.
    texts = [node.get("description", "").encode(errors="replace").decode() for node in nodes]
    priorities = [node.get("priority", 0) for node in nodes]
    return {
        "demands": amounts("delivery"),
        "pickups": amounts("pickup"),
        "shipments": [(k, k + 1) for k, node in enumerate(nodes) if node.get("step") == "pickup"],
        "skills": [node.get("skills") for node in nodes],
        "priorities": priorities if any(priorities) else None,
        "extra_columns": {"description": texts} if any(texts) else None,
    }


def _map(places: list[Json | None]) -> Json:
    """Coordinates, for drawing. A start that is nowhere is drawn at the last task."""
    points = [(place or places[-1] or {}).get("location") for place in places]
    if None in points:
        return {}
    if (np.abs(np.array(points)) <= (180, 90)).all():
        return {"coordinates": np.array(points)[:, ::-1], "metric": "haversine"}
    return {"coordinates": points}


def _type(
    request: VroomRequest,
    vehicle: Json,
    depot_at: dict[Any, int],
    roads: dict[str, Profile],
    crews: dict[str, Crew],
) -> VehicleType:
    """With a count of 1, or of 0 if it may serve no task."""
    rates, crew = vehicle["costs"], json.dumps(vehicle.get("type"))
    opens, closes = vehicle.get("time_window", (0, None))
    resting = sum(pause.get("service", 0) for pause in vehicle["breaks"])
    slowness = math.floor(100 / vehicle.get("speed_factor", 1) + 0.5) / 100
    return VehicleType(
        count=min(vehicle.get("max_tasks", 1), 1),
        capacity=vehicle["capacity"] if any(vehicle["capacity"]) else [0.5] * max(request.kinds, 1),
        start=depot_at[request.site(vehicle["start"])],
        end=depot_at[request.site(vehicle["end"])] if vehicle["end"] else None,
        open_route=not vehicle["end"],
        skills=vehicle.get("skills"),
        shift_start=opens,
        shift_end=_limit(closes),
        max_stops=vehicle.get("max_tasks") or None,
        max_driving=_limit(vehicle.get("max_travel_time")),
        speed_factor=1 / slowness,
        profile="" if vehicle["profile"] == next(iter(roads)) else _name(vehicle["profile"]),
        crew=crew if crew in crews else "",
        breaks=list(map(_break, vehicle["breaks"])),
        # A vehicle that is used takes all its breaks, and VROOM pays for them as for tasks.
        fixed_cost=rates["fixed"] + rates["per_task_hour"] * resting / 3600,
        service_cost=rates["per_task_hour"] / 3600,
        **_travel(request, vehicle, slowness),
    )


def _travel(request: VroomRequest, vehicle: Json, slowness: float) -> Json:
    rates, given, path = vehicle["costs"], vehicle["tables"], vehicle["path"]
    most = _limit(vehicle.get("max_distance"))
    if most is not None and "distances" not in given:
        request.warn(f"{path}.max_distance has no effect, since matrices has no distances.")
    if "costs" in given:
        if rates["per_hour"] != 3600:
            raise InputError("costs.per_hour cannot go with a matrix of costs.")
        if most is not None and "distances" in given:
            raise InputError("cvrp-ray cannot honour max_distance beside a matrix of costs.")
        if rates["per_km"]:
            request.warn(f"{path}.costs.per_km has no effect, since matrices has costs.")
        return {}
    if "distances" not in given:
        return {"distance_cost": rates["per_hour"] * slowness / 3600}
    return {
        "distance_cost": rates["per_km"] / 1000,
        "driving_cost": rates["per_hour"] / 3600,
        "max_distance": most,
    }


def _limit(value: int | None) -> float | None:
    return None if value is None else value or NEXT_TO_NOTHING


def _break(pause: Json) -> Break:
    windows = pause["time_windows"]
    return Break(
        duration=pause.get("service") or INSTANT,
        earliest=windows[0][0],
        latest=math.inf if windows[-1][1] == MAX_TIME else windows[-1][1],
        closed=[(one[1], other[0]) for one, other in pairwise(windows)],
        max_load=pause.get("max_load") or None,
    )


def _shown(given: Json | None) -> Json:
    return {key: given[key] for key in _SHOWN if given and key in given}


def _labels(vehicle: Json, odometers: dict[str, str]) -> Json:
    return _shown(vehicle) | {
        "path": vehicle["path"],
        "profile": vehicle["profile"],
        "steps": vehicle.get("steps"),
        "start": _shown(vehicle["start"]),
        "end": _shown(vehicle["end"]),
        "breaks": list(map(_shown, vehicle["breaks"])),
        "fixed": vehicle["costs"]["fixed"],
        "odometer": odometers.get(vehicle["profile"]),
        "timed_cost": vehicle["tables"].isdisjoint(("costs", "distances")),
    }
