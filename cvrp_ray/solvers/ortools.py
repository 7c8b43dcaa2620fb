"""OR-Tools' routing library, as the baseline that practitioners know."""

from collections.abc import Callable
from typing import Any

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from cvrp_ray.problem.arrays import Ints, Routes
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.integers import integer_costs, integer_schedule
from cvrp_ray.problem.scaling import fewest_vehicles, integer_loads
from cvrp_ray.solvers.attempt import Attempt, UnsupportedError
from cvrp_ray.solvers.method_options import OrToolsOptions

MAX_CUSTOMERS = 5_000
"""OR-Tools takes a matrix as Python lists, which at this size fill more than a gigabyte."""
SET_UP_SECONDS_PER_ARC = 2e-7
BACKTRACKING_EFFORT = 300_000
DEAD_ENDS = (100, 10_000)
"""A construction may meet the effort over the number of nodes, but within this range."""
REPORT_INTERVAL = 1.2
"""Routes are read out of a running search only when the clock has grown by this factor."""
LONGEST_SEARCH_SECONDS = 10**9
REPAIR_COST_STEPS = 1_000
"""A repair cuts the longest leg into this many steps, which leaves room for its penalties."""


def prepare(instance: Instance, options: OrToolsOptions) -> None:
    """Importing this module is all that it takes."""


def solve(attempt: Attempt, options: OrToolsOptions) -> None:
    instance = attempt.instance
    if instance.customers > MAX_CUSTOMERS:
        raise UnsupportedError(
            f"ortools takes up to {MAX_CUSTOMERS:,} customers, and there are "
            f"{instance.customers:,}. Use the method heuristic."
        )
    if not _has_time_to_set_up(attempt):
        attempt.message = "The time limit is too short to hand this instance to OR-Tools."
        return
    costs = integer_costs(instance)
    if attempt.routes is None:
        _construct(attempt, costs, options)
    if attempt.routes is None and _has_time_to_set_up(attempt):
        _repair(attempt, costs)
    if attempt.routes is not None and _has_time_to_set_up(attempt):
        _improve(attempt, costs, options, attempt.routes)


def _has_time_to_set_up(attempt: Attempt) -> bool:
    """Building a model cannot be interrupted, so it is not begun without the time for it."""
    instance = attempt.instance
    matrices = 2 if instance.timed else 1
    return attempt.remaining() > SET_UP_SECONDS_PER_ARC * matrices * instance.customers**2


