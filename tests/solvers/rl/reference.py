"""Beam search written plainly: one partial solution at a time, in lists and sets."""

from dataclasses import dataclass, replace

import numpy as np
import torch

from cvrp_ray.solvers.rl import beam
from cvrp_ray.solvers.rl import parameters as tuned
from cvrp_ray.solvers.rl.environment import PartialSolutions, advance, allowed_moves, start
from cvrp_ray.solvers.rl.estimate import marginal_costs
from cvrp_ray.solvers.rl.problems import stack
from cvrp_ray.solvers.rl.subproblem import problem_of


@dataclass
class Partial:
    path: tuple[int, ...]
    score: float
    state: PartialSolutions
    memory: torch.Tensor
    correction: float = 0


class Reference:
    def __init__(self, policy, instance):
        self.policy, self.instance = policy, instance
        self.problems = stack([problem_of(instance)], "cpu")
        self.encoding = policy.encode(self.problems)
        self.appraisal = policy.appraise(self.problems, self.encoding)
        self.distance = self.problems.distance[0].double().numpy()
        self.customers = set(range(1, instance.customers + 1))

    def greedy(self):
        partial = self.empty()
        while not self.finished(partial):
            node, _ = max(self.moves(partial), key=lambda move: move[1])
            partial = self.extended(partial, node, 0)
        return partial.path

    def search(self, width):
        """The living paths after each step."""
        beams = [self.empty()]
        while not all(map(self.finished, beams)):
            options = [option for partial in beams for option in self.options(partial, width)]
            best = sorted(options, key=lambda option: -option[3])[: tuned.POOL * width]
            pool = [self.corrected(self.extended(*option[:3]), width) for option in best]
            pool = self.merged([partial for partial in pool if self.within_fleet(partial)])
            pool = [replace(p, score=beam.FINISHED) if self.finished(p) else p for p in pool]
            beams = sorted(pool, key=lambda partial: -partial.score)[:width]
            yield [partial.path for partial in beams]

    def empty(self):
        state = start(self.problems, 1)
        return Partial((), 0, state, self.policy.remember(self.encoding, state.position, None))

    def moves(self, partial):
        allowed = allowed_moves(self.problems, partial.state)
        moves = self.policy.moves(
            self.problems, self.encoding, partial.state, partial.memory, allowed
        )
        pairs = zip(moves.nodes[0, 0].tolist(), moves.log_probs[0, 0].tolist(), strict=True)
        return [(node, log_prob) for node, log_prob in pairs if allowed[0, 0, node]]

    def options(self, partial, width):
        """Each move with its score, and with what it is ranked by for a place in the pool."""
        weight = self.weight(width) / self.problems.spacing.item()
        moves = self.moves(partial)
        total = sum(np.exp(log_prob / tuned.SOFTENING) for _, log_prob in moves)
        for node, log_prob in moves:
            rating = log_prob - tuned.SOFTENING * np.log(total)
            excess = self.estimate((*partial.path, node)) - self.estimate(partial.path)
            score = partial.score + rating - weight * excess
            yield partial, node, score, score if self.appraisal is None else partial.score + rating

    def extended(self, partial, node, score):
        state = advance(self.problems, partial.state, torch.tensor([[node]]))
        memory = self.policy.remember(self.encoding, state.position, partial.memory)
        return Partial((*partial.path, node), score, state, memory, partial.correction)

    def weight(self, width):
        full = tuned.DISTANCE_WEIGHT if self.appraisal is None else tuned.VALUE_WEIGHT
        return full * (1 - 1 / width)

    def corrected(self, partial, width):
        """With the value network's opinion in place of that on the partial solution before it."""
        if self.appraisal is None:
            return partial
        now = self.policy.correction(self.problems, self.appraisal, partial.state, partial.memory)
        score = partial.score - self.weight(width) * (now.item() - partial.correction)
        return replace(partial, score=score, correction=now.item())

    def merged(self, pool):
        leaders, kept = {}, []
        for partial in sorted(pool, key=lambda partial: self.length(partial.path)):
            key = frozenset(partial.path) - {0}, partial.path[-1]
            leader = leaders.setdefault(key, partial)
            if leader is not partial and (self.resources(leader) >= self.resources(partial)).all():
                leader.score = max(leader.score, partial.score)
            else:
                kept.append(partial)
        return kept

    def resources(self, partial):
        state = partial.state
        vehicles = min(state.vehicles_left.item(), len(self.customers - set(partial.path)))
        return np.array([state.room.item(), vehicles, -state.clock.item(), -state.worked.item()])

    def within_fleet(self, partial):
        if self.instance.vehicles is None:
            return True
        left = self.customers - set(partial.path)
        later = self.instance.vehicles - partial.path.count(0) - 1
        if not left:
            return self.instance.vehicles >= len(self.routes(partial.path))
        share = sum(self.instance.demands[c] for c in left) / self.instance.capacity
        return later >= 0 and share <= self.room(partial.path) + later + 1e-9

    def estimate(self, path):
        """The length so far, and the estimate of what is to come."""
        marginal = marginal_costs(self.problems)[0].tolist()
        home = self.distance[path[-1] if path else 0, 0]
        ahead = sum(marginal[c] for c in self.customers - set(path))
        return self.length(path) + ahead + home * (1 - 2 * self.room(path))

    def room(self, path):
        on_board = self.routes(path)[-1] if path and path[-1] else []
        return 1 - self.instance.demands[on_board].sum() / self.instance.capacity

    def length(self, path):
        return sum(self.distance[a, b] for a, b in zip((0, *path), path, strict=False))

    def finished(self, partial):
        return set(partial.path) >= self.customers and partial.path[-1] == 0

    @staticmethod
    def routes(path):
        routes = [[]]
        for node in path:
            routes[-1].append(node) if node else routes.append([])
        return [route for route in routes if route]
