"""One plan as the values that the page's templates show."""

import math
import re
from itertools import pairwise
from typing import Any
from unicodedata import east_asian_width

import numpy as np

from cvrp_ray.formats.plans import summary, wording
from cvrp_ray.formats.plans.drawings import Timeline
from cvrp_ray.formats.plans.map_data import MapData, route_colour
from cvrp_ray.formats.plans.plan import PlannedRoute, RoutePlan
from cvrp_ray.formats.plans.roads import Roads
from cvrp_ray.problem import Instance
from cvrp_ray.problem.presentation.phrases import amount, counted
from cvrp_ray.problem.visits import Visit

View = dict[str, Any]

PHONE_HEADING = re.compile(r"phone|\btel|mobil|\bcell|handy", re.IGNORECASE)
PHONE_NUMBER = re.compile(r"\+?[0-9][0-9 ()./-]{4,20}|\([0-9]+\)[0-9 ./-]{4,20}")
SELF_EXPLAINING = re.compile(r"name|customer|client|address|street|city|town|note|comment", re.I)
"""The headings whose values need no heading before them."""
FIRST_SHEET_LINES, SHEET_LINES, ROW_MARGIN, LINE_LENGTH = 43.0, 56.0, 0.65, 56
"""What the stops may fill of A4 or Letter paper, in lines of the printed page and in letters."""


def day_view(plan: RoutePlan, roads: Roads | None) -> View:
    view: View = dict.fromkeys(("figures", "axis", "map", "unserved"))
    view |= {"name": plan.instance.name, "warning": summary.warning(plan)}
    view["changes"] = plan.result.changes
    return view | _DayView(plan, roads).view() if plan.found else view


