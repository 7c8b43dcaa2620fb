"""A rule of thumb for the distance that a partial solution has still to drive.

Partial solutions that have served different customers can be compared by their length plus this
estimate, as they cannot by length alone. It is the unvisited customers' marginal costs and the way
home, less the share of a trip that the vehicle's room has already paid for.
"""

import torch
from torch import Tensor

from cvrp_ray.solvers.rl import parameters as tuned
from cvrp_ray.solvers.rl.environment import PartialSolutions
from cvrp_ray.solvers.rl.problems import Fleet, Problems, entries, rows


def marginal_costs(problems: Problems) -> Tensor:
    """(B, N): roughly what each customer adds to any solution.

    That is its share of a trip out and back, and a leg from one of its nearest neighbours.
    """
    if problems.fleet is not None:
        return fleet_marginal_costs(problems.fleet)
    others = problems.distance.masked_fill(~problems.is_customer[:, None], torch.inf)
    nearest = others.topk(3, largest=False).values[..., 1:]
    local = torch.minimum(nearest, problems.distance[..., :1]).mean(-1)
    return 2 * problems.distance[..., 0] * problems.share + tuned.LOCAL_SHARE * local


def fleet_marginal_costs(fleet: Fleet) -> Tensor:
    """(B, N): on the type that suits the customer best, and at most its penalty."""
    return torch.minimum(fleet.marginal.amin(1), fleet.penalty.float())


def distance_to_go(problems: Problems, marginal_cost: Tensor, state: PartialSolutions) -> Tensor:
    """(B, R): the estimate."""
    ahead = (state.unvisited * marginal_cost[:, None]).sum(-1)
    fleet, driving = problems.fleet, state.driving
    if fleet is None or driving is None:
        return ahead + _way_home(problems, state.position, state.room / problems.capacity)
    vehicle = driving.vehicle
    room = 1 - (driving.load.peak / rows(fleet.capacity, vehicle).clamp(min=1)).amax(-1)
    room = room * rows(fleet.in_order[:, 0], state.position)  # no delivery follows a last pickup
    home = rows(fleet.rate, vehicle).float() * entries(fleet.back, vehicle, state.position)
    on_the_road: Tensor = (
        home - room * entries(fleet.worth, vehicle, state.position)
    ) * vehicle.sign()
    return ahead * ~state.finished + on_the_road


def expected_spacings(problems: Problems, marginal_cost: Tensor, state: PartialSolutions) -> Tensor:
    """(B, R): with a fleet, the cost so far and the estimate, and more if room is lacking."""
    fleet, driving = problems.fleet, state.driving
    assert fleet is not None and driving is not None
    room = rows(fleet.capacity, driving.vehicle).repeat(1, 1, 2) + driving.reserve
    lacking = torch.cat([driving.load.peak, driving.load.collected], dim=-1) - room
    largest = fleet.capacity.amax(1, keepdim=True).clamp(min=1).repeat(1, 1, 2)
    loads = (lacking / largest).amax(-1).clamp(min=0).float()
    cost = state.cost.float() + distance_to_go(problems, marginal_cost, state)
    return cost / problems.spacing + tuned.SHORTAGE[0] * loads.sign() + tuned.SHORTAGE[1] * loads


def excess_distance(
    problems: Problems, marginal_cost: Tensor, state: PartialSolutions, nodes: Tensor
) -> Tensor:
    """(B, R, K): the length of the leg to each of `nodes`, plus the change in the estimate."""
    here, room = state.position[..., None], (state.room / problems.capacity)[..., None]
    before = _way_home(problems, here, room)
    after = _way_home(problems, nodes, room - rows(problems.share, nodes))
    return entries(problems.distance, here, nodes) - rows(marginal_cost, nodes) + after - before


def _way_home(problems: Problems, nodes: Tensor, room: Tensor) -> Tensor:
    return rows(problems.distance[..., 0], nodes) * (1 - 2 * room)
