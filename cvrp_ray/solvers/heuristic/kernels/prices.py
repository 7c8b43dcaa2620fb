"""The price of a route, which the search minimises in place of its cost.

Room on a vehicle is worth more the more its route costs, as the dual of its capacity would say.
Under one weight for all routes, overloads would drift to the far ones and stay there, until a new
and dear route took them. So in a *graded* search, the weight of an overload rises with the route's
cost. Overloads then drift towards the depot, where they are cheap to mend.

Early in a run, spare room has a price of that kind too. A rebate for it lets small orders pass
between full routes. A charge drives it towards the depot, where it adds up to a vehicle saved.
"""

from cvrp_ray.jit import inlined
from cvrp_ray.solvers.heuristic.kernels.rich import Rich
from cvrp_ray.solvers.heuristic.kernels.working import (
    LATENESS,
    MISFIT,
    OVERLENGTH,
    OVERLOAD,
    RouteState,
    WorkingSolution,
)


@inlined
def overload_weight(work: WorkingSolution, settled_cost: float) -> float:
    return work.weights[OVERLOAD].value * (work.state.flat + work.state.grade * settled_cost)


@inlined
def price(rich: Rich, work: WorkingSolution, route: RouteState) -> float:
    """The route's cost, with its violations at their weights."""
    weights = work.weights
    total = route.cost + overload_weight(work, route.settled_cost) * route.overload
    total += weights[LATENESS].value * route.lateness
    if rich is None:
        total -= work.state.rebate * route.settled_cost * route.room
    else:
        total += weights[OVERLENGTH].value * route.overlength
        total += weights[MISFIT].value * route.misfits
    return total
