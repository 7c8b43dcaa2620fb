"""Partial solutions, the moves that the rules allow, and what a move does."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from cvrp_ray.routing.algebra import Span, fits, join, span_of
from cvrp_ray.solvers.rl.problems import Problems, TimeRules, entries, rows


class PartialSolutions(NamedTuple):
    """R partial solutions in each problem. All but `unvisited` are (B, R)."""

    position: Tensor
    unvisited: Tensor  # (B, R, N)
    customers_left: Tensor
    demand_left: Tensor
    room: Tensor  # what the vehicle on the road can still take
    vehicles_left: Tensor  # not counting that one, and negative once the fleet is overdrawn
    cost: Tensor
    clock: Tensor  # when the vehicle leaves its position
    worked: Tensor  # its travel and service so far

    @property
    def finished(self) -> Tensor:
        return (self.customers_left == 0) & (self.position == 0)

    def select(self, index: Tensor) -> "PartialSolutions":
        return PartialSolutions(*(rows(field, index) for field in self))


def start(problems: Problems, count: int) -> PartialSolutions:
    """`count` empty solutions in each problem."""
    zero = torch.zeros_like(problems.capacity)
    empty = PartialSolutions(
        position=zero,
        unvisited=problems.is_customer[:, None],
        customers_left=problems.is_customer.sum(1, keepdim=True),
        demand_left=problems.demand.sum(1, keepdim=True),
        room=problems.first_room,
        vehicles_left=problems.vehicles - 1,
        cost=zero.double(),
        clock=zero.double() if problems.times is None else problems.times.opens[:, :1],
        worked=zero.double(),
    )
    return empty.select(zero.expand(-1, count))


def joined(states: Sequence[PartialSolutions]) -> PartialSolutions:
    return PartialSolutions(*(torch.cat(fields, dim=1) for fields in zip(*states, strict=True)))


def allowed_moves(problems: Problems, state: PartialSolutions) -> Tensor:
    """(B, R, N). The depot is open if the other vehicles can take the rest, or nothing else is."""
    allowed = state.unvisited & (problems.demand[:, None] <= state.room[..., None])
    if problems.times is not None:
        allowed &= _in_time(problems.times, state)
    may_return = (state.position != 0) & (fleet_slack(problems, state) >= state.room)
    may_return &= state.vehicles_left > 0
    allowed[..., 0] = may_return | (allowed.view(torch.uint8).amax(-1) == 0)
    return allowed


def opening_moves(problems: Problems, state: PartialSolutions) -> Tensor:
    """The allowed first moves: those in the problem's own sector, if there are any."""
    allowed = allowed_moves(problems, state)
    own = allowed & problems.may_open[:, None]
    return torch.where(own.any(-1, keepdim=True), own, allowed)


def advance(problems: Problems, state: PartialSolutions, node: Tensor) -> PartialSolutions:
    """Drives each partial solution to its `node`, (B, R). At the depot a new vehicle takes over."""
    home = node == 0
    demand = problems.demand.gather(1, node)
    hands_over = home & (state.position != 0) & (state.customers_left > 0)
    clock, worked = state.clock, state.worked
    if (times := problems.times) is not None:
        stop = span_of(
            *(part.gather(1, node) for part in (times.opens, times.closes, times.service))
        )
        span = join(
            Span(worked, 0.0, clock, math.inf), entries(times.travel, state.position, node), stop
        )
        clock, worked = (
            torch.where(home, times.opens[:, :1], span.done),
            span.work.masked_fill(home, 0),
        )
    return PartialSolutions(
        position=node,
        unvisited=state.unvisited.scatter(2, node[..., None], False),
        customers_left=state.customers_left - (~home).long(),
        demand_left=state.demand_left - demand,
        room=torch.where(home, problems.capacity, state.room - demand),
        vehicles_left=state.vehicles_left - hands_over.long(),
        cost=state.cost + entries(problems.distance, state.position, node),
        clock=clock,
        worked=worked,
    )


def fleet_slack(problems: Problems, state: PartialSolutions) -> Tensor:
    """(B, R): the room that the fleet may still leave unused."""
    return state.room + state.vehicles_left * problems.capacity - state.demand_left


def within_fleet(problems: Problems, state: PartialSolutions) -> Tensor:
    return (state.vehicles_left >= 0) & (fleet_slack(problems, state) >= 0)


def waits(times: TimeRules, state: PartialSolutions) -> Tensor:
    """(B, R, N): how long the vehicle would stand before each node opens."""
    arrives = state.clock[..., None] + rows(times.travel, state.position)
    return (times.opens[:, None] - arrives).clamp(min=0)


def _in_time(times: TimeRules, state: PartialSolutions) -> Tensor:
    """Whether each node can be served next, with time to drive straight home from it."""
    stops, home = (
        span_of(times.opens, times.closes, times.service),
        span_of(0.0, times.closes[:, :1], 0.0),
    )
    rest = Span(*(part[:, None] for part in join(stops, times.travel[:, :, 0], home)))
    so_far = Span(state.worked[..., None], 0.0, state.clock[..., None], math.inf)
    return fits(so_far, rows(times.travel, state.position), rest, times.route_limit[..., None])  # type: ignore[no-any-return]
