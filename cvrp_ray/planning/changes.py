"""What differs between an earlier plan and a new one, in a few sentences."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain

from cvrp_ray.formats.plans.cells import Value, from_text
from cvrp_ray.formats.plans.earlier import EarlierPlan, Names, Record
from cvrp_ray.formats.plans.flat import fact_columns, order_facts
from cvrp_ray.formats.plans.plan import RoutePlan
from cvrp_ray.formats.plans.route import PlannedRoute
from cvrp_ray.formats.plans.wording import moment
from cvrp_ray.planning.kept import Kept
from cvrp_ray.problem import Instance
from cvrp_ray.problem.presentation.phrases import counted, joined, routes_named

MAX_MOVES_LISTED = 8


def changed_orders(instance: Instance, earlier: EarlierPlan) -> dict[int, str]:
    """For each stop whose amounts, times, place or shipment differ from the sheet's, how."""
    nodes, changed, optional = Names(instance.ids), {}, fact_columns(instance)
    for row in chain(earlier.unserved, *(route.stops for route in earlier.routes.values())):
        if (node := nodes.find(row["id"])) is None:
            continue
        facts = order_facts(instance, node)
        # With several kinds of load, the plain columns repeat the first.
        repeated = ("demand", "pickup") if len(instance.load_names) > 1 else ()
        compared = [c for c in dict.fromkeys([*facts, *optional]) if c not in ("id", *repeated)]
        differences = [
            f"{column} {row[column.lower()] or 'none'} to {facts.get(column, 'none')}"
            for column in compared
            if column.lower() in row and not _same(row[column.lower()], facts.get(column, ""))
        ]
        if differences:
            changed[node] = ", ".join(differences)
    return changed


def changes(
    plan: RoutePlan, earlier: EarlierPlan, kept: Kept, changed: Mapping[int, str]
) -> list[str]:
    comparison = _Comparison(plan, earlier)
    lines = list(comparison.orders(changed))
    lines += [f"Route {n} {fault}, unless it changes." for n, fault in sorted(kept.faults.items())]
    lines += [*comparison.moves(), *comparison.routes(kept.given_up)]
    if not lines:
        return ["Nothing has changed."]
    same = [route.number for route in plan.routes if comparison.is_unchanged(route, changed)]
    return [*lines, f"Unchanged: {routes_named(same)}."] if same else lines


