"""The keywords of VRPLIB that are read, and the rules behind those that are refused."""

import re

VEHICLE_KEYWORDS = {
    # Each gives a field of `VehicleType`: for all vehicles, or as a section with a line for each.
    "CAPACITY": "capacity",
    "DISTANCE": "route_limit",
    "VEHICLES_DEPOT": "start",
    "VEHICLES_FIXED_COST": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST": "distance_cost",
    "VEHICLES_MAX_DISTANCE": "max_distance",
    "VEHICLES_MAX_DURATION": "max_duration",
    "VEHICLES_MAX_RELOADS": "max_trips",
    # No other program has words for these.
    "VEHICLES_END_DEPOT": "end",
    **{
        f"VEHICLES_{field.upper()}": field
        for field in (
            *("count", "open_route", "shift_start", "shift_end", "max_stops"),
            *("time_cost", "waiting_cost", "regular_duration", "overtime_cost"),
            *("reload_time", "speed_factor", "driving_cost", "max_driving"),
        )
    },
}
VEHICLE_SECTIONS = (
    *(f"{keyword}_SECTION" for keyword in VEHICLE_KEYWORDS),
    *("VEHICLES_ALLOWED_CLIENTS_SECTION", "VEHICLES_TYPE_SECTION", "VEHICLES_SKILLS_SECTION"),
    *("VEHICLES_RELOAD_DEPOT_SECTION", "VEHICLES_BREAKS_SECTION", "VEHICLES_PROFILE_SECTION"),
)
PROFILE_TABLES = {
    # For each field of `Profile`, the keyword that names those that have it, and their section.
    "matrix": ("PROFILES_WITH_DISTANCES", "PROFILE_DISTANCE_SECTION"),
    "durations": ("PROFILES_WITH_TIMES", "PROFILE_TIME_SECTION"),
}
SETTINGS = {
    # Each gives a field of `Instance` as one number. No other program has words for these.
    "SPEED": "speed",
    "CLOCK": "clock",
    "UNSERVED_PENALTY": "unserved_penalty",
    "VEHICLE_PENALTY": "vehicle_penalty",
}
KEYWORDS = (
    *("NAME", "TYPE", "DIMENSION", "VEHICLES", "SERVICE_TIME", "SCALE", "ROUNDING", "METRIC"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "EDGE_WEIGHT_SOURCE", "EDGE_WEIGHT_SECTION"),
    *("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION", "DEMAND_SECTION", "DEPOT_SECTION"),
    *("TIME_WINDOW_SECTION", "SERVICE_TIME_SECTION", "TRAVEL_TIME_SECTION", "LATE_COST_SECTION"),
    *("BACKHAUL_SECTION", "PICKUP_AND_DELIVERY_SECTION", "PRIZE_SECTION", "OPTIONAL_SECTION"),
    *("RELEASE_TIME", "RELEASE_TIME_SECTION", "SETUP_TIME_SECTION", "POSITION_SECTION"),
    *("SHIPMENT_SECTION", *PROFILE_TABLES["matrix"], *PROFILE_TABLES["durations"]),
    *("SKILLS_SECTION", "LOAD_NAMES", *SETTINGS, *VEHICLE_KEYWORDS, *VEHICLE_SECTIONS),
)
REMARKS = (
    *("COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", "AUTHOR", "SOURCE", "DATE"),
    *("BEST_KNOWN", "OPTIMUM", "OPTIMAL_VALUE", "BKS", "EDGE_WEIGHT_UNIT_OF_MEASUREMENT"),
)
"""Keywords that state no rule."""
SYNONYMS = {
    "SALESMEN": "VEHICLES",
    "NUM_VEHICLES": "VEHICLES",
    "MAX_VEHICLES": "VEHICLES",
    "TIME_WINDOWS_SECTION": "TIME_WINDOW_SECTION",
    "SERVICE_TIMES_SECTION": "SERVICE_TIME_SECTION",
    "RELEASE_TIMES_SECTION": "RELEASE_TIME_SECTION",
    "DEMANDS_SECTION": "DEMAND_SECTION",
    "LINEHAUL_SECTION": "DEMAND_SECTION",
}
STATED_OTHERWISE = {
    # By a pattern of the keyword.
    r"RELOAD|TRIP": "several trips as VEHICLES_RELOAD_DEPOT_SECTION and VEHICLES_MAX_RELOADS",
    r"SHIPMENT": "shipments as PICKUP_AND_DELIVERY_SECTION or SHIPMENT_SECTION",
    r"BREAK": "breaks as VEHICLES_BREAKS_SECTION",
    r"MULTI\w*WINDOW": "a node's windows on its one line of the TIME_WINDOW_SECTION",
    r"RELEASE": "release times as RELEASE_TIME_SECTION",
    r"PROFILE|VEHICLES?_\w*(?:EDGE_WEIGHT|MATRIX)": "profiles as VEHICLES_PROFILE_SECTION",
}
NOT_MODELLED = {
    # By a pattern of the keyword, or of the value of TYPE.
    r"^DARP": "limits on a passenger's ride",
    r"PDTSP|TSPPD": "single tours with pickups and deliveries",
    r"EXCLUSIVE|^GVRP": "groups of which one stop is served",
    r"^PVRP": "visits on several days",
    r"^CCVRP": "cumulative costs",
    r"^A?TSP(?:TW)?$": "tours without demands",
    r"FIXED_EDGES|EDGE_DATA": "fixed or missing edges",
}


def not_modelled(name: str) -> str | None:
    """A sentence that names the rule behind a keyword or a type, if it is a known one."""
    rule = next((rule for pattern, rule in NOT_MODELLED.items() if re.search(pattern, name)), None)
    return rule and f"This stands for {rule}, which are not modelled."


def stated_otherwise(keyword: str) -> str | None:
    ways = (way for pattern, way in STATED_OTHERWISE.items() if re.search(pattern, keyword))
    return next((f"This keyword is unknown. State {way}." for way in ways), None)
