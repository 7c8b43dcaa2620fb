"""What the attention model is told about a `Fleet`, and the network that picks the next vehicle."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from cvrp_ray.routing.algebra import Load
from cvrp_ray.solvers.rl.attention.geometry import compressed
from cvrp_ray.solvers.rl.driving import Driving, load_after
from cvrp_ray.solvers.rl.environment import PartialSolutions
from cvrp_ray.solvers.rl.estimate import fleet_marginal_costs
from cvrp_ray.solvers.rl.problems import Fleet, Problems, entries, rows

WIDTH = 32
NODE_FEATURES = 16
TYPE_FEATURES = 17
STATE_FEATURES = TYPE_FEATURES + 7
STOP_FEATURES = 6
MOVE_FEATURES = STOP_FEATURES + 9
SUMS = 8
KEENNESS = 4.0
"""How sharply a customer belongs to the type that serves it most cheaply."""
NUDGE = 1e-4
"""Added before a fraction is taken, so that a whole number of loads never reads as nearly one."""
LOGIT_GAIN = 6.0
FEATURE_GAIN = 4.0
"""The weights of a fleet's features start at zero. A gain lets them catch up with the others."""


class Offers(NamedTuple):
    """All that is worked out once for each problem."""

    sums: Tensor  # (B, N, SUMS * T): what each unvisited customer adds to each type's outlook
    stops: Tensor  # (B, T * N, STOP_FEATURES + 3): each node as a stop of each type
    fit: Tensor  # (B, T, N): what the vehicle on the road adds to a customer's logit
    usual: Tensor  # (B, T): the mean demand as a part of the capacity
    types: Tensor  # (B, T, WIDTH)


class Choices(NamedTuple):
    """What the dispatcher is told about a partial solution."""

    outlook: Tensor  # (B, R, T, TYPE_FEATURES)
    left: Tensor  # (B, R, 2): how few customers are left, and how few that are required
    allowed: Tensor  # (B, R, T)


class Dispatcher(nn.Module):
    """Rates each type by the customers that are left for it. Type 0 stands for ending the tour."""

    def __init__(self, embedded: int, summary: int) -> None:
        super().__init__()
        self.embed_type = nn.Linear(embedded, WIDTH)
        self.embed_outlook = nn.Linear(TYPE_FEATURES, WIDTH, bias=False)
        self.embed_rest = nn.Linear(summary + 2, WIDTH, bias=False)
        self.rivals = nn.Linear(WIDTH, WIDTH)
        self.compare = nn.Linear(WIDTH, WIDTH, bias=False)
        self.score = nn.Linear(WIDTH, 1, bias=False)
        self.embed_stop = nn.Linear(STOP_FEATURES, WIDTH, bias=False)
        self.fit = nn.Linear(WIDTH, 1, bias=False)
        nn.init.zeros_(self.score.weight)
        nn.init.zeros_(self.fit.weight)

    def offers(self, problems: Problems, fleet: Fleet, nodes: Tensor) -> Offers:
        spacing, least = problems.spacing[..., None], fleet_marginal_costs(fleet)[:, None]
        able = fleet.marginal.isfinite() & fleet.able
        marginal = fleet.marginal.where(able, least)
        cheapest = fleet.marginal.amin(1, keepdim=True).where(able, least)
        regret, share = (marginal - cheapest) / spacing, fleet.share * able
        own = (-KEENNESS * (marginal - cheapest) / (cheapest + 0.1 * spacing)).exp() * able
        gain = (fleet.penalty.float()[:, None] - marginal) / spacing * ~fleet.required[:, None]
        sums = [
            share,
            share * own,
            own,
            share * fleet.required[:, None] / able.sum(1, keepdim=True).clamp(min=1) ** 2,
            regret * own,
            gain.clamp(min=0) * able,
            fleet.trip / spacing * own,
            fleet.opens_route.float(),
        ]
        astray = fleet.back - problems.distance[:, None, :, 0]
        stops = [
            compressed(astray / spacing),
            compressed(5 * astray),
            compressed(regret),
            compressed(gain) * able,
            2.0 * (problems.is_customer & ~fleet.required)[:, None],
            2.0 * ~fleet.in_order[:, :1],
            *(each / spacing for each in (fleet.back, fleet.worth, least)),
        ]
        described = torch.stack([each.expand_as(astray) for each in stops], dim=-1)
        types = self.embed_type(nodes[:, : fleet.types])
        hidden = (self.embed_stop(described[..., :STOP_FEATURES]) + types[:, :, None]).relu()
        customers = problems.is_customer.sum(1, keepdim=True)
        return Offers(
            sums=torch.stack(sums, dim=1).flatten(1, 2).mT.contiguous(),
            stops=described.flatten(1, 2),
            fit=LOGIT_GAIN * self.fit(hidden)[..., 0] * problems.is_customer[:, None],
            usual=(fleet.share.sum(-1) / customers).clamp(min=1e-3),
            types=types,
        )

    def forward(self, offers: Offers, choices: Choices, summary: Tensor) -> Tensor:
        """(B, R, T): the types' logits. `summary` is the unvisited customers' mean embedding."""
        rest = self.embed_rest(torch.cat([summary, choices.left], dim=-1))
        hidden = self.embed_outlook(choices.outlook) + offers.types[:, None]
        hidden = hidden.add_(rest[:, :, None]).relu_()
        weights = choices.allowed / choices.allowed.sum(-1, keepdim=True).clamp(min=1)
        rivals = self.rivals((hidden * weights[..., None]).sum(2))
        hidden = self.compare(hidden).add_(rivals[:, :, None]).relu_()
        logits: Tensor = hidden @ (LOGIT_GAIN * self.score.weight[0])
        return logits


