"""Small random instances with any mix of rules, and their optima by exhaustive search.

It reads only the public fields of an instance, and shares no logic with the product: a route is
driven step by step from every departure at which its cost can have a corner.
"""

import math
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from cvrp_ray import Instance, Route, Solution, VehicleType
from tests.working_day import DayJudge

EPSILON = 1e-7
FEATURES = (
    *("mixed_fleet", "depots", "open_routes", "skills", "several_loads", "pickups", "pickups_last"),
    *("optional_stops", "fixed_cost", "max_distance", "max_stops", "route_limit", "time_windows"),
    *("shifts", "max_duration", "time_cost", "waiting_cost", "overtime", "late_costs"),
    *("one_way", "durations", "decimals", "clock"),
)
FINE_FEATURES = ("sites", "crews", "service_cost", "break_windows", "break_loads")
DAY_FEATURES = (
    *("shipments", "several_windows", "release_times", "setup_times", "positions", "reloads"),
    *("breaks", "speed_factor", "profiles", "driving_cost", "max_driving"),
)


class Judge:
    def __init__(self, instance):
        def column(values, default):
            return [default] * nodes if values is None else np.asarray(values).tolist()

        self.instance, nodes = instance, len(instance.demands)
        self.distance = instance.distance_matrix.tolist()
        self.travel = instance.travel_time_matrix.tolist()
        self.demands = instance.demands.reshape(nodes, -1).tolist()
        pickups = 0 * instance.demands if instance.pickups is None else instance.pickups
        self.pickups = pickups.reshape(nodes, -1).tolist()
        self.windows = column(instance.time_windows, [0, math.inf])
        self.service = column(instance.service_times, 0)
        self.penalties = column(instance.penalties, math.inf)
        self.late_costs = column(instance.late_costs, math.inf)
        self.skills = instance.skills or [frozenset()] * nodes
        self.hour = 60 if instance.clock else 1

    def can_carry(self, vehicle, stops):
        """If not, it cannot carry any longer route that begins with these stops either."""
        collects = [any(self.pickups[stop]) for stop in stops]
        if self.instance.pickups_last and (collects[0] or collects != sorted(collects)):
            return False
        for kind, capacity in enumerate(np.ravel(vehicle.capacity).tolist()):
            changes = (self.pickups[stop][kind] - self.demands[stop][kind] for stop in stops)
            loads = accumulate(changes, initial=sum(self.demands[stop][kind] for stop in stops))
            if max(loads) > capacity + 1e-9:
                return False
        return len(stops) <= vehicle.max_stops and all(
            self.skills[stop] <= vehicle.skills for stop in stops
        )

    def route_cost(self, vehicle, stops):
        """Infinite if the route breaks a rule."""
        path = [vehicle.start, *stops, *([] if vehicle.open_route else [vehicle.end])]
        length = sum(self.distance[i][j] for i, j in pairwise(path))
        steps = [(self.travel[i][j], j) for i, j in pairwise(path)]
        busy = sum(drive + self.service[node] for drive, node in steps)
        if (
            not self.can_carry(vehicle, stops)
            or length > vehicle.max_distance + EPSILON
            or busy > vehicle.route_limit + EPSILON
        ):
            return math.inf
        first = soonest_end = max(vehicle.shift_start, self.windows[vehicle.start][0])
        departures, since = {first, vehicle.shift_end - busy}, 0
        for drive, node in steps:
            departures.update(time - since - drive for time in self.windows[node])
            since += drive + self.service[node]
            soonest_end = max(soonest_end + drive, self.windows[node][0]) + self.service[node]
        departures |= {soonest_end - vehicle.regular_duration, soonest_end - vehicle.max_duration}
        of_time = min(self._drive(vehicle, steps, d) for d in departures if first <= d < math.inf)
        return vehicle.fixed_cost + vehicle.distance_cost * length + of_time / self.hour

    def _drive(self, vehicle, steps, departure):
        clock, cost = departure, 0.0
        for drive, node in steps:
            opens, closes = self.windows[node]
            cost += vehicle.waiting_cost * max(opens - clock - drive, 0)
            clock = max(clock + drive, opens)
            if clock > closes + EPSILON:
                cost += self.late_costs[node] * (clock - closes)
            clock += self.service[node]
        duration = clock - departure
        if clock > vehicle.shift_end + EPSILON or duration > vehicle.max_duration + EPSILON:
            return math.inf
        overtime = max(duration - vehicle.regular_duration, 0)
        return cost + vehicle.time_cost * duration + vehicle.overtime_cost * overtime

    def feasible_routes(self, vehicle, stops=()):
        """Every elementary route of a vehicle type that keeps the rules, with its cost."""
        for customer in range(self.instance.depots, len(self.demands)):
            longer = (*stops, customer)
            if customer not in stops and self.can_carry(vehicle, longer):
                if (cost := self.route_cost(vehicle, longer)) < math.inf:
                    yield longer, cost
                yield from self.feasible_routes(vehicle, longer)