class _DayView:
    def __init__(self, plan: RoutePlan, roads: Roads | None) -> None:
        self.plan, self.instance, self.map = plan, plan.instance, MapData(plan, roads)
        self.unit = wording.distance_unit(plan.instance, on_roads=bool(roads))
        self.timeline = None
        if plan.has_times and plan.routes:
            first, last = min(r.leaves for r in plan.routes), max(r.ends for r in plan.routes)
            self.timeline = Timeline.over(first, last, plan.instance.clock)

    def view(self) -> View:
        plan, instance = self.plan, self.instance
        parts = summary.cost_parts(plan)
        return {
            "figures": self._figures(),
            "verdict": f"{summary.quality(plan)} {summary.vehicle_bound(plan)}",
            "axis": self.timeline,
            "map": self.map.json(),
            "map_remark": self.map.remark,
            "routes": [self._route(k, route) for k, route in enumerate(plan.routes)],
            "late": instance.late_costs is not None,
            "unserved": [
                {"node": n, "id": instance.ids[n], "facts": _facts(instance, n), "reason": reason}
                for n, reason in plan.unserved.items()
            ],
            "parts": [
                (name, amount(v), round(100 * v / plan.cost, 1)) for name, v in parts.items()
            ],
            "cost": amount(plan.cost),
            "penalties": summary.penalties(plan),
        }

    def _figures(self) -> list[tuple[str, str, str]]:
        plan, instance = self.plan, self.instance
        figures = [
            ("Vehicles used", summary.vehicles_used(plan), summary.vehicles_by_type(plan)),
            ("Stops served", f"{plan.served:,} of {instance.customers:,}", ""),
            ("Distance", self._distance(plan.evaluation.distance), ""),
        ]
        if self.timeline:
            working = wording.period(instance, sum(r.ends - r.leaves for r in plan.routes))
            waiting = wording.period(instance, sum(route.waiting for route in plan.routes))
            figures.append(("Working time", working or "0", waiting and f"{waiting} of it waiting"))
        return [*figures, ("Cost", amount(plan.cost), "")]

    def _distance(self, distance: float) -> str:
        return f"{distance:,.1f} km" if self.unit else amount(distance)

    def _route(self, position: int, route: PlannedRoute) -> View:
        instance, visits = self.instance, route.visits
        distance = self._distance(route.distance)
        facts = [counted(route.stops, "stop"), distance if self.unit else f"distance {distance}"]
        bar = ""
        if self.timeline:
            times = (wording.moment(instance, time) for time in (route.leaves, route.ends))
            facts.append("\N{EN DASH}".join(times))
            bar = self.timeline.bar(
                {
                    "drive": [(a.departure, b.arrival) for a, b in pairwise(visits)],
                    "wait": [(visit.arrival, visit.start) for visit in visits],
                    "service": [(v.start, v.departure) for v in visits[1 : route.stops + 1]],
                }
            )
        if self.plan.cost != self.plan.evaluation.distance:
            facts.append(f"cost\N{NO-BREAK SPACE}{amount(route.cost)}")
        late = sum(bool(wording.period(instance, visit.lateness)) for visit in visits)
        overtime = wording.period(instance, route.overtime)
        warnings = [f"{late} late" if late else "", overtime and f"{overtime} overtime"]
        capacities = np.ravel(route.vehicle.capacity).tolist()
        loads = zip(route.peak_loads, capacities, instance.load_names, strict=True)
        return {
            "number": route.number,
            "colour": route_colour(route.number),
            "vehicle": self.plan.vehicle_name(route),
            "facts": facts,
            "warning": ", ".join(filter(None, warnings)),
            "loads": [
                (f"{amount(peak)} of {amount(room)} {kind}", round(100 * peak / room))
                for peak, room, kind in loads
                if room
            ],
            "bar": bar,
            "sketch": self.map.sketch(position),
            "sheets": _sheets([self._stop(number, visit) for number, visit in enumerate(visits)]),
        }

    def _stop(self, number: int, visit: Visit) -> View:
        instance, node, places = self.instance, visit.node, self.map.places
        customer, on_board = node >= instance.depots, wording.load(instance, visit.loads)
        late = wording.period(instance, visit.lateness)
        view: View = {
            "node": node,
            "number": number if customer else 0,
            "id": instance.ids[node],
            "time": wording.moment(instance, visit.start) if self.timeline else "",
            "place": "" if places is None else "{:.6f},{:.6f}".format(*places[node]),
            "facts": _facts(instance, node),
            "warning": late and f"{late} late",
        }
        if not customer:
            cargo = [f"{'Unload' if number else 'Load'} {on_board}"] if on_board else []
            return view | {"remarks": "", "cargo": cargo, "on_board": "", "bar": ""}
        moved = {"Deliver": instance.demands, "Collect": instance.pickups}
        amounts = {k: wording.load(instance, v[node]) for k, v in moved.items() if v is not None}
        wait = wording.period(instance, visit.start - visit.arrival)
        remarks = {
            "Window": wording.window(instance, node),
            "arrive": wait and wording.moment(instance, visit.arrival),
            "wait": wait,
            "stay": wording.period(instance, visit.departure - visit.start),
        }
        return view | {
            "remarks": ", ".join(f"{word} {text}" for word, text in remarks.items() if text),
            "cargo": [f"{verb} {text}" for verb, text in amounts.items() if text],
            "on_board": f"{on_board} left" if on_board else "now empty",
            "bar": self._window_bar(visit),
        }

    def _window_bar(self, visit: Visit) -> str:
        if not self.timeline or self.instance.time_windows is None:
            return ""
        return self.timeline.bar(
            {
                "window": [tuple(self.instance.time_windows[visit.node].tolist())],
                "wait": [(visit.arrival, visit.start)],
                "late": [(visit.start - visit.lateness, visit.start)],
                "service": [(visit.start, visit.departure)],
            }
        )


def _facts(instance: Instance, node: int) -> list[View]:
    """The input's other columns, where they say something about this node."""
    facts = []
    for heading, texts in instance.extra_columns.items():
        if text := texts[node]:
            callable_ = PHONE_HEADING.search(heading) and PHONE_NUMBER.fullmatch(text)
            phone = re.sub(r"\(0\)|[^+0-9]", "", text) if callable_ else ""
            shown = text if phone or SELF_EXPLAINING.search(heading) else f"{heading}: {text}"
            facts.append({"heading": heading, "text": shown, "phone": phone})
    if needs := wording.skills(instance, node):
        facts.append({"heading": "Skills", "text": f"Needs {needs}", "phone": ""})
    return facts


def _sheets(stops: list[View]) -> list[list[View]]:
    """The stops by sheet of paper, since a browser cannot label page breaks of its own."""
    sheets: list[list[View]] = [[]]
    room = FIRST_SHEET_LINES
    for stop in stops:
        facts = "   ".join(fact["text"] for fact in stop["facts"])
        left = _lines(f"{stop['id']}  {stop['remarks']} {stop['warning']}") + _lines(facts)
        lines = ROW_MARGIN + max(left, 1 + _lines(". ".join(stop["cargo"])))
        # The depot at the end stays with the last stop, for which the sheets leave room.
        if lines > room and sheets[-1] and stop["number"]:
            sheets.append([])
            room = SHEET_LINES
        sheets[-1].append(stop)
        room -= lines
    return sheets


def _lines(text: str) -> int:
    width = sum(1 + (east_asian_width(letter) in "WF") for letter in text)
    return math.ceil(width / LINE_LENGTH)