def choices_of(offers: Offers, state: PartialSolutions, allowed: Tensor) -> Choices:
    driving = state.driving
    assert driving is not None
    left = 4 / (2 + torch.stack([state.customers_left, driving.required_left], dim=-1))
    outlook = _outlook(offers, state.unvisited, driving)
    return Choices(outlook, left, allowed[..., : outlook.shape[2]])


def _outlook(offers: Offers, unvisited: Tensor, driving: Driving) -> Tensor:
    """A type's own customers are those that it suits best."""
    sums = torch.unflatten(unvisited.view(torch.uint8).float() @ offers.sums, -1, (SUMS, -1))
    loads, own_loads, own, exclusive, regret, gain, trips, openings = sums.unbind(2)
    trip, counts = trips / (own + 1e-3), driving.counts.float()
    filled = own_loads.clamp(max=1)
    amounts = [
        loads,
        own_loads,
        own,
        4 * exclusive,
        regret / own_loads.clamp(min=1),
        gain,
        gain / (own + 1),
        trip,
        trip * (1 - loads).clamp(min=0),
        trip * (1 - filled),
        2 * own_loads / (counts + 1),
        openings,
    ]
    parts = [
        loads.clamp(max=1),
        filled,
        (loads + NUDGE).frac(),
        (own_loads + NUDGE).frac(),
        1 / (counts + 1),
    ]
    logs = torch.stack(amounts).log1p() - 1
    return torch.cat([logs, 3 * torch.stack(parts) - 1.5]).movedim(0, -1)


def node_features(problems: Problems, fleet: Fleet, usual: Tensor) -> Tensor:
    """(B, N, NODE_FEATURES): first what concerns a customer, and then what concerns a type."""
    spacing, customer = problems.spacing, problems.is_customer
    largest = fleet.capacity.amax(1, keepdim=True).clamp(min=1).repeat(1, 1, 2)
    delivery, pickup = (part.amax(-1) for part in (fleet.amounts / largest).chunk(2, dim=-1))
    both = (delivery + pickup).sum(1, keepdim=True) / customer.sum(1, keepdim=True) + 1e-6
    optional = customer & ~fleet.required
    penalty = fleet.penalty.float() * optional / spacing
    cheapest = fleet.marginal.amin(1).clamp(max=1e3)
    second = fleet.marginal.topk(2, dim=1, largest=False).values[:, 1].clamp(max=1e3)
    exists = fleet.count > 0
    of_customers = [
        (delivery / both).log1p(),
        (pickup / both).log1p(),
        ~fleet.in_order[:, 0],
        optional,
        penalty.log1p(),
        compressed(penalty - cheapest / spacing) * optional,
        2 - 2 * fleet.able.sum(1) / exists.sum(1, keepdim=True),
        2 / (1 + (second - cheapest) / spacing),
        (cheapest / spacing).clamp(max=50).log1p() - 1,
        compressed((fleet.back[:, 1] - problems.distance[..., 0]) / spacing),
    ]
    loads = fleet.share.sum(-1)
    of_types = [
        torch.ones_like(loads),
        (loads / customer.sum(1, keepdim=True) / usual + 0.01).log(),
        (fleet.fixed_cost / spacing).log1p(),
        2 * (fleet.rate + 0.1).log(),
        fleet.back.amax(-1) == 0,
        2 / (1 + fleet.count / loads.clamp(min=1)),
    ]
    for_types = torch.stack([each.float() * exists for each in of_types], dim=-1)
    for_types = nn.functional.pad(for_types, (0, 0, 0, customer.shape[1] - fleet.types))
    for_customers = torch.stack([each.float() * customer for each in of_customers], dim=-1)
    return torch.cat([for_customers, for_types], dim=-1)


