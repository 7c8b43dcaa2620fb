"""What VROOM's JSON calls an instance's tasks and vehicles, and the routes that it names."""

import json
import math
from typing import Any

from cvrp_ray.formats.vroom.keys import Json
from cvrp_ray.problem import InputError, Instance, InvalidSolutionError, Route, Solution
from cvrp_ray.problem.solution import as_solution
from cvrp_ray.problem.verifier import verify
from cvrp_ray.routing.given import Activity


class VroomLabels:
    """Those of its request. Any other instance has jobs whose ids are its node numbers."""

    def __init__(self, instance: Instance) -> None:
        remarks = json.loads(instance.remarks or "{}")
        self.instance, self.of_request = instance, bool(remarks)
        self.loads: bool = remarks.get("loads", True)
        self.warnings: list[str] = remarks.get("warnings", [])
        self.fleet: list[list[Json]] = remarks.get("fleet", [])
        """By type: its vehicles."""
        self.nodes: list[Json] = [*[{}] * instance.depots, *remarks.get("tasks", ())]
        if not remarks:
            self.nodes = list(map(self._own, range(instance.nodes)))
        elif (len(self.nodes), len(self.fleet)) != (instance.nodes, len(instance.fleet)):
            raise InputError("The instance no longer fits its request. Set its remarks to None.")
        tasks = list(enumerate(self.nodes))[instance.depots :]
        self._node_of = {(task["type"], task["id"]): node for node, task in tasks}

    def _own(self, node: int) -> Json:
        instance, kind = self.instance, "reload" if node < self.instance.depots else "job"
        kind = "pickup" if instance.ships_to[node] >= 0 else kind
        kind = "delivery" if instance.ships_from[node] >= 0 else kind
        labels = {"type": kind, "id": node, "description": instance.ids[node]}
        if instance.coordinates is not None:
            point = instance.coordinates[node].tolist()
            labels["location"] = point[::-1] if instance.metric == "haversine" else point
        return labels | {"location_index": node}

    def vehicle(self, vehicle_type: int, copy: int, route: int) -> Json:
        """That copy of the type, which drives the route of that number."""
        if self.of_request:
            return self.fleet[vehicle_type][copy]
        stated = self.instance.fleet[vehicle_type]
        start, end = (place_of(self.nodes[depot]) for depot in (stated.start, stated.end))
        return {
            "id": route,
            "description": stated.name,
            "start": start,
            "end": {} if stated.open_route else end,
            "breaks": [{"id": number + 1} for number in range(len(stated.breaks))],
            "odometer": "",
        }

    def given(self) -> list[tuple[int, Json, list[Activity]]]:
        """Each vehicle that has `steps`, after its type and with its activities."""
        seen: dict[object, str] = {}
        return [
            (number, vehicle, self._activities(vehicle, seen))
            for number, vehicles in enumerate(self.fleet)
            for vehicle in vehicles
            if vehicle.get("steps")
        ]

    def _activities(self, vehicle: Json, seen: dict[object, str]) -> list[Activity]:
        breaks = {("break", pause["id"]): k for k, pause in enumerate(vehicle["breaks"])}
        activities, steps = [Activity("start"), Activity("end")], vehicle["steps"]
        for k, step in enumerate(steps):
            path, kind = f"{vehicle['path']}.steps[{k}]", step["type"]
            at = step.get("service_at")
            after = max(step.get("service_after", 0), at or 0)
            before = min(step.get("service_before", math.inf), math.inf if at is None else at)
            if kind in ("start", "end"):
                if k != (0 if kind == "start" else len(steps) - 1):
                    raise InputError(f"{path} is the {kind}, but does not stand there.")
                activities[-(kind == "end")] = Activity(kind, 0, after, before)
                continue
            resting, key = kind == "break", (kind, step.get("id"))
            if (number := (breaks if resting else self._node_of).get(key)) is None:
                raise InputError(f"{path}.id must be the id of a {kind}.")
            if (first := seen.setdefault((key, resting and vehicle["path"]), path)) != path:
                raise InputError(f"{path} is {kind} {key[1]}, and so is {first}.")
            activities.insert(-1, Activity("break" if resting else "stop", number, after, before))
        return activities

    def initial(self) -> Solution | None:
        """The routes of the vehicles' `steps`, from which a search starts."""
        routes = []
        for number, vehicle, activities in self.given():
            stops = [each.number for each in activities if each.kind == "stop"]
            routes.append(Route(stops, number))
            try:
                verify(self.instance, routes[-1:])
            except InvalidSolutionError as error:
                raise InputError(f"{vehicle['path']}.steps: The route {error.fault}.") from None
        return as_solution(self.instance, routes) if routes else None

    def routes_in(self, response: Json) -> list[Route]:
        if response.get("code", 0):
            raise InputError(f"The response is an error: {str(response.get('error'))[:200]}")
        types = {v["id"]: k for k, vehicles in enumerate(self.fleet) for v in vehicles}
        names, routes = [stated.name for stated in self.instance.fleet], list[Route]()
        try:
            for route in response["routes"]:
                stops = [self._stop(step) for step in route["steps"]]
                if self.of_request:
                    number = types.pop(route["vehicle"])
                else:
                    number = names.index(route["description"]) if len(names) > 1 else 0
                routes.append(Route([stop for stop in stops if stop is not None], number))
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"routes[{len(routes)}] is missing, repeats a vehicle, or names a vehicle or a "
                "task that the request does not have."
            ) from None
        return routes

    def _stop(self, step: Any) -> int | None:
        if step["type"] in ("start", "break", "end"):
            return None
        number = step["id"] if "id" in step else step["job"]
        return int(number) if step["type"] == "reload" else self._node_of[step["type"], number]


def place_of(labels: Json) -> Json:
    return {key: labels[key] for key in ("location", "location_index") if key in labels}