def judge_of(instance):
    plain = instance.rules.isdisjoint((*DAY_FEATURES, *FINE_FEATURES))
    return (Judge if plain else DayJudge)(instance)


def true_cost(instance, routes, route_vehicles):
    """The cost of plain routes with their types' names. Infinite if they break a rule."""
    judge, types = judge_of(instance), {vehicle.name: vehicle for vehicle in instance.fleet}
    served = [stop for route in routes for stop in route if not 0 <= stop < instance.depots]
    customers = set(range(instance.depots, len(instance.demands)))
    if len(set(served)) < len(served) or not set(served) <= customers:
        return math.inf
    if any(v.count is not None and route_vehicles.count(v.name) > v.count for v in instance.fleet):
        return math.inf
    if "reloads" not in instance.rules and len(served) < sum(map(len, routes)):
        return math.inf
    driven = zip(routes, route_vehicles, strict=True)
    left_out = sum(judge.penalties[customer] for customer in customers - set(served))
    return left_out + sum(judge.route_cost(types[name], route) for route, name in driven)


@lru_cache(maxsize=64)
def best_solutions(instance):
    """The optimum and the best solution that costs more, as (cost, Solution), if they exist."""

    def best_two(candidates):
        first, *others = sorted(candidates, key=lambda candidate: candidate[0])
        return [first, *[other for other in others if other[0] > first[0] + 1e-4][:1]]

    judge = judge_of(instance)
    reached = {0: [(0.0, ())]}
    for number, vehicle in enumerate(instance.fleet):
        by_members = {}
        for stops, cost in judge.feasible_routes(vehicle):
            members = sum(1 << stop for stop in stops if stop >= instance.depots)
            by_members.setdefault(members, []).append((cost, Route(stops, number)))
        by_members = {members: best_two(routes) for members, routes in by_members.items()}
        for _ in range(instance.customers if vehicle.count is None else vehicle.count):
            grown = {served: list(plans) for served, plans in reached.items()}
            for served, plans in reached.items():
                for members, routes in by_members.items():
                    if not members & served:
                        grown.setdefault(served | members, []).extend(
                            (so_far + cost, (*plan, route))
                            for so_far, plan in plans
                            for cost, route in routes
                        )
            reached = {served: best_two(plans) for served, plans in grown.items()}
    whole = []
    for served, plans in reached.items():
        left = tuple(c for c in range(instance.depots, len(judge.demands)) if not served >> c & 1)
        if (penalty := sum(judge.penalties[customer] for customer in left)) < math.inf:
            whole += [(cost + penalty, Solution(plan, left)) for cost, plan in plans]
    return best_two(whole) if whole else []


def optimum(instance):
    """The optimal cost, or None if the instance is infeasible."""
    best = best_solutions(instance)
    return best[0][0] if best else None


def attainable(instance):
    """The least cost for each number of required stops left out and each number of vehicles."""
    judge = judge_of(instance)
    reached = {(0, 0): 0.0}
    for vehicle in instance.fleet:
        cheapest = {}
        for stops, cost in judge.feasible_routes(vehicle):
            members = sum(1 << stop for stop in stops if stop >= instance.depots)
            cheapest[members] = min(cost, cheapest.get(members, math.inf))
        for _ in range(instance.customers if vehicle.count is None else vehicle.count):
            for (served, used), so_far in list(reached.items()):
                for members, cost in cheapest.items():
                    if not members & served:
                        grown = (served | members, used + 1)
                        reached[grown] = min(so_far + cost, reached.get(grown, math.inf))
    least = {}
    for (served, used), cost in reached.items():
        customers = range(instance.depots, len(judge.demands))
        penalties = [judge.penalties[c] for c in customers if not served >> c & 1]
        counts = (penalties.count(math.inf), used)
        cost += sum(penalty for penalty in penalties if penalty < math.inf)
        least[counts] = min(cost, least.get(counts, math.inf))
    return least


def second_best(instance):
    """The best solution that is not optimal, or None."""
    best = best_solutions(instance)
    return best[1][1] if len(best) > 1 else None