class Rooms(NamedTuple):
    """The vehicle's loads, as parts of its capacity. Each is (B, R, 2 * L), deliveries first."""

    now: Tensor
    after: Tensor  # (B, R, K, 2 * L): the room after each move
    wanted: Tensor  # by the unvisited customers
    reserve: Tensor  # the room that the vehicles at home have to spare


def rooms_of(fleet: Fleet, driving: Driving, unvisited: Tensor, nodes: Tensor) -> Rooms:
    """A kind of load for which the vehicle has no room at all counts as no limit."""
    capacity = rows(fleet.capacity, driving.vehicle).repeat(1, 1, 2).float()
    part = capacity.sign() / capacity.clamp(min=1)
    after = load_after(fleet, Load(*(each[:, :, None] for each in driving.load)), nodes)
    return Rooms(
        now=1 - torch.cat([driving.load.peak, driving.load.collected], dim=-1) * part,
        after=(1 - torch.cat([after.peak, after.collected], -1) * part[:, :, None]).clamp(min=0),
        wanted=unvisited @ fleet.amounts.float() * part,
        reserve=driving.reserve.float() * part,
    )


def features(
    problems: Problems, offers: Offers, state: PartialSolutions, nodes: Tensor, rooms: Rooms
) -> tuple[Tensor, Tensor]:
    """What a fleet adds to those of the state, (B, R, any), and of the moves, (any, B, R, K)."""
    fleet, driving, here = problems.fleet, state.driving, state.position[..., None]
    assert fleet is not None and driving is not None
    vehicle, spacing = driving.vehicle[..., None], problems.spacing[..., None]
    places = torch.cat([here, nodes], dim=-1).add(vehicle, alpha=fleet.share.shape[2])
    *of_stop, back, worth, least = rows(offers.stops, places).unbind(-1)
    goes_on, room_after = nodes != vehicle, rooms.after.amin(-1)
    leg = entries(problems.distance, here, nodes) / spacing
    detour = (leg + back[..., 1:] - back[..., :1]) * goes_on
    # What the move adds to the cost so far and to the estimate of the rest.
    excess = (
        rows(fleet.rate, vehicle) * detour - least[..., 1:] - room_after * worth[..., 1:] * goes_on
    )
    excess = (excess + rooms.now.amin(-1, keepdim=True) * worth[..., :1]).float()
    turns_to_pickups = (of_stop[-1][..., 1:] - of_stop[-1][..., :1]).clamp(min=0)
    length = entries(fleet.length, here, nodes) + entries(fleet.length, nodes, vehicle)
    way_left = 1 - (driving.length[..., None] + length) / rows(fleet.max_distance, vehicle)
    way_left = way_left.float().clamp(min=0)
    deliveries, pickups = (part.amin(-1) for part in rooms.after.chunk(2, dim=-1))
    of_moves = [
        *(each[..., 1:] for each in of_stop),
        compressed(detour),
        compressed(excess),
        compressed(5 * excess * spacing),
        2 * turns_to_pickups * deliveries,
        2 * deliveries - 1,
        2 * pickups - 1,
        2 / (1 + 20 * pickups),
        2 - 2 * way_left,
        2 / (1 + 20 * way_left),
    ]
    to_deliver, to_collect = (part.amax(-1) for part in rooms.wanted.chunk(2, dim=-1))
    room, room_to_collect = (part.amin(-1) for part in rooms.now.chunk(2, dim=-1))
    delivered = driving.load.delivered / rows(fleet.capacity, driving.vehicle).clamp(min=1)
    of_state = [
        2 * room - 1,
        2 * room_to_collect - 1,
        2 * delivered.amax(-1) - 1,
        to_deliver.log1p() - 1,
        to_collect.log1p(),
        2 * (to_collect + NUDGE).frac(),
        2 - 2 * way_left[..., 0],
    ]
    stacked = torch.stack([each.float() for each in of_moves])
    return FEATURE_GAIN * torch.stack(of_state, dim=-1), FEATURE_GAIN * stacked
