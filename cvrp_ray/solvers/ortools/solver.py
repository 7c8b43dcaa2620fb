"""Runs OR-Tools: a construction, a repair if that fails, and then its local search."""

import math

import numpy as np

from cvrp_ray.problem import Instance, Solution
from cvrp_ray.problem.evaluation import route_costs
from cvrp_ray.problem.numeric.legs import setups_in_windows, shared_setups
from cvrp_ray.problem.rules import FINE_RULES, WORKING_DAY
from cvrp_ray.solvers.attempt import Attempt, UnsupportedError
from cvrp_ray.solvers.method_options import OrToolsOptions
from cvrp_ray.solvers.ortools.routing import Numbers, Routing, arc_terms

RULES = WORKING_DAY - FINE_RULES - {"reloads"}
MAX_CUSTOMERS = 5_000
"""OR-Tools takes a matrix as Python lists, which at this size fill more than a gigabyte."""
MAX_MATRIX_ENTRIES = 4 * MAX_CUSTOMERS**2
"""Vehicle types with different rates or roads need a matrix each."""
SET_UP_SECONDS_PER_ARC = 2e-7
BACKTRACKING_EFFORT = 300_000
DEAD_ENDS = (100, 10_000)
"""A construction may meet the effort over the number of nodes, but within this range."""
REPORT_INTERVAL = 1.2
"""Routes are read out of a running search only when the clock has grown by this factor."""
CANNOT_START = "OR-Tools cannot start from routes that keep a limit only within its rounding."


def prepare(instance: Instance, options: OrToolsOptions) -> None:
    """Importing this module is all that it takes."""


def solve(attempt: Attempt, options: OrToolsOptions) -> None:
    instance = attempt.instance
    if unstated := _unstated(instance):
        raise UnsupportedError(f"OR-Tools cannot state {unstated}. Use the method heuristic.")
    if instance.customers > MAX_CUSTOMERS:
        raise UnsupportedError(
            f"ortools takes up to {MAX_CUSTOMERS:,} customers, and there are "
            f"{instance.customers:,}. Use the method heuristic."
        )
    if _matrix_entries(instance) > MAX_MATRIX_ENTRIES:
        raise UnsupportedError(
            "ortools needs a matrix for each vehicle type with its own rates or roads, and these "
            "would not fit in memory. Use the method heuristic."
        )
    if not _has_time_to_set_up(attempt):
        attempt.message = "The time limit is too short to hand this instance to OR-Tools."
        return
    numbers = Numbers(instance)
    if not numbers.usable.any():
        if not instance.required.any():
            attempt.offer([])
        return
    if attempt.solution is None:
        _construct(attempt, numbers, options)
    if attempt.solution is None and _has_time_to_set_up(attempt):
        _repair(attempt, numbers)
    if attempt.solution is not None and _has_time_to_set_up(attempt):
        _improve(attempt, numbers, options, attempt.solution)


def _unstated(instance: Instance) -> str:
    resting = [vehicle for vehicle in instance.fleet if vehicle.breaks]
    if any(pause.from_departure for vehicle in resting for pause in vehicle.breaks):
        return "a break that counts from the departure"
    if any(vehicle.waiting_cost for vehicle in resting):
        return "a rate on waiting that leaves breaks out"
    if any(len(instance.windows(v.end)) > 1 and not v.open_route for v in instance.fleet):
        return "several windows at the depot where a route ends"
    if setups_in_windows(instance) or (resting and shared_setups(instance).any()):
        return "a setup that stops at one place share, together with windows or breaks"
    return ""


def _matrix_entries(instance: Instance) -> int:
    roads = {(vehicle.profile, vehicle.speed_factor) for vehicle in instance.fleet}
    totals = instance.timed + len(instance.rules & {"max_distance", "max_driving"})
    matrices = len(set(map(arc_terms, instance.fleet))) + len(roads) * totals
    return matrices * (instance.customers + sum(map(len, instance.later_windows or ()))) ** 2


def _has_time_to_set_up(attempt: Attempt) -> bool:
    """Building a model cannot be interrupted, so it is not begun without the time for it."""
    return attempt.remaining() > SET_UP_SECONDS_PER_ARC * _matrix_entries(attempt.instance)


def _construct(attempt: Attempt, numbers: Numbers, options: OrToolsOptions) -> None:
    """A construction that runs out of vehicles would backtrack without end, so it has a limit."""
    routing = Routing(numbers, options)
    dead_ends = int(np.clip(BACKTRACKING_EFFORT // attempt.instance.nodes, *DEAD_ENDS))
    routing.model.AddSearchMonitor(routing.model.solver().FailuresLimit(dead_ends))
    first = routing.search(None, attempt.remaining(), first_only=True)
    if first is not None:
        attempt.offer(routing.routes(first.Value))


def _improve(attempt: Attempt, numbers: Numbers, options: OrToolsOptions, known: Solution) -> None:
    routing = Routing(numbers, options, start=known)
    start = routing.assignment(known)
    if start is None:
        attempt.message = CANNOT_START
        return
    reported_cost, reported_at = math.inf, attempt.elapsed()

    def report() -> None:
        nonlocal reported_cost, reported_at
        cost = routing.model.CostVar().Min()
        if cost < reported_cost and attempt.elapsed() > REPORT_INTERVAL * reported_at:
            reported_cost, reported_at = cost, attempt.elapsed()
            attempt.offer(routing.routes())
        if attempt.stopped:
            routing.model.CancelSearch()

    routing.model.AddAtSolutionCallback(report)
    best = routing.search(start, attempt.remaining())
    if best is not None:
        attempt.offer(routing.routes(best.Value))
    elif attempt.remaining() > 0 and not routing.timed_out:
        attempt.message = CANNOT_START


def _repair(attempt: Attempt, numbers: Numbers) -> None:
    """Routes for a tight fleet, by a search in which overloads and missed customers are fined."""
    instance = attempt.instance
    routing = Routing(numbers, OrToolsOptions(), fined=True)

    def stop_if_feasible() -> None:
        routes = routing.routes()
        served = [stop for route in routes for stop in route.stops]
        complete = instance.required[served].sum() == instance.required.sum()
        if complete and np.isfinite(route_costs(instance, routes)).all():
            attempt.details["first_solution"] = "repaired"
            attempt.offer(routes)
        if attempt.solution is not None or attempt.stopped:
            routing.model.CancelSearch()

    routing.model.AddAtSolutionCallback(stop_if_feasible)
    routing.search(None, attempt.remaining())