def random_instance(seed, max_customers=6, features=None):
    """Uses the given names of `FEATURES`, or a random mix of them. Some are infeasible."""
    rng = np.random.default_rng([seed, 2])
    if features is None:
        share = rng.choice([0.12, 0.3, 0.6])
        features = [name for name in FEATURES if rng.random() < share]
    has = set(features).__contains__
    depots = int(rng.integers(2, 4)) if has("depots") else 1
    nodes = depots + int(rng.integers(max(2, max_customers - 2), max_customers + 1))
    customer = np.arange(nodes) >= depots
    kinds, fraction = 1 + has("several_loads"), 10 if has("decimals") else 1

    def number(low, high, size=None):
        return rng.integers(low * fraction, high * fraction + 1, size) / fraction

    def some(share):
        return customer & (rng.random(nodes) < share)

    rules = {"demands": number(1, 9, (nodes, kinds)) * some(0.92)[:, None]}
    if has("one_way"):
        rules["matrix"] = number(0, 70, (nodes, nodes))
    else:
        rules["coordinates"] = number(0, 70, (nodes, 2))
        rules["rounding"] = str(rng.choice(["nearest", "none", "dimacs"]))
    if has("durations"):
        rules["durations"] = number(0, 60, (nodes, nodes))
    if has("pickups") or has("pickups_last"):
        collects = some(0.35 if has("pickups_last") else 0.8)[:, None]
        rules["pickups"] = number(1, 9, (nodes, kinds)) * collects
        if has("pickups_last") and rng.random() < 0.7:
            rules["demands"] *= ~collects
    if has("optional_stops"):
        rules["penalties"] = np.where(some(0.6), number(0, 90, nodes), math.inf)
    if has("skills"):
        needs = zip(some(0.3), some(0.2), strict=True)
        rules["skills"] = [["cold"] * int(cold) + ["lift"] * int(lift) for cold, lift in needs]
    if has("time_windows") or has("late_costs") or has("waiting_cost"):
        opens = np.where(customer, number(0, 200, nodes), number(0, 40, nodes))
        closes = np.where(customer, np.maximum(opens, 90) + number(10, 90, nodes), 400)
        if depots > 1 and rng.random() < 0.3:
            opens[depots - 1] = 150
        if has("late_costs"):
            soft = rng.random(nodes) < np.where(customer, 0.7, 0.2)
            closes = np.where(soft, opens + np.where(customer, number(0, 25, nodes), 150), closes)
            rates = rng.choice([0, 0.25, 0.5, 2], nodes) * (60 if has("clock") else 1)
            rules["late_costs"] = np.where(soft, rates, math.inf)
        rules["time_windows"] = np.column_stack([opens, closes])
    if rng.random() < 0.7:
        rules["service_times"] = number(0, 15, nodes) * customer
    types = int(rng.integers(2, 4)) if any(map(has, ("mixed_fleet", "depots", "skills"))) else 1
    fleet = [_vehicle_type(rng, has, number, depots, kinds, index) for index in range(types)]
    return Instance(
        fleet=fleet, depots=depots, pickups_last=has("pickups_last"), clock=has("clock"), **rules
    )


def _vehicle_type(rng, has, number, depots, kinds, index):
    def rate(*choices):
        return rng.choice(choices) * (50 if has("clock") else 1)

    choices = {
        "mixed_fleet": {"distance_cost": rng.choice([0.5, 1, 1.2, 1.5])},
        "open_routes": {"open_route": index != 1},
        "skills": {"skills": [["cold", "lift"], [], ["cold"]][index]},
        "fixed_cost": {"fixed_cost": number(5, 80)},
        "max_distance": {"max_distance": number(110, 200)},
        "max_stops": {"max_stops": int(rng.integers(2, 4))},
        "route_limit": {"route_limit": number(130, 230)},
        "shifts": {"shift_start": number(0, 70), "shift_end": number(240, 380)},
        "max_duration": {"max_duration": number(130, 240)},
        "time_cost": {"time_cost": rate(0.5, 1, 1.5)},
        "waiting_cost": {"waiting_cost": rate(0.5, 2)},
        "overtime": {"regular_duration": number(50, 150), "overtime_cost": rate(1, 3)},
    }
    start = int(rng.integers(depots))
    return VehicleType(
        name=("van", "truck", "bike")[index],
        capacity=number(10, 26, kinds),
        count=rng.choice([None, 3, 4] if index == 0 else [None, 1, 1, 2, 0]),
        start=start,
        end=start if rng.random() < 0.6 else int(rng.integers(depots)),
        **{key: value for name in choices if has(name) for key, value in choices[name].items()},
    )
