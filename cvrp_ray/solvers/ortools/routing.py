"""An instance as a model of OR-Tools' routing library, stated as its documentation advises."""

from functools import partial
from typing import Any

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from cvrp_ray.problem import Instance, Ints, Solution, VehicleType
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.integers import IntegerCosts, integer_schedule, integer_totals
from cvrp_ray.problem.numeric.legs import by_roads, drives, misplacing, stays
from cvrp_ray.problem.numeric.schedule import FOR_ROUTES
from cvrp_ray.solvers.method_options import OrToolsOptions
from cvrp_ray.solvers.ortools.clock import add_time_rules, has_a_shift
from cvrp_ray.solvers.ortools.layout import Layout

LONGEST_SEARCH_SECONDS = 10**9
REPAIR_COST_STEPS = 1_000
"""A repair cuts the longest leg into this many steps, which leaves room for its fines."""
DETOUR = 4 * REPAIR_COST_STEPS
PACKING_RULES = frozenset(("fleet_limit", "fixed_cost", "distance_cost", "depots", "mixed_fleet"))
"""Under these alone, any order fits somewhere once overloads are allowed."""


def arc_terms(vehicle: VehicleType) -> tuple[object, ...]:
    """Types for which these are the same share a matrix of costs."""
    rates = vehicle.distance_cost, vehicle.time_cost, vehicle.driving_cost
    return *rates, vehicle.profile, vehicle.speed_factor


