"""The vehicle on the road and those still at home, in a problem that has a `Fleet`.

Such a tour reads 0, type, customers, 0, type, customers, 0. At node 0 no vehicle is on the road. A
move from there to a type's node starts one, and a move from 0 to 0 leaves the other customers out.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from cvrp_ray.routing.algebra import Amount, Load, join_loads, load_of
from cvrp_ray.solvers.rl.problems import Fleet, entries, rows


class Driving(NamedTuple):
    """What a partial solution has besides its position, clock and cost. By default (B, R)."""

    vehicle: Tensor  # the node of its type, or 0 between routes
    counts: Tensor  # (B, R, T): the vehicles that have not left
    reserve: Tensor  # (B, R, 2 * L): their room for deliveries and pickups, less what is required
    load: Load  # (B, R, L)
    length: Tensor  # the route's distance so far, if its type limits that
    due: Tensor  # the latest departure that keeps the route's windows
    required_left: Tensor
    penalties_left: Tensor  # what it costs to leave out all unvisited customers


def at_rest(fleet: Fleet) -> Driving:
    """Before the first move, with an R of 1."""
    zero, empty = torch.zeros_like(fleet.count[:, :1]), torch.zeros_like(fleet.capacity[:, :1])
    room = (fleet.count[..., None] * fleet.capacity.double()).sum(1, keepdim=True)
    wanted = (fleet.amounts * fleet.required[..., None]).sum(1, keepdim=True)
    return Driving(
        vehicle=zero,
        counts=fleet.count[:, None],
        reserve=room.repeat(1, 1, 2) - wanted,
        load=Load(empty, empty, empty),
        length=zero.double(),
        due=zero.double() + torch.inf,
        required_left=fleet.required.sum(1, keepdim=True),
        penalties_left=fleet.penalty.sum(1, keepdim=True),
    )


def may_serve(fleet: Fleet, driving: Driving, position: Tensor) -> Tensor:
    """(B, R, N): whether each node can come next by all rules but those on time."""
    stops = load_of(*fleet.amounts.mT.contiguous()[:, None].chunk(2, dim=2))
    peak = join_loads(Load(*(part[..., None] for part in driving.load)), stops).peak
    fits = (peak - rows(fleet.capacity, driving.vehicle)[..., None]).amax(2) <= 0
    fits &= rows(fleet.able, driving.vehicle) & rows(fleet.in_order, position)
    home = rows(fleet.length[..., : fleet.types].mT, driving.vehicle)
    length = driving.length[..., None] + rows(fleet.length, position) + home
    return fits & (length <= rows(fleet.max_distance, driving.vehicle)[..., None])  # type: ignore[no-any-return]


def may_start(fleet: Fleet, driving: Driving, unvisited: Tensor) -> Tensor:
    """(B, R, T): the types that have a vehicle left, and a customer at whom it could begin."""
    wanted = unvisited.view(torch.uint8).float() @ fleet.opens_route.mT.float() > 0
    return wanted & (driving.counts > 0) & (driving.vehicle == 0)[..., None]


def may_end(driving: Driving, position: Tensor) -> Tensor:
    """(B, R): a route may if the vehicles at home hold the rest, and a tour if that is optional."""
    route = (position != driving.vehicle) & (driving.reserve.amin(-1) >= 0)
    return route | ((position == 0) & (driving.required_left == 0))


def load_after(fleet: Fleet, load: Load, nodes: Tensor) -> Load:
    return join_loads(load, load_of(*rows(fleet.amounts, nodes).chunk(2, dim=-1)))


def _started(fleet: Fleet, driving: Driving, node: Tensor) -> Tensor:
    """The type that a move starts, or 0. A dead beam's move may be any node."""
    return node * ((driving.vehicle == 0) & (node < fleet.types))


def price(fleet: Fleet, driving: Driving, position: Tensor, node: Tensor, leg: Tensor) -> Tensor:
    """(B, R): what a move adds to the cost. `leg` is its distance unless it ends a route."""
    vehicle, home = driving.vehicle, node == 0
    leg = torch.where(home, entries(fleet.back, vehicle, position), leg)
    between = torch.where(
        home, driving.penalties_left, rows(fleet.fixed_cost, _started(fleet, driving, node))
    )
    return torch.where(vehicle == 0, between, rows(fleet.rate, vehicle) * leg)


def driven(fleet: Fleet, driving: Driving, position: Tensor, node: Tensor, due: Amount) -> Driving:
    """After the move from `position` to `node`, both (B, R)."""
    away, idle = node != 0, driving.vehicle == 0
    started, required = _started(fleet, driving, node), rows(fleet.required, node)
    vehicle = (driving.vehicle + started) * away
    reserve = driving.reserve - rows(fleet.capacity, started).repeat(1, 1, 2)
    length = driving.length + entries(fleet.length, position, node)
    return Driving(
        vehicle=vehicle,
        counts=driving.counts.scatter_add(2, started[..., None], -started.sign()[..., None]),
        reserve=reserve + rows(fleet.amounts, node) * required[..., None],
        load=Load(*(part * away[..., None] for part in load_after(fleet, driving.load, node))),
        length=length * rows(fleet.max_distance, vehicle).isfinite(),
        due=due.where(away, torch.inf),
        required_left=driving.required_left - required.long(),
        penalties_left=(driving.penalties_left - rows(fleet.penalty, node)) * (away | ~idle),
    )
