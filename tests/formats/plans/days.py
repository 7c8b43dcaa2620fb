"""Days whose plans are known, so that no solver need run."""

import csv
import math

import numpy as np

from cvrp_ray import Break, Instance, Profile, Result, VehicleType
from cvrp_ray.problem.priorities import prioritised
from cvrp_ray.problem.solution import as_solution
from cvrp_ray.problem.verifier import judge, with_solution

HOSTILE = (
    "</script><script>console.error(1)</script>",
    '"><img src=x onerror=console.error(2)>',
    "=HYPERLINK(\"x\") & 'y' {{7*7}} _x001B_",
)


def planned(instance, routes, vehicles=None, status="feasible", **facts):
    solution = as_solution(instance, routes, vehicles)
    result = with_solution(Result(status, **facts), instance, solution, judge(instance, solution))
    return instance, result


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def simple_day(**changes):
    instance = Instance(
        ids=["Depot", "=1+1", "007", "Café"],
        coordinates=[[0, 0], [30, 0], [30, 40], [-5, 0]],
        demands=[0, 0.1, 0.2, 1],
        capacity=1,
        time_windows=[[480, 1080], [540, 600], [0, math.inf], [0, 900]],
        service_times=[0, 10, 5.5, 0],
        clock=True,
        name="@monday",
    )
    return planned(instance.replace(**changes), [[1, 2], [3]])


def whole_day(name="Monday"):
    """Two depots, two types and two loads, with a pickup, a wait, a late stop and one left out."""
    instance = Instance(
        name=name,
        ids=["North", "South", "a", "b", "c", "piano"],
        depots=2,
        coordinates=[[0, 0], [100, 0], [0, 30], [40, 30], [100, 50], [5, 5]],
        demands=[[0, 0], [0, 0], [10, 1], [20, 2], [5, 1], [900, 1]],
        pickups=[[0, 0], [0, 0], [0, 0], [4, 3], [0, 0], [0, 0]],
        load_names=("kg", "m3"),
        time_windows=[[360, 1080], [360, 1080], [420, 480], [600, 660], [360, 400], [360, 1080]],
        late_costs=[math.inf] * 4 + [30, math.inf],
        service_times=[0, 0, 10, 10, 5, 5],
        clock=True,
        extra_columns={"Phone": ["", "", "01632 960001", "", "", ""], "Route": list("uvwxyz")},
        fleet=[
            VehicleType(name="Van", capacity=(50, 5), count=2, fixed_cost=40, time_cost=6),
            VehicleType(name="Bike", capacity=(10, 1), count=1, start=1, open_route=True),
        ],
    )
    instance = prioritised(instance, allow_unserved=True, fewest_vehicles=True)
    return planned(instance, [[2, 3], [4]], ["Van", "Bike"])


def working_day(name="Friday"):
    """On a line, a minute apart for each unit. A van makes two trips, and a bike has its own roads.

    The van waits for an order's release, for its lunch and for a shop that has closed at noon.
    """
    places = np.array([0, 30, 60, -20, -40, -50, 10])
    instance = Instance(
        name=name,
        ids=["Depot", "a", "b", "mill", "=bakery", "shop", "kiosk"],
        coordinates=np.column_stack([places, 0 * places]),
        demands=[0, 6, 4, 0, 3, 7, 1],
        pickups=[0, 1, 0, 3, 0, 0, 0],
        load_names=["crates"],
        shipments=[(3, 4)],
        time_windows=[[480, 1080], [480, 510], *[[480, 1080]] * 3, [480, 600], [480, 1080]],
        later_windows={5: [(780, 900)]},
        service_times=[0, 10, 10, 5, 5, 10, 5],
        setup_times=[0, 0, 5, 0, 0, 0, 0],
        release_times=[0, 0, 0, 0, 0, 640, 0],
        positions={1: "first"},
        profiles={"lanes": Profile(np.abs(places - places[:, None]) / 2)},
        clock=True,
        fleet=[
            VehicleType(
                name="Van",
                capacity=10,
                count=1,
                max_trips=3,
                reload_time=15,
                breaks=[Break(30, 730, 750)],
                driving_cost=6,
            ),
            VehicleType(name="Bike", capacity=2, count=1, profile="lanes", speed_factor=0.25),
        ],
    )
    return planned(instance, [[1, 2, 0, 3, 4, 5], [6]], ["Van", "Bike"])


def hostile_day(name=HOSTILE[0]):
    """Every text that users give tries to be code. The last stop is left out."""
    instance = Instance(
        name=name,
        ids=[*HOSTILE, "a\x1b[2J\x00\ud800b"],
        coordinates=[[52.5, 13.4], [52.6, 13.3], [52.55, 13.5], [52.45, 13.45]],
        metric="haversine",
        demands=[0, 1, 1, 9],
        load_names=(HOSTILE[1],),
        penalties=[math.inf, math.inf, math.inf, 5],
        extra_columns={HOSTILE[2]: [*HOSTILE, "+1"], "Phone": ["", "javascript:1", "", ""]},
        fleet=[VehicleType(name=HOSTILE[1], capacity=1)],
    )
    return planned(instance, [[1], [2]], changes=[HOSTILE[0]])


def large_day(stops, route_size=20, **rules):
    """Routes that sweep a city, with windows around the times at which they come."""
    rng = np.random.default_rng(1)
    points = np.vstack([[0, 0], rng.uniform(-20, 20, (stops, 2))])
    turn = 1 + np.arctan2(*points[1:].T).argsort()
    routes = [turn[k : k + route_size] for k in range(0, stops, route_size)]
    routes = [route[np.hypot(*points[route].T).argsort()].tolist() for route in routes]
    windows = np.tile([360.0, 1e5], (stops + 1, 1))
    for route in routes:
        starts = 420 + (5 + np.hypot(*np.diff(points[[0, *route]], axis=0).T)).cumsum()
        windows[route] = np.column_stack([starts - 60, starts + 60]).round()
    instance = Instance(
        name="large",
        coordinates=points,
        demands=[0] + [1] * stops,
        fleet=[VehicleType(capacity=route_size + 1, **rules)],
        time_windows=windows,
        service_times=[0] + [5] * stops,
        clock=True,
    )
    return planned(instance, routes)
