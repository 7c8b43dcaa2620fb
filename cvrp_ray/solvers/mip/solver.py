"""Solves the compact model, and again if its relaxations let a wrong answer through.

One round is the rule. Another follows a route that only the model's coarse steps allowed, or a
solution that the model priced too low, because a cost was cut down or a time rounded.
"""

import math
from itertools import pairwise, permutations

import numpy as np

from cvrp_ray.problem import Flags, Floats, Instance
from cvrp_ray.problem.evaluation import route_costs
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.loads import load_table
from cvrp_ray.problem.rules import WHOLE_MODEL
from cvrp_ray.problem.solution import Route, Solution, as_solution
from cvrp_ray.solvers.attempt import Attempt, UnsupportedError
from cvrp_ray.solvers.lp.backends import load_back_end, new_model, record_back_end
from cvrp_ray.solvers.method_options import MipOptions
from cvrp_ray.solvers.mip.formulation import Cut, Formulation

RULES = WHOLE_MODEL
MAX_ARC_VARIABLES = 1_100_000
SET_UP_SECONDS_PER_VARIABLE = 1e-5
"""The solvers cannot be interrupted while they take a model in."""
BOUND_MARGIN, RELATIVE_MARGIN = 1e-5, 1e-7
"""For the solvers' tolerances, on an objective that is scaled to at least 100."""


def violated_cuts(instance: Instance, routes: list[Route], stranded: list[int]) -> list[Cut]:
    """Empty if no customer is on a subtour and no route breaks a rule. None excludes a solution."""
    table, every_type = load_table(instance), np.ones(len(instance.fleet), bool)
    cuts = [_entered(stranded, every_type, times=1)] if stranded else []
    for route, cost in zip(routes, route_costs(instance, routes), strict=True):
        stops = list(route.stops)
        carried = np.maximum(table.deliveries[stops].sum(axis=0), table.pickups[stops].sum(axis=0))
        too_small = (carried > table.capacities).any(axis=1)
        if too_small[route.vehicle_type] and len(stops) > 1:
            cuts.append(_entered(stops, too_small, times=2))
        elif np.isinf(cost):
            cuts.append(Cut(_arcs_of(instance, route), len(stops)))
    return cuts


def excluding(instance: Instance, solution: Solution) -> Cut:
    """Rules out this one solution. Once its true cost is known, the search can do without it."""
    arcs = [arc for route in solution.routes for arc in _arcs_of(instance, route)]
    return Cut(arcs, len(arcs) + len(solution.unserved) - 1, tuple(solution.unserved))


def _entered(customers: list[int], types: Flags, times: int) -> Cut:
    """Vehicles of these types do not join the customers into fewer paths than that."""
    pairs = list(permutations(customers, 2))
    arcs = [(vehicle, *pair) for vehicle in np.flatnonzero(types).tolist() for pair in pairs]
    return Cut(arcs, len(customers) - times)


def _arcs_of(instance: Instance, route: Route) -> list[tuple[int, int, int]]:
    vehicle = instance.fleet[route.vehicle_type]
    path = [vehicle.start, *route.stops, vehicle.start if vehicle.end is None else vehicle.end]
    return [(route.vehicle_type, tail, head) for tail, head in pairwise(path)]


def prepare(instance: Instance, options: MipOptions) -> None:
    load_back_end(options.lp)


def solve(attempt: Attempt, options: MipOptions) -> None:
    instance = attempt.instance
    variables = _arc_variables(instance)
    if variables > MAX_ARC_VARIABLES:
        raise UnsupportedError(
            f"The compact model would have {variables:,} variables, and mip takes up to "
            f"{MAX_ARC_VARIABLES:,}. Use the method cg, or limit the number of vehicles."
        )
    if not _worth_a_solve(attempt):
        attempt.message = f"The time limit is too short for a model of {variables:,} variables."
        return
    attempt.prove(0.0)
    record_back_end(attempt, options.lp)
    cuts: list[Cut] = []
    while _worth_a_solve(attempt):
        known = len(cuts), attempt.lower_bound
        finished = _solve_round(attempt, options, cuts)
        before, attempt = attempt, attempt.for_real_cost()
        if not finished or (attempt is before and known == (len(cuts), attempt.lower_bound)):
            return


def _arc_variables(instance: Instance) -> int:
    return int(fleet_table(instance, 0).count.sum()) * instance.customers**2


def _worth_a_solve(attempt: Attempt) -> bool:
    set_up = SET_UP_SECONDS_PER_VARIABLE * _arc_variables(attempt.instance)
    return not attempt.proved and attempt.remaining() > set_up


def _solve_round(attempt: Attempt, options: MipOptions, cuts: list[Cut]) -> bool:
    """Adds to `cuts`, and returns whether the model was solved to the end."""
    instance, model = attempt.instance, new_model(options.lp)
    formulation = Formulation(model, instance, attempt.lower_bound, attempt.cost)
    scale = formulation.scale
    for cut in cuts:
        formulation.add_cut(cut)

    def judge(values: Floats) -> None:
        routes, stranded = formulation.routes(values)
        if violated := violated_cuts(instance, routes, stranded):
            cuts.extend(violated)
        else:
            attempt.offer(routes)
            cuts.append(excluding(instance, as_solution(instance, routes)))

    if attempt.root_bound is None and not cuts:
        root = model.solve(attempt.remaining())
        if root.outcome == "optimal":
            attempt.root_bound = root.objective / scale
            attempt.prove(_cautious(root.objective) / scale)
    if not _worth_a_solve(attempt):
        return False
    cutoff, ceiling = attempt.cutoff * scale, attempt.ceiling
    if attempt.too_fine_for(BOUND_MARGIN / scale):
        ceiling = _cautious(cutoff) / scale
    if cutoff > formulation.most_cost:  # it would exclude nothing, and its size could do harm
        cutoff = math.inf
    outcome, _, bound = model.solve_integer(
        formulation.integers,
        attempt.remaining(),
        cutoff=cutoff,
        on_solution=judge,
        stopped=lambda: attempt.remaining() <= 0,
    )
    # The bound speaks only of the solutions that are below the cutoff and not yet excluded.
    attempt.prove(min(_cautious(bound) / scale, ceiling))
    return outcome != "limit"


def _cautious(bound: float) -> float:
    return bound * (1 - RELATIVE_MARGIN) - BOUND_MARGIN
