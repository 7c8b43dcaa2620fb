"""Beam search over all problems and beams at once, as tensor operations on the policy's device."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from cvrp_ray.solvers.rl.environment import (
    State,
    advance,
    allowed_moves,
    opening_moves,
    start,
    within_fleet,
)
from cvrp_ray.solvers.rl.policy import NEVER, Moves, Policy, log_softmax
from cvrp_ray.solvers.rl.problems import Problems, entries, rows, select

POOL = 2
"""This many times the width of extensions are made, and merged, before the best are kept."""
DISTANCE_WEIGHT = 1.0
"""The log-probability that a beam loses for a detour as long as the instance's spacing."""
SOFTENING = 2.0
"""Beams are ranked by the policy at this temperature. That marks down a partial solution with many
passable moves and no clear one, which tends to end worse."""
LOCAL_SHARE = 0.7
"""The part of the distance to its neighbours that a customer is expected to add to a route."""
DEAD = NEVER / 10
"""A beam with a score below this has made a forbidden move, or has been merged into another."""
FINISHED = 1e6
"""The score of a complete solution, which keeps its place until a cheaper one absorbs it."""


class Beams(NamedTuple):
    state: State
    score: Tensor  # (B, R): log-probability, less a penalty for distance
    visits: Tensor  # (B, R): a hash of the set of visited customers
    memory: Tensor


class BeamSearch:
    """Call `step` until all problems have `ended`, at most twice for each customer."""

    def __init__(self, policy: Policy, problems: Problems) -> None:
        self.policy, self.problems = policy, problems
        self.encoding: Any = policy.encode(problems)
        self.marginal_cost = marginal_costs(problems)
        self.keys = _node_keys(problems)
        state = start(problems, 1)
        memory = policy.remember(self.encoding, state.position, None)
        self.beams = Beams(state, state.cost.float(), torch.zeros_like(state.room), memory)
        self.history: list[tuple[Tensor, Tensor]] = []

    def step(self, width: int) -> None:
        """Extends every beam by one node, and keeps the best `width` in each problem."""
        problems, (state, _, visits, memory) = self.problems, self.beams
        allowed = (allowed_moves if self.history else opening_moves)(problems, state)
        moves = self.policy.moves(problems, self.encoding, state, memory, allowed)
        scores = self._scores(moves, width).flatten(1)
        score, chosen = scores.topk(min(POOL * width, scores.shape[1]))
        parent, node = chosen // moves.nodes.shape[2], moves.nodes.flatten(1).gather(1, chosen)
        state = advance(problems, state.select(parent), node)
        visits = visits.gather(1, parent) ^ self.keys[0, node]
        score = score.masked_fill(~within_fleet(problems, state), NEVER)
        score = _merged(problems, state, visits ^ self.keys[1, node], score)

        score = score.masked_fill(state.finished & (score > DEAD), FINISHED)
        score, kept = score.topk(min(width, score.shape[1]))
        parent, state = parent.gather(1, kept), state.select(kept)
        memory = self.policy.remember(self.encoding, state.position, rows(memory, parent))
        self.beams = Beams(state, score, visits.gather(1, kept), memory)
        self.history.append((parent, state.position))

    def ended(self) -> Tensor:
        """(B,): the problems in which no living beam has a move to make."""
        return (self.beams.state.finished | (self.beams.score < DEAD)).all(1)

    def keep(self, index: Tensor) -> None:
        """Goes on with these problems alone."""
        self.problems, self.encoding, self.marginal_cost, self.beams = (
            select(each, index)
            for each in (self.problems, self.encoding, self.marginal_cost, self.beams)
        )
        self.history = [(parent[index], node[index]) for parent, node in self.history]

    def tours(self) -> tuple[Tensor, Tensor]:
        """The cheapest finished paths, (B, steps), and their costs, (B,), infinite if none."""
        complete = self.beams.state.finished & (self.beams.score > DEAD)
        cost, beam = self.beams.state.cost.masked_fill(~complete, torch.inf).min(1, keepdim=True)
        path = []
        for parent, node in reversed(self.history):
            path.append(node.gather(1, beam))
            beam = parent.gather(1, beam)
        return torch.cat(path[::-1], dim=1), cost[:, 0]

    def _scores(self, moves: Moves, width: int) -> Tensor:
        """(B, R, K): the score of each extension."""
        problems, state, score = self.problems, self.beams.state, self.beams.score[..., None]
        excess = excess_distance(problems, self.marginal_cost, state, moves.nodes)
        # A single beam has no rival to be measured against, and follows the policy alone.
        weight = DISTANCE_WEIGHT * (1 - 1 / width) / problems.spacing[..., None]
        extended = score + SOFTENING * log_softmax(moves.log_probs / SOFTENING) - weight * excess
        return extended.masked_fill(score < DEAD, NEVER)


