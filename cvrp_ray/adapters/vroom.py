"""The method `vroom`: VROOM itself at its default depth, on the instance as a request."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import vroom

from cvrp_ray.formats.vroom.keys import MAX_TIME, Json
from cvrp_ray.problem import Floats, Instance
from cvrp_ray.problem.numeric.decimals import decimal_scale
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.legs import drives
from cvrp_ray.problem.numeric.loads import break_limits, fewest_routes, load_table
from cvrp_ray.problem.rules import FINE_RULES, FLEET_RULES, Rule
from cvrp_ray.solvers.attempt import UnsupportedError

RULES: frozenset[Rule] = FLEET_RULES.union(
    FINE_RULES,
    ("time_windows", "several_loads", "pickups", "optional_stops", "open_routes", "shifts"),
    ("max_distance", "max_stops", "fixed_cost", "distance_cost", "shipments", "several_windows"),
    ("setup_times", "breaks", "speed_factor", "profiles", "driving_cost", "max_driving"),
)
SHARE = 0.9
"""Of the time limit. VROOM ends a little after its own."""
ROOM = MAX_TIME / 4


def search(instance: Instance, *, time_limit: float, threads: int) -> Json:
    """VROOM has no seed, and reports only at its end."""
    began, wholes = time.perf_counter(), _WholeRequest(instance)
    with tempfile.TemporaryDirectory() as folder:
        request, response = Path(folder, "request.json"), Path(folder, "response.json")
        request.write_text(json.dumps(wholes.request()))
        left = max(SHARE * time_limit - 2 * (time.perf_counter() - began), 1e-3)
        flags = {"-i": request, "-o": response, "-t": threads, "-l": f"{left:.3f}"}
        vroom.main(["vroom", *(str(word) for pair in flags.items() for word in pair)])
        answer = json.loads(response.read_text())
    if missed := sum(instance.required[task["id"]] for task in answer["unassigned"]):
        return {"message": f"VROOM has left out {missed:,} of the required stops."}
    tasks = ("job", "pickup", "delivery")
    return {
        "routes": [[s["id"] for s in r["steps"] if s["type"] in tasks] for r in answer["routes"]],
        "route_vehicles": [wholes.types[route["vehicle"]] for route in answer["routes"]],
    }


search.keeps_time = True  # type: ignore[attr-defined]


class _WholeRequest:
    """In whole numbers. Times and distances are rounded against the vehicle."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._fleet = instance, fleet_table(instance, 0)
        self._loads, fleet = load_table(instance), self._fleet
        if reason := self._obstacle():
            raise UnsupportedError(f"VROOM does not honour {reason}.")
        usual = 2 * fewest_routes(instance, self._loads) + instance.customers // 5 + 2
        counts = [usual if v.count is None else v.count for v in instance.fleet]
        self.types: list[int] = np.repeat(
            range(len(counts)), np.minimum(counts, fleet.count)
        ).tolist()
        self._profiles = [
            repr((v.profile, v.speed_factor, v.distance_cost, v.driving_cost))
            for v in instance.fleet
        ]
        self._tables = {}
        for name, k in {name: k for k, name in enumerate(self._profiles)}.items():
            lengths, times = instance.roads(k).distance_matrix, drives(instance, k)
            costs = fleet.distance_cost[k] * lengths + fleet.driving_cost[k] * times
            self._tables[name] = times, lengths, costs
        times, lengths, costs = np.moveaxis(np.array([*self._tables.values()]), 1, 0)
        stated = [t for node in range(instance.nodes) for w in instance.windows(node) for t in w]
        stated += [t for v in instance.fleet for b in v.breaks for w in b.windows for t in w]
        moments = np.concatenate([stated, fleet.earliest, fleet.latest])
        moments = moments[np.isfinite(moments) & (moments > 0)]
        work = times.max() * instance.nodes + sum(map(np.sum, self._stays("")))
        self._origin = np.floor(max(moments.min() - work, 0)) if len(moments) else 0.0
        self._per_time = _scale(moments.max(initial=0) - self._origin + work)
        self._per_distance = _scale(lengths.max() * instance.nodes)
        self._per_cost = _scale(
            costs.max() * 2 * instance.nodes + fleet.fixed_cost[self.types].sum()
        )
        if decimal_scale(costs) == 1 and not fleet.service_cost.any():
            self._per_cost = min(self._per_cost, 1.0)
        places = (
            instance.setup_places
            if instance.rules & {"setup_times", "crews"}
            else -np.ones(instance.nodes)
        )
        firsts: dict[int, int] = {}
        self._index = [k if p < 0 else firsts.setdefault(int(p), k) for k, p in enumerate(places)]

    def _obstacle(self) -> str:
        instance, (deliveries, pickups, *_) = self._instance, self._loads
        ends = np.maximum(instance.ships_to, instance.ships_from) >= 0
        optional = instance.penalties is not None
        obstacles = {
            "a penalty for a stop": optional and not instance.excused[instance.depots :].all(),
            "a break from the departure": any(
                b.from_departure for v in instance.fleet for b in v.breaks
            ),
            "several windows at a depot": any((instance.later_windows or ())[: instance.depots]),
            "an end of a shipment with goods for a depot": (deliveries + pickups)[ends].any(),
        }
        return next((reason for reason, found in obstacles.items() if found), "")

    def _stays(self, crew: str) -> Floats:
        instance = self._instance
        stated = instance.service_times, instance.setup_times
        own = np.array([np.zeros(instance.nodes) if times is None else times for times in stated])
        return own + np.array(instance.crews[crew]) if crew else own

    def _taken(self, times: Any) -> Any:
        return np.ceil(np.multiply(times, self._per_time) - 1e-6).astype(np.int64).tolist()

    def _windows(self, windows: Any) -> list[list[int]]:
        times = np.clip((np.array(windows) - self._origin) * self._per_time, 0, MAX_TIME)
        closes = np.floor(times[:, 1] + 1e-6)
        opens = np.maximum(np.ceil(times[:, 0] - 1e-6), np.append(0, closes[:-1] + 1))
        whole: list[list[int]] = np.c_[np.minimum(opens, closes), closes].astype(np.int64).tolist()
        return whole

    def request(self) -> Json:
        instance, loads, jobs, shipments = self._instance, self._loads, [], []
        stays = {crew: self._taken(self._stays(crew)) for crew in ("", *instance.crews)}
        # A stop needs one skill, which stands for the types that may serve it.
        needs = np.unique(instance.allowed.T, axis=0, return_inverse=True)
        priorities = (
            np.zeros(instance.nodes) if instance.priorities is None else instance.priorities
        )
        priorities = (
            np.ceil(priorities * min(1, 100 / max(priorities.max(), 1))).astype(int).tolist()
        )

        def task(node: int) -> Json:
            own: Json = {"id": node, "location_index": self._index[node]}
            for k, key in enumerate(("service", "setup")):
                own[key] = stays[""][k][node]
                own[f"{key}_per_type"] = {crew: stays[crew][k][node] for crew in instance.crews}
            timed = instance.time_windows is not None
            return own | ({"time_windows": self._windows(instance.windows(node))} if timed else {})

        for node in range(instance.depots, instance.nodes):
            order = {"skills": [int(needs[1][node])], "priority": priorities[node]}
            if (target := int(instance.ships_to[node])) >= 0:
                ends = {"pickup": task(node), "delivery": task(target)}
                shipments.append(order | ends | {"amount": loads.shipped[node].tolist()})
            elif instance.ships_from[node] < 0:
                goods = {"delivery": loads.deliveries[node], "pickup": loads.pickups[node]}
                jobs.append(order | task(node) | {k: v.tolist() for k, v in goods.items()})
        limits = break_limits(instance)
        vehicles = [
            self._vehicle(k, limits[k].tolist())
            | {"id": n, "skills": np.flatnonzero(needs[0][:, k]).tolist()}
            for n, k in enumerate(self.types)
        ]
        matrices = {name: self._matrices(*tables) for name, tables in self._tables.items()}
        return {"jobs": jobs, "shipments": shipments, "vehicles": vehicles, "matrices": matrices}

    def _matrices(self, times: Floats, lengths: Floats, costs: Floats) -> Json:
        whole = {"costs": np.rint(costs * self._per_cost)}
        if "max_distance" in self._instance.rules:
            whole["distances"] = np.ceil(lengths * self._per_distance - 1e-6)
        lists = {name: table.astype(np.int64).tolist() for name, table in whole.items()}
        return lists | {"durations": self._taken(times)}

    def _vehicle(self, k: int, limits: list[list[int]]) -> Json:
        stated, fleet = self._instance.fleet[k], self._fleet
        vehicle = {
            "profile": self._profiles[k],
            "type": stated.crew,
            "start_index": self._index[stated.start],
            "capacity": self._loads.capacities[k].tolist(),
            "costs": {
                "fixed": round(stated.fixed_cost * self._per_cost),
                "per_task_hour": round(
                    3600 * fleet.service_cost[k] * self._per_cost / self._per_time
                ),
            },
            "breaks": [
                {
                    "id": n,
                    "service": self._taken(b.duration),
                    "time_windows": self._windows(b.windows),
                }
                | ({"max_load": limits[n]} if b.max_load else {})
                for n, b in enumerate(stated.breaks)
            ],
        }
        if fleet.earliest[k] or fleet.latest[k] < np.inf:
            [vehicle["time_window"]] = self._windows([(fleet.earliest[k], fleet.latest[k])])
        most = {
            "max_tasks": stated.max_stops,
            "max_distance": stated.max_distance * self._per_distance,
            "max_travel_time": stated.max_driving * self._per_time,
        }
        vehicle |= {key: int(limit + 1e-6) for key, limit in most.items() if limit < MAX_TIME}
        return vehicle | ({} if stated.open_route else {"end_index": self._index[stated.end]})


def _scale(largest: float) -> float:
    """The power of ten, up to a million, under which that fits VROOM's 32 bits."""
    return float(10 ** np.floor(np.log10(min(ROOM / max(largest, 1e-9), 1e6))))