class _Comparison:
    def __init__(self, plan: RoutePlan, earlier: EarlierPlan) -> None:
        self.plan, self.earlier, self.ids = plan, earlier, plan.instance.ids
        nodes = Names(self.ids)
        rows: list[tuple[int | None, Record]] = [(None, row) for row in earlier.unserved]
        rows += [(number, row) for number, route in earlier.routes.items() for row in route.stops]
        found = [(nodes.find(row["id"]), number, row["id"]) for number, row in rows]
        self.before = {node: number for node, number, _ in found if node is not None}
        """Each stop's earlier route, in the order of driving. None if it was left out."""
        self.gone = [(from_text(name), number) for node, number, name in found if node is None]
        self.after = {
            step.visit.node: (route, step)
            for route in plan.routes
            for step in route.steps
            if step.at_customer
        }

    def orders(self, changed: Mapping[int, str]) -> Iterator[str]:
        instance, ids, before, after = self.plan.instance, self.ids, self.before, self.after
        new = [stop for stop in range(instance.depots, instance.nodes) if stop not in before]
        groups = {
            "New": [self._placed(stop) for stop in new],
            "Dropped": [name + (f" (from route {n})" if n else "") for name, n in self.gone],
            "Changed": [f"{ids[stop]} ({how})" for stop, how in changed.items()],
            "Now served": [self._placed(s) for s, n in before.items() if not n and s in after],
            "No longer served": [
                f"{ids[s]} (from route {n})" for s, n in before.items() if n and s not in after
            ],
        }
        yield from (f"{title}: {joined(items)}." for title, items in groups.items() if items)

    def moves(self) -> Iterator[str]:
        moved = defaultdict(list)
        for stop, (route, _) in self.after.items():
            if (was := self.before.get(stop)) and was != route.number:
                moved[was, route.number].append(self.ids[stop])
        pairs = sorted(moved)
        for was, now in pairs[:MAX_MOVES_LISTED]:
            yield f"Moved from route {was} to route {now}: {joined(moved[was, now])}."
        if more := sum(len(moved[pair]) for pair in pairs[MAX_MOVES_LISTED:]):
            yield f"Moved between other routes: {counted(more, 'stop')}."

    def routes(self, given_up: list[int]) -> Iterator[str]:
        plan, old = self.plan, self.earlier.routes
        driven = {route.number for route in plan.routes}
        both = [route for route in plan.routes if route.number in old]
        groups = {
            "Without a vehicle": sorted(given_up),
            "No longer needed": [n for n in old if n not in driven and n not in given_up],
            "Added": sorted(driven - old.keys()),
            "In a new order": [route.number for route in both if self._is_reordered(route)],
        }
        yield from (f"{title}: {routes_named(ns)}." for title, ns in groups.items() if ns)
        if swaps := [f"route {r.number} ({r.vehicle.name})" for r in both if self._is_swapped(r)]:
            yield f"With another vehicle: {joined(swaps)}."
        if trips := [change for route in both if (change := self._new_trips(route))]:
            yield f"With other trips: {joined(trips)}."
        if shifts := [shift for route in both if (shift := self._new_departure(route))]:
            yield f"Leaving at another time: {joined(shifts)}."

    def is_unchanged(self, route: PlannedRoute, changed: Mapping[int, str]) -> bool:
        before = self.earlier.routes.get(route.number)
        return (
            before is not None
            and len(before.stops) == route.stops
            and all(
                self.before.get(s) == route.number and s not in changed for s in route.customers
            )
            and not (self._is_reordered(route) or self._is_swapped(route))
            and not (self._new_trips(route) or self._new_departure(route))
        )

    def _placed(self, stop: int) -> str:
        if stop not in self.after:
            return f"{self.ids[stop]} (not served)"
        route, step = self.after[stop]
        trip = f", trip {step.visit.trip}" if len(route.trips) > 1 else ""
        return f"{self.ids[stop]} (route {route.number}{trip}, stop {step.stop})"

    def _is_reordered(self, route: PlannedRoute) -> bool:
        stayed = [stop for stop in route.customers if self.before.get(stop) == route.number]
        return stayed != list(filter(set(stayed).__contains__, self.before))

    def _is_swapped(self, route: PlannedRoute) -> bool:
        before = self.earlier.routes[route.number].vehicle
        return bool(before) and Names([route.vehicle.name]).find(before) is None

    def _new_trips(self, route: PlannedRoute) -> str:
        """Another number of them, or the same stops loaded at another point or depot."""
        before = self.earlier.routes[route.number]
        now = {s.stop: self.ids[s.visit.node] for s in route.steps if s.activity == "reload"}
        if len(now) != len(before.reloads):
            return f"route {route.number} makes {len(now) + 1} (was {len(before.reloads) + 1})"
        moved = len(before.stops) == route.stops and list(now) != list(before.reloads)
        depots = zip(before.reloads.values(), now.values(), strict=True)
        if moved or not all(_same(row["id"], name) for row, name in depots):
            return f"route {route.number} reloads elsewhere"
        return ""

    def _new_departure(self, route: PlannedRoute) -> str:
        depots, instance = self.earlier.routes[route.number].depots, self.plan.instance
        before = _number(depots[0].get("arrival", "")) if depots else None
        if before is None or abs(before - route.leaves) < (1 if instance.clock else 1e-5):
            return ""
        now, was = moment(instance, route.leaves), moment(instance, before)
        return f"route {route.number} at {now} (was {was})"


def _same(cell: str, value: Value) -> bool:
    before, now = _number(cell), _number(str(value))
    if before is None or now is None:
        return Names([str(value)]).find(cell) is not None
    return math.isclose(before, now, rel_tol=1e-9)


def _number(text: str) -> float | None:
    """A number, or a clock time in minutes, however a spreadsheet program has saved it again."""
    try:
        parts = [float(part) for part in text.replace(",", ".").split(":")]
    except ValueError:
        return None
    value = parts[0] if len(parts) == 1 else sum(p * 60.0 ** (1 - k) for k, p in enumerate(parts))
    return value if math.isfinite(value) else None