class Numbers:
    """The instance in whole numbers, worked out once for all the models of a solve."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.times = integer_schedule(instance) if instance.timed else None
        self.costs = IntegerCosts(instance, self.times.scale if self.times else 1.0)
        self.usable = np.array([vehicle.count != 0 for vehicle in instance.fleet])
        """By vehicle type."""
        if self.times is not None:
            self.usable &= has_a_shift(instance, self.times)


class Routing(Layout):
    """A `fined` model looks for any solution: it charges for overloads and missed customers."""

    def __init__(
        self,
        numbers: Numbers,
        options: OrToolsOptions,
        *,
        start: Solution | None = None,
        fined: bool = False,
    ) -> None:
        super().__init__(numbers.instance, numbers.usable, start)
        self._parameters = _parameters(options)
        if fined:
            self._add_fines(numbers.costs)
        else:
            self._add_costs(numbers.costs)
        self._add_loads(fined)
        self._add_limits()
        self._add_order()
        if numbers.times is not None:
            add_time_rules(self, numbers.times, None if fined else numbers.costs)
        self.model.CloseModelWithParameters(self._parameters)

    def search(self, start: Any, seconds: float, *, first_only: bool = False) -> Any:
        """The best assignment that a search from `start`, or from nothing, finds, or None."""
        if seconds <= 0:
            return None
        microseconds = int(1e6 * min(seconds, LONGEST_SEARCH_SECONDS))
        self._parameters.time_limit.FromMicroseconds(microseconds)
        self._parameters.solution_limit = 1 if first_only else 2**62
        return self.model.SolveFromAssignmentWithParameters(start, self._parameters)

    @property
    def timed_out(self) -> bool:
        """Whether the last search ended at its limit with no assignment."""
        return bool(
            self.model.status() == routing_enums_pb2.RoutingSearchStatus.ROUTING_FAIL_TIMEOUT
        )

    def _add_costs(self, costs: IntegerCosts) -> None:
        instance, fleet, model = self.instance, self.fleet, self.model
        service, fixed = stays(instance), costs.amounts(fleet.fixed_cost)
        matrices: dict[tuple[object, ...], int] = {}
        for vehicle, kind in enumerate(self.types.tolist()):
            if (terms := arc_terms(instance.fleet[kind])) not in matrices:
                last_stay = costs.amounts(fleet.time_cost[kind] * service)
                matrices[terms] = self.matrix(costs.arcs(kind), last_stay)
            model.SetArcCostEvaluatorOfVehicle(matrices[terms], vehicle)
            model.SetFixedCostOfVehicle(int(fixed[kind]), vehicle)
        penalties = None if instance.penalties is None else costs.amounts(instance.penalties)
        for customer, indices in self.indices.items():
            if penalties is not None and not instance.required[customer]:
                model.AddDisjunction(indices, int(penalties[customer]))
            elif len(indices) > 1:
                model.AddDisjunction(indices)

    def _add_fines(self, costs: IntegerCosts) -> None:
        """The least overload costs more than a detour, and a missed visit more than an overload."""
        instance, loads = self.instance, self.loads
        arcs = costs.arcs(int(self.fleet.distance_cost.argmax()))
        coarse = np.ceil(arcs / max(1, arcs.max()) * REPAIR_COST_STEPS).astype(np.int64)
        self.model.SetArcCostEvaluatorOfAllVehicles(self.matrix(coarse))
        if not instance.rules <= PACKING_RULES:
            fines = DETOUR + (loads.deliveries + loads.pickups) @ self._overload_fines()
            for customer, indices in self.indices.items():
                self.model.AddDisjunction(
                    indices, int(fines[customer] * instance.required[customer])
                )

    def _overload_fines(self) -> Ints:
        """For each unit, by kind of load."""
        largest = np.maximum(self.loads.capacities.max(axis=0), 1)
        return np.asarray(np.clip(DETOUR * 1_000 // largest, 1, DETOUR))

    def _add_loads(self, fined: bool) -> None:
        instance, model, fines = self.instance, self.model, self._overload_fines().tolist()
        for kind, (deliveries, pickups, capacities, shipped) in enumerate(
            zip(*(table.T for table in self.loads), strict=True)
        ):
            totals = {f"delivered {kind}": deliveries}
            if pickups.any():
                totals[f"collected {kind}"] = pickups
            for name, amounts in totals.items():
                self._add_total(self.vector(amounts), capacities + fined * amounts.max(), name)
                total = model.GetDimensionOrDie(name)
                for vehicle, capacity in enumerate(self.by_vehicle(capacities) if fined else ()):
                    total.SetCumulVarSoftUpperBound(model.End(vehicle), capacity, fines[kind])
            # Unless all deliveries come before all pickups, the load can peak on the way.
            in_turn = instance.pickups_last and not deliveries[instance.collects].any()
            if shipped.any() or (pickups.any() and not in_turn):
                name, changes = f"on board {kind}", self.vector(pickups + shipped - deliveries)
                limits = self.by_vehicle(capacities)
                model.AddDimensionWithVehicleCapacity(changes, 0, limits, False, name)
                on_board = model.GetDimensionOrDie(name).CumulVar
                delivered = model.GetDimensionOrDie(f"delivered {kind}").CumulVar
                for vehicle in range(len(limits)):
                    loaded = on_board(model.Start(vehicle)) == delivered(model.End(vehicle))
                    model.solver().Add(loaded)

    def _add_limits(self) -> None:
        instance, model = self.instance, self.model
        if "max_stops" in instance.rules:
            ones = (np.arange(instance.nodes) >= instance.depots).astype(np.int64)
            self._add_total(self.vector(ones), self.fleet.max_stops, "stops")
        stated = fleet_table(instance, FOR_ROUTES)
        for rule, limits, matrix in (
            ("max_distance", stated.max_distance, lambda k: instance.roads(k).distance_matrix),
            ("max_driving", stated.max_driving, partial(drives, instance)),
        ):
            if rule in instance.rules:
                matrices, most = integer_totals(by_roads(instance, matrix), limits)
                model.AddDimensionWithVehicleTransitAndCapacity(
                    self.matrices(matrices), 0, self.by_vehicle(most), True, rule
                )
        if "skills" in instance.rules:
            for index, customer in self.customers.items():
                able = np.flatnonzero(instance.allowed[self.types, customer])
                model.VehicleVar(index).SetValues([-1, *able.tolist()])

    def _add_order(self) -> None:
        instance, model, customers = self.instance, self.model, self.customers
        for ends in [] if instance.shipments is None else instance.shipments.tolist():
            self._add_shipment(*(self.indices[end] for end in ends))
        if "positions" in instance.rules:
            wrong = misplacing(instance)
            for index, customer in customers.items():
                heads = np.flatnonzero(wrong[customer]).tolist()
                model.NextVar(index).RemoveValues([i for head in heads for i in self.indices[head]])
        if "pickups_last" in instance.rules:
            collecting = [i for i, node in customers.items() if instance.collects[node]]
            others = [i for i, node in customers.items() if not instance.collects[node]]
            for index in collecting:
                model.NextVar(index).RemoveValues(others)
            for vehicle in range(len(self.types)):
                model.NextVar(model.Start(vehicle)).RemoveValues(collecting)

    def _add_shipment(self, origins: list[int], targets: list[int]) -> None:
        model, solver = self.model, self.model.solver()
        if len(origins) == len(targets) == 1:
            model.AddPickupAndDelivery(origins[0], targets[0])
        else:
            # Either set must be a disjunction. One that costs nothing changes no plan.
            sets = (model.AddDisjunction(indices, 0) for indices in (origins, targets))
            model.AddPickupAndDeliverySets(*sets)
        # The vehicle of a node that is not visited is -1.
        first, second = (solver.Max([*map(model.VehicleVar, end)]) for end in (origins, targets))
        solver.Add(first == second)

    def _add_total(self, transits: int, limits: Ints, name: str) -> None:
        self.model.AddDimensionWithVehicleCapacity(transits, 0, self.by_vehicle(limits), True, name)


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