def _construct(attempt: Attempt, costs: Ints, options: OrToolsOptions) -> None:
    """A construction that runs out of vehicles would backtrack without end, so it has a limit."""
    routing = _Routing(attempt.instance, costs, options)
    dead_ends = int(np.clip(BACKTRACKING_EFFORT // len(costs), *DEAD_ENDS))
    routing.model.AddSearchMonitor(routing.model.solver().FailuresLimit(dead_ends))
    first = routing.search(None, attempt.remaining(), first_only=True)
    if first is not None:
        attempt.offer(routing.routes(first.Value))


def _improve(attempt: Attempt, costs: Ints, options: OrToolsOptions, routes: Routes) -> None:
    routing = _Routing(attempt.instance, costs, options, routes=len(routes))
    start = routing.model.ReadAssignmentFromRoutes(routes, True)
    if start is None:
        attempt.message = "OR-Tools cannot start from routes that only a tolerance allows."
        return
    reported_cost, reported_at = start.ObjectiveValue(), attempt.elapsed()

    def report() -> None:
        nonlocal reported_cost, reported_at
        cost = routing.model.CostVar().Min()
        if cost < reported_cost and attempt.elapsed() > REPORT_INTERVAL * reported_at:
            reported_cost, reported_at = cost, attempt.elapsed()
            attempt.offer(routing.routes())

    routing.model.AddAtSolutionCallback(report)
    best = routing.search(start, attempt.remaining())
    if best is not None:
        attempt.offer(routing.routes(best.Value))


def _repair(attempt: Attempt, costs: Ints) -> None:
    """Routes for a tight fleet, by a search in which overloads and missed customers are fined."""
    instance = attempt.instance
    coarse = np.ceil(costs / max(1, costs.max()) * REPAIR_COST_STEPS).astype(np.int64)
    routing = _Routing(instance, coarse, OrToolsOptions(), fined=True)

    def stop_if_feasible() -> None:
        routes = routing.routes()
        complete = sum(map(len, routes)) == instance.customers
        demands, capacity = routing.loads
        if complete and all(demands[route].sum() <= capacity for route in routes):
            attempt.details["first_solution"] = "repaired"
            attempt.offer(routes)
            routing.model.CancelSearch()

    routing.model.AddAtSolutionCallback(stop_if_feasible)
    routing.search(None, attempt.remaining())


class _Routing:
    """An instance as a routing model. Customers keep their numbers as its indices."""

    def __init__(
        self,
        instance: Instance,
        costs: Ints,
        options: OrToolsOptions,
        *,
        routes: int = 0,
        fined: bool = False,
    ) -> None:
        self.loads = integer_loads(instance)
        self._customers = instance.customers
        self._vehicles = range(max(routes, _fleet_size(instance, fewest_vehicles(self.loads))))
        self._manager = pywrapcp.RoutingIndexManager(len(costs), len(self._vehicles), 0)
        self.model = pywrapcp.RoutingModel(self._manager)
        self._parameters = _parameters(options)
        self.model.SetArcCostEvaluatorOfAllVehicles(
            self.model.RegisterTransitMatrix(costs.tolist())
        )
        self._add_capacity(overload=int(self.loads.demands.max()) if fined else 0)
        if instance.timed:
            self._add_time_rules(instance)
        if fined:
            self._add_fines(optional_visits=instance.timed)
        self.model.CloseModelWithParameters(self._parameters)

    def search(self, start: Any, seconds: float, *, first_only: bool = False) -> Any:
        """The best assignment that a search from `start`, or from nothing, finds, or None."""
        if seconds <= 0:
            return None
        microseconds = int(1e6 * min(seconds, LONGEST_SEARCH_SECONDS))
        self._parameters.time_limit.FromMicroseconds(microseconds)
        self._parameters.solution_limit = 1 if first_only else 2**62
        return self.model.SolveFromAssignmentWithParameters(start, self._parameters)

    def routes(self, value: Callable[[Any], int] = lambda variable: variable.Value()) -> Routes:
        """The routes of an assignment, given its `Value`, or else of the search's current one."""
        routes: Routes = []
        for vehicle in self._vehicles:
            route, index = [], self.model.Start(vehicle)
            while (index := value(self.model.NextVar(index))) <= self._customers:
                route.append(index)
            routes.append(route)
        return [route for route in routes if route]

    def _add_capacity(self, overload: int) -> None:
        demands = self.model.RegisterUnaryTransitVector(self.loads.demands.tolist())
        self.model.AddDimension(demands, 0, self.loads.capacity + overload, True, "load")

    def _add_time_rules(self, instance: Instance) -> None:
        rules = integer_schedule(instance)
        legs = self.model.RegisterTransitMatrix(rules.legs.tolist())
        if instance.route_limit is not None:
            self.model.AddDimension(legs, 0, rules.route_limit, True, "work")
        if instance.time_windows is not None:
            opens, closes = rules.opens.tolist(), rules.closes.tolist()
            self.model.AddDimension(legs, rules.horizon, rules.horizon, False, "clock")
            clock = self.model.GetDimensionOrDie("clock").CumulVar
            for customer in range(1, len(opens)):
                clock(customer).SetRange(opens[customer], closes[customer])
            for vehicle in self._vehicles:
                clock(self.model.Start(vehicle)).SetValue(opens[0])
                clock(self.model.End(vehicle)).SetMax(closes[0])

    def _add_fines(self, *, optional_visits: bool) -> None:
        """The least overload costs more than a detour, and a missed visit more than an overload."""
        demands, capacity = self.loads
        detour = 4 * REPAIR_COST_STEPS
        per_unit = max(1, min(detour, detour * 1_000 // capacity))
        load = self.model.GetDimensionOrDie("load")
        for vehicle in self._vehicles:
            load.SetCumulVarSoftUpperBound(self.model.End(vehicle), capacity, per_unit)
        if optional_visits:
            for customer, demand in enumerate(demands[1:].tolist(), 1):
                self.model.AddDisjunction([customer], detour + per_unit * demand)


def _fleet_size(instance: Instance, fewest: int) -> int:
    """As few vehicles as lose nothing, for idle ones slow the search."""
    # With only capacity and a metric, two routes that are both half empty are better joined.
    joinable = instance.matrix is None and not instance.timed
    useful = min(instance.customers, 2 * fewest + 1) if joinable else instance.customers
    return min(useful, instance.vehicles or useful)


def _parameters(options: OrToolsOptions) -> Any:
    parameters = pywrapcp.DefaultRoutingSearchParameters()
    parameters.time_limit.FromSeconds(LONGEST_SEARCH_SECONDS)  # without one it prints a warning
    metaheuristic = "greedy_descent" if options.metaheuristic == "none" else options.metaheuristic
    parameters.first_solution_strategy = getattr(
        routing_enums_pb2.FirstSolutionStrategy, options.first_solution.upper()
    )
    parameters.local_search_metaheuristic = getattr(
        routing_enums_pb2.LocalSearchMetaheuristic, metaheuristic.upper()
    )
    return parameters