def marginal_costs(problems: Problems) -> Tensor:
    """(B, N): roughly what each customer adds to any solution.

    That is its share of a trip out and back, and a leg from one of its nearest neighbours.
    """
    others = problems.distance.masked_fill(~problems.is_customer[:, None], torch.inf)
    nearest = others.topk(3, largest=False).values[..., 1:]
    local = torch.minimum(nearest, problems.distance[..., :1]).mean(-1)
    return 2 * problems.distance[..., 0] * problems.share + LOCAL_SHARE * local


def excess_distance(
    problems: Problems, marginal_cost: Tensor, state: State, nodes: Tensor
) -> Tensor:
    """(B, R, K): each leg's length, plus the change in an estimate of the distance still to go.

    Partial solutions that have served different customers can be compared by its sum, as they
    cannot by length. The estimate is the unvisited customers' marginal_costs and the way home, less
    the share of a trip that the vehicle's room has already paid for.
    """
    here, reach = state.position[..., None], problems.distance[..., 0]
    room = (state.room / problems.capacity)[..., None]
    before = rows(reach, here) * (1 - 2 * room)
    after = rows(reach, nodes) * (1 - 2 * (room - rows(problems.share, nodes)))
    return entries(problems.distance, here, nodes) - rows(marginal_cost, nodes) + after - before


def _merged(problems: Problems, state: State, key: Tensor, score: Tensor) -> Tensor:
    """Scores after merging. Beams with one `key` have visited one set and stand at one node.

    The cheapest of them absorbs each other one that has no more room, time or vehicles left, as
    it can follow any completion of that one at no greater cost. It takes their best score.
    """
    by_cost = state.cost.masked_fill(score < DEAD, torch.inf).argsort(dim=1, stable=True)
    sorted_key, by_key = key.gather(1, by_cost).sort(dim=1, stable=True)
    order = by_cost.gather(1, by_key)
    places = torch.arange(key.shape[1], device=key.device).expand_as(key)
    group_start = (places * (sorted_key != sorted_key.roll(1, 1))).cummax(1).values
    leader = torch.empty_like(order).scatter_(1, order, order.gather(1, group_start))

    # Vehicles beyond one for each customer left are of no use.
    vehicles = torch.minimum(state.vehicles_left, state.customers_left)
    dominated = torch.ones_like(key, dtype=torch.bool)
    for resource in (state.room, vehicles, -state.clock, -state.worked):
        dominated &= resource.gather(1, leader) >= resource
    heir = torch.where(dominated, leader, places)
    return torch.full_like(score, NEVER).scatter_reduce(1, heir, score, "amax")


def _node_keys(problems: Problems) -> Tensor:
    """(2, N) random numbers, for having visited each node and for standing at it."""
    generator = torch.Generator().manual_seed(0)
    keys = torch.randint(2**62, (problems.demand.shape[1], 2), generator=generator).T
    keys[0, 0] = 0
    return keys.to(problems.demand.device)
