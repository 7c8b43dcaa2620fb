"""Samples whole solutions of one lane."""

import math

import numpy as np

from cvrp_ray.solvers.jit import inlined, kernel
from cvrp_ray.solvers.rl.attention.compiled.environment import Lane, Singles, Walks, advance
from cvrp_ray.solvers.rl.attention.compiled.network import MOVES, Network, rescore
from cvrp_ray.solvers.rl.attention.compiled.situation import At, Record, observe

NEGLIGIBLE = 30
"""A move whose logit is this far below the best is never drawn."""


@kernel
def sample(lane: Lane, network: Network, walks: Walks, record: Record, draws: Singles) -> int:
    """Takes every walk to its end, by uniform `draws`, (steps, R). Returns the number of steps."""
    for step in range(len(draws)):
        for walk in range(draws.shape[1]):
            observe(lane, walks, record, (step, walk))
        rescore(lane, network, record, step)
        finished = True
        for walk in range(draws.shape[1]):
            _draw(network.score.out[walk * MOVES :, 0], record, (step, walk), draws[step, walk])
            node = record.nodes[step, walk, record.choice[step, walk]]
            advance(lane, walks, walk, node)
            finished &= node == 0 and walks.customers_left[walk] == 0
        if finished:
            return step + 1
    return len(draws)


@inlined
def _draw(scores: Singles, record: Record, at: At, draw: float) -> None:
    """Overwrites the scores with the moves' weights."""
    best, total = np.float32(-np.inf), 0.0
    for move in range(MOVES):
        scores[move] += record.prior[at][move]
        best = max(best, scores[move])
    for move in range(MOVES):
        scores[move] = math.exp(scores[move] - best) if scores[move] > best - NEGLIGIBLE else 0
        total += scores[move]
    left, choice = draw * total, 0
    for move in range(MOVES):
        if scores[move] > 0 and left >= 0:
            left, choice = left - scores[move], move
    record.choice[at], record.log_prob[at] = choice, math.log(scores[choice] / total)
