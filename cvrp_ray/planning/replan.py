"""Planning again from an earlier plan, with route numbers that stay."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

from cvrp_ray.formats.io.notes import warn
from cvrp_ray.formats.plans.earlier import EarlierPlan, Names, earlier_route, read_earlier_plan
from cvrp_ray.formats.plans.plan import RoutePlan
from cvrp_ray.formats.plans.row_numbers import is_numbered
from cvrp_ray.planning.changes import changed_orders, changes
from cvrp_ray.planning.inserting import with_stops_inserted
from cvrp_ray.planning.kept import Kept, kept_routes, numbered, route_today
from cvrp_ray.problem import Instance
from cvrp_ray.problem.diagnosis.infeasibility import infeasibility_reason
from cvrp_ray.problem.errors import InputError, Message, Option, worded
from cvrp_ray.problem.presentation.phrases import MAX_NAMED, counted
from cvrp_ray.problem.result import Result, TracePoint
from cvrp_ray.problem.solution import Route, Solution, as_solution
from cvrp_ray.problem.verifier import judge, with_solution
from cvrp_ray.routing.unserved import reasons_by_node

SHARE_BEFORE_SEARCH = 0.3
"""Of the time limit: the most that putting in a great many new stops may take from a search."""

Earlier = str | os.PathLike[str] | Result
Search = Callable[[Solution | None, float], Result]
"""An ordinary solve within some seconds, from a first solution if there is one."""


def check_replanning(
    earlier: object, initial: object, insert_only: bool, drop_routes: Sequence[int]
) -> None:
    if earlier is None and (insert_only or drop_routes):
        flag = Option("insert_only", True) if insert_only else Option("drop_route")
        raise InputError(flag, worded(" needs an earlier plan. Name one with {--replan}."))
    if earlier is not None and initial is not None:
        raise InputError(
            worded("{--replan} and {--initial} both say where to start. Give only one of them."),
        )


def replanned(
    instance: Instance,
    earlier: Earlier,
    search: Search,
    *,
    insert_only: bool = False,
    drop_routes: Sequence[int] = (),
    time_limit: float,
    seed: int,
) -> Result:
    """The new plan, with its `route_numbers` and its `changes`."""
    before = _earlier_plan(earlier, instance)
    started = time.perf_counter()
    changed = changed_orders(instance, before)
    kept = kept_routes(instance, before, list(dict.fromkeys(drop_routes)), changed)
    if insert_only and kept.faults:
        return _failure(instance, _broken(kept), started)
    nodes, first_new = Names(instance.ids), max(before.routes, default=0) + 1
    waiting = {n for row in before.unserved if (n := nodes.find(row["id"])) is not None}
    # A search that follows does better with the time than the insertion's own does.
    deadline = started + time_limit * (1 if insert_only else SHARE_BEFORE_SEARCH)
    longer = with_stops_inserted(
        instance,
        list(kept.routes.values()),
        waiting,
        improve=insert_only,
        deadline=deadline,
        seed=seed,
    )
    numbers = chain(kept.routes, count(first_new))
    routes = {n: route for n, route in zip(numbers, longer, strict=False) if route.stops}
    solution = as_solution(instance, list(routes.values()))
    complete = not instance.required[list(solution.unserved)].any()
    if not insert_only:
        spent = time.perf_counter() - started
        result = search(solution if complete else None, max(time_limit - spent, time_limit / 10))
        trace = [point._replace(seconds=point.seconds + spent) for point in result.trace]
        result = replace(result, seconds=result.seconds + spent, trace=trace)
        if result.routes is None:
            return result
        found = as_solution(instance, result).routes
        routes = numbered(instance, found, _as_they_were(instance, before, kept), first_new)
    elif complete:
        result = Result("feasible", seconds=time.perf_counter() - started)
    else:
        return _failure(instance, _no_place(instance, solution, list(routes)), started)
    result = _with_routes(result, instance, routes)
    return replace(result, changes=changes(RoutePlan(instance, result), before, kept, changed))


def _earlier_plan(earlier: Earlier, instance: Instance) -> EarlierPlan:
    if isinstance(earlier, str | os.PathLike):
        return read_earlier_plan(Path(earlier).expanduser(), instance)
    if not isinstance(earlier, Result) or earlier.stops is None:
        raise InputError(
            worded("{--replan} takes the path of an earlier plan, or a result that has routes.")
        )
    if is_numbered(instance):
        warn(
            "The stops' ids are the numbers of their rows, and a result is matched to them by "
            "those alone. If a row was deleted or moved, give the plan as a file, or give ids."
        )
    numbers = earlier.route_numbers or range(1, len(earlier.stops) + 1)
    vehicles = earlier.route_vehicles or [""] * len(numbers)
    nodes, routes = Names(instance.ids), {}
    for number, vehicle, stops in zip(numbers, vehicles, earlier.stops, strict=True):
        rows = [{"id": name, "vehicle": vehicle} for name in stops]
        routes[number] = earlier_route(rows, nodes, instance.depots)
    return EarlierPlan(routes, [])


def _as_they_were(instance: Instance, before: EarlierPlan, kept: Kept) -> dict[int, Route]:
    """The routes that still have a vehicle, with the stops that a repair took from them."""
    nodes = Names(instance.ids)
    return {
        number: route_today(instance, before.routes[number], route.vehicle_type, nodes)
        for number, route in kept.routes.items()
    }


def _with_routes(result: Result, instance: Instance, routes: Mapping[int, Route]) -> Result:
    solution = as_solution(instance, list(routes.values()))
    result = with_solution(result, instance, solution, judge(instance, solution))
    trace = result.trace or [TracePoint(result.seconds, result.cost, result.lower_bound)]
    return replace(result, route_numbers=list(routes), trace=trace)


def _failure(instance: Instance, message: str, started: float) -> Result:
    """It is `infeasible` only if moving the planned stops could not help either."""
    reason, seconds = infeasibility_reason(instance), time.perf_counter() - started
    return Result("infeasible" if reason else "no_solution", reason or message, seconds=seconds)


def _broken(kept: Kept) -> str:
    faults = [f"Route {n} {fault}." for n, fault in sorted(kept.faults.items())[:MAX_NAMED]]
    return Message(
        f"The earlier plan no longer works. {' '.join(faults)} Leave out ",
        worded(
            "{--insert-only} to let stops move, or delete a stop's row from the plan to have it "
            "put in afresh."
        ),
    )


def _no_place(instance: Instance, solution: Solution, numbers: list[int]) -> str:
    required = [stop for stop in solution.unserved if instance.required[stop]]
    reasons = reasons_by_node(instance, Solution(solution.routes, required[:MAX_NAMED]), numbers)
    return Message.sentences(
        f"No place was found for {counted(len(required), 'stop')}.",
        *(f"{instance.ids[stop]}: {reason}" for stop, reason in reasons.items()),
        worded("Leave out {--insert-only} to let other stops move, or add {--allow-unserved}."),
    )
