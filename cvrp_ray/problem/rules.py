"""The rules that an instance may use, by name. A method declares those that it honours."""

import math
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from cvrp_ray.problem.instance import Instance

Rule = Literal[
    "fleet_limit",
    "time_windows",
    "route_limit",
    "mixed_fleet",
    "depots",
    "several_loads",
    "pickups",
    "pickups_last",
    "optional_stops",
    "skills",
    "open_routes",
    "shifts",
    "max_duration",
    "max_distance",
    "max_stops",
    "fixed_cost",
    "distance_cost",
    "time_cost",
    "waiting_cost",
    "overtime",
    "late_costs",
    "shipments",
    "several_windows",
    "release_times",
    "setup_times",
    "positions",
    "reloads",
    "breaks",
    "speed_factor",
    "profiles",
    "driving_cost",
    "max_driving",
    "sites",
    "crews",
    "service_cost",
    "break_windows",
    "break_loads",
]

DESCRIPTIONS: dict[Rule, str] = {
    "fleet_limit": "a limit on the number of vehicles",
    "time_windows": "time windows",
    "route_limit": "a limit on a route's travel and service",
    "mixed_fleet": "several vehicle types",
    "depots": "several depots",
    "several_loads": "several kinds of load",
    "pickups": "pickups",
    "pickups_last": "pickups after deliveries",
    "optional_stops": "optional stops",
    "skills": "skills",
    "open_routes": "open routes",
    "shifts": "shifts",
    "max_duration": "a limit on a route's duration",
    "max_distance": "a limit on a route's distance",
    "max_stops": "a limit on a route's stops",
    "fixed_cost": "fixed costs",
    "distance_cost": "a rate on distance",
    "time_cost": "a rate on time",
    "waiting_cost": "a rate on waiting",
    "overtime": "overtime",
    "late_costs": "costs of lateness",
    "shipments": "shipments",
    "several_windows": "several windows at a stop",
    "release_times": "release times",
    "setup_times": "setup times",
    "positions": "stops that must come first or last",
    "reloads": "reloads",
    "breaks": "breaks",
    "speed_factor": "a speed for each vehicle type",
    "profiles": "roads for each vehicle type",
    "driving_cost": "a rate on driving",
    "max_driving": "a limit on a route's driving",
    "sites": "stops and depots that share a site",
    "crews": "service times for each vehicle type",
    "service_cost": "a rate on service",
    "break_windows": "several windows for a break",
    "break_loads": "a limit on the load during a break",
}

# The groups below are closed: a new rule joins none of them. Whatever relies on the rules of an
# instance asks `instance.rules <= ALLOWED`, so it declines a new rule until it is taught that rule.
BASIC_RULES = frozenset[Rule](("fleet_limit", "time_windows", "route_limit"))
"""With these alone there is one depot and one vehicle type, and the cost is the distance."""
FLEET_RULES = frozenset[Rule](("fleet_limit", "mixed_fleet", "depots", "skills"))
"""Which vehicles there are, and which of them may serve a stop."""
LOAD_RULES = frozenset[Rule](("several_loads", "pickups", "pickups_last"))
LIMITS_ON_LENGTH = frozenset[Rule](("max_distance", "max_stops"))
LIMITS_ON_TIME = frozenset[Rule](("time_windows", "route_limit", "shifts", "max_duration"))
COSTS_OF_VEHICLES = frozenset[Rule](("fixed_cost", "distance_cost"))
COSTS_OF_TIME = frozenset[Rule](("time_cost", "waiting_cost", "overtime", "late_costs"))
RULES_ON_TIME = LIMITS_ON_TIME | COSTS_OF_TIME
UNTIMED_RULES = frozenset[Rule](("optional_stops", "open_routes")).union(
    FLEET_RULES, LOAD_RULES, LIMITS_ON_LENGTH, COSTS_OF_VEHICLES
)
WHOLE_MODEL = UNTIMED_RULES | RULES_ON_TIME
"""The rules of release 0.2. Under them a vehicle makes one trip, and all share one network."""
COSTS_BY_LEG = WHOLE_MODEL - COSTS_OF_TIME
"""Under these a route costs its fixed cost and its distance at its rate."""
REVERSIBLE_RULES = WHOLE_MODEL - {"time_windows", "pickups", "pickups_last", "open_routes"}
"""Those to which a route and its reverse are the same."""

