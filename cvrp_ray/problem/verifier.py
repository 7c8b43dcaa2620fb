"""The one judge of solutions. Every answer passes it before it becomes a result."""

from collections import Counter
from dataclasses import replace

from cvrp_ray.problem.errors import InvalidSolutionError
from cvrp_ray.problem.evaluation import EvaluatedRoutes, Evaluation
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.presentation.phrases import counted
from cvrp_ray.problem.result import Result
from cvrp_ray.problem.solution import Solution, SolutionLike, VehiclesLike, as_solution, named


def verify(
    instance: Instance, routes: SolutionLike, route_vehicles: VehiclesLike | None = None
) -> float:
    """The cost of a solution. Raises `InvalidSolutionError` naming the first rule that it breaks.

    Args:
        instance: The problem.
        routes: Lists of node numbers without the depots, a `Solution`, or a `Result`.
        route_vehicles: For plain lists, the name of each route's vehicle type, or its position in
            the fleet from 0. Where the fleet has one type, it need not be given.
    """
    return judge(instance, as_solution(instance, routes, route_vehicles)).cost


def judge(instance: Instance, solution: Solution) -> Evaluation:
    """The same for a solution from `as_solution`, with its distance and the parts of its cost."""
    for customer in solution.unserved:
        if instance.required[customer]:
            raise InvalidSolutionError(f"Customer {named(instance, customer)} is not visited.")
    for number, used in Counter(route.vehicle_type for route in solution.routes).items():
        vehicle = instance.fleet[number]
        if vehicle.count is not None and used > vehicle.count:
            of_type = f" of type {vehicle.name}" if len(instance.fleet) > 1 else ""
            raise InvalidSolutionError(
                f"There are {used} routes{of_type}, but only {counted(vehicle.count, 'vehicle')}."
            )
    routes = EvaluatedRoutes(instance, solution.routes)
    if fault := routes.first_fault():
        raise InvalidSolutionError(fault[1], route=fault[0] + 1)
    return routes.total(solution.unserved)


def with_solution(
    result: Result, instance: Instance, solution: Solution, evaluation: Evaluation
) -> Result:
    """The result with all that it says about a judged solution."""
    ids, trips = instance.ids, None
    if "reloads" in instance.rules:
        trips = [1 + sum(stop < instance.depots for stop in stops) for stops, _ in solution.routes]
    return replace(
        result,
        **evaluation._asdict(),
        routes=solution.stops(),
        stops=[[ids[stop] for stop in route.stops] for route in solution.routes],
        route_vehicles=solution.vehicle_names(instance),
        unserved=list(solution.unserved),
        route_trips=trips,
    )
