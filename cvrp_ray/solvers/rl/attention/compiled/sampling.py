"""Samples whole solutions of one problem."""

import math

import numpy as np

from cvrp_ray.jit import inlined, kernel
from cvrp_ray.solvers.rl.attention.compiled.environment import Encoded, Singles, States, advance
from cvrp_ray.solvers.rl.attention.compiled.network import MOVES, Layers, rescore
from cvrp_ray.solvers.rl.attention.compiled.situation import At, Recording, observe

NEGLIGIBLE = 30
"""A move whose logit is this far below the best is never drawn."""


@kernel
def sample(
    problem: Encoded, network: Layers, states: States, record: Recording, draws: Singles
) -> int:
    """Ends every rollout, by uniform `draws`, (steps, R). Returns the number of steps."""
    for step in range(len(draws)):
        for rollout in range(draws.shape[1]):
            observe(problem, states, record, (step, rollout))
        rescore(problem, network, record, step)
        finished = True
        for rollout in range(draws.shape[1]):
            _draw(
                network.score.out[rollout * MOVES :, 0],
                record,
                (step, rollout),
                draws[step, rollout],
            )
            node = record.nodes[step, rollout, record.choice[step, rollout]]
            advance(problem, states, rollout, node)
            finished &= node == 0 and states.customers_left[rollout] == 0
        if finished:
            return step + 1
    return len(draws)


@inlined
def _draw(scores: Singles, record: Recording, at: At, draw: float) -> None:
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