UNTIMED_DAY_RULES = frozenset[Rule](("shipments", "positions", "reloads", "profiles"))
FINE_RULES = frozenset[Rule](("sites", "crews", "service_cost", "break_windows", "break_loads"))
"""Finer points of a day, which no table and no benchmark file states."""
DAY_RULES: frozenset[Rule] = UNTIMED_DAY_RULES.union(
    FINE_RULES,
    ("several_windows", "release_times", "setup_times", "breaks"),
    ("speed_factor", "driving_cost", "max_driving"),
)
"""Those that state a working day. Each only restricts or prices a route, but for four: `reloads`
lets a vehicle carry more, `profiles` and `speed_factor` can make a leg shorter or quicker, and
`sites` can spare a setup after a depot."""
WORKING_DAY = WHOLE_MODEL | DAY_RULES
"""The rules of release 0.3."""


def rules_of(instance: "Instance") -> frozenset[Rule]:
    used: dict[Rule, bool] = {
        "time_windows": instance.time_windows is not None,
        "mixed_fleet": len(instance.fleet) > 1,
        "depots": instance.depots > 1,
        "several_loads": instance.demands.ndim > 1,
        "pickups": (collects := instance.pickups is not None and bool(instance.collects.any())),
        "pickups_last": collects and instance.pickups_last,
        "optional_stops": instance.penalties is not None,
        "skills": instance.skills is not None and not instance.allowed.all(),
        "late_costs": instance.late_costs is not None,
        "shipments": instance.shipments is not None,
        "several_windows": instance.later_windows is not None,
        "release_times": instance.release_times is not None,
        "setup_times": instance.setup_times is not None,
        "positions": instance.positions is not None,
        "sites": instance.sites is not None,
    }
    rules = {rule for rule, present in used.items() if present}
    for vehicle in instance.fleet:
        used = {
            "fleet_limit": vehicle.count is not None,
            "route_limit": vehicle.route_limit < math.inf,
            "open_routes": vehicle.open_route,
            "shifts": vehicle.shift_start > 0 or vehicle.shift_end < math.inf,
            "max_duration": vehicle.max_duration < math.inf,
            "max_distance": vehicle.max_distance < math.inf,
            "max_stops": vehicle.max_stops < math.inf,
            "fixed_cost": vehicle.fixed_cost > 0,
            "distance_cost": vehicle.distance_cost != 1,
            "time_cost": vehicle.time_cost > 0,
            "waiting_cost": vehicle.waiting_cost > 0,
            "overtime": vehicle.overtime_cost > 0 and vehicle.regular_duration < math.inf,
            "reloads": vehicle.max_trips > 1,
            "breaks": bool(vehicle.breaks),
            "speed_factor": vehicle.speed_factor != 1,
            "profiles": bool(vehicle.profile),
            "driving_cost": vehicle.driving_cost > 0,
            "max_driving": vehicle.max_driving < math.inf,
            "crews": bool(vehicle.crew),
            "service_cost": vehicle.service_cost > 0,
            "break_windows": any(pause.closed for pause in vehicle.breaks),
            "break_loads": any(pause.max_load is not None for pause in vehicle.breaks),
        }
        rules.update(rule for rule, present in used.items() if present)
    return frozenset(rules)


def is_working_day(instance: "Instance") -> bool:
    """Whether it has any of `DAY_RULES`."""
    return not instance.rules.isdisjoint(DAY_RULES)


def described(rules: frozenset[Rule]) -> str:
    """The rules in words, as a list within a sentence."""
    texts = [text for rule, text in DESCRIPTIONS.items() if rule in rules]
    *others, last = texts + sorted(rule.replace("_", " ") for rule in rules - DESCRIPTIONS.keys())
    return f"{', '.join(others)} and {last}" if others else last
