"""The policy's layers for one problem, and the sampling of whole solutions from them."""

import math
from typing import NamedTuple

import numba
import numpy as np

from cvrp_ray.jit import helper, inlined, kernel, view
from cvrp_ray.solvers.rl.attention.compiled.environment import Encoded, Singles, States, advance
from cvrp_ray.solvers.rl.attention.compiled.situation import At, Recording, observe
from cvrp_ray.solvers.rl.attention.situation import SHORTLIST

MOVES = SHORTLIST + 1
ZERO = np.float32(0)
NEGLIGIBLE = 30
"""A move whose logit is this far below the best is never drawn."""


class Dense(NamedTuple):
    """A linear layer, and the array that holds its output."""

    weight: Singles  # (inputs, outputs)
    bias: Singles
    out: Singles  # (R or R * MOVES, outputs)


class Layers(NamedTuple):
    embed_state: Dense
    embed_summary: Dense
    context: Dense
    embed_move: Dense
    embed_timing: Dense
    rivals: Dense
    compare: Dense
    score: Dense
    summary: Singles  # (R, SUMMARY)
    pooled: Singles  # (R, 2 * hidden): the input of `rivals`


@helper
def rescore(problem: Encoded, network: Layers, record: Recording, step: int) -> None:
    """Leaves the scores in `network.score.out`."""
    count, pooled = len(network.summary), network.pooled
    width = pooled.shape[1] // 2
    _multiply(record.rest[step], problem.as_unvisited, network.summary)
    context = _product(network.embed_state, record.state[step])
    summary = _product(network.embed_summary, network.summary)
    for rollout in range(count):
        origin = problem.as_origin[record.position[step, rollout]]
        for i in range(width):
            total = (
                context[rollout, i] + summary[rollout, i] + origin[i] + network.embed_state.bias[i]
            )
            context[rollout, i] = max(total, ZERO)
            pooled[rollout, i], pooled[rollout, width + i] = ZERO, context[rollout, i]

    shift = _biased(network.context, context)
    hidden = _product(network.embed_move, record.moves[step])
    if problem.timed:
        timing = _product(network.embed_timing, record.timing[step])
        for row in range(count * MOVES):
            for i in range(width):
                hidden[row, i] += timing[row, i]
    for row in range(count * MOVES):
        rollout, move = divmod(row, MOVES)
        target, weight = record.nodes[step, rollout, move], record.rivalry[step, rollout, move]
        for i in range(width):
            hidden[row, i] = max(
                hidden[row, i] + problem.as_target[target, i] + shift[rollout, i], ZERO
            )
            pooled[rollout, i] += weight * hidden[row, i]

    rivals, compared = _biased(network.rivals, pooled), _product(network.compare, hidden)
    for row in range(count * MOVES):
        for i in range(compared.shape[1]):
            compared[row, i] = max(compared[row, i] + rivals[row // MOVES, i], ZERO)
    _product(network.score, compared)


@view
def _product(layer: Dense, inputs: Singles) -> Singles:
    _multiply(inputs, layer.weight, layer.out)
    return layer.out


@view
def _biased(layer: Dense, inputs: Singles) -> Singles:
    out = _product(layer, inputs)
    for row in range(out.shape[0]):
        for i in range(out.shape[1]):
            out[row, i] += layer.bias[i]
    return out


@numba.njit(_nrt=True)  # type: ignore[call-overload, untyped-decorator]
def _multiply(inputs: Singles, weight: Singles, out: Singles) -> None:
    """Allocates nothing, but Numba's bridge to BLAS compiles only with its runtime on."""
    np.dot(inputs.reshape(len(out), len(weight)), weight, out)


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
            draw(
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
def draw(scores: Singles, record: Recording, at: At, uniform: float) -> None:
    """Overwrites the scores with the moves' weights."""
    best, total = np.float32(-np.inf), 0.0
    for move in range(MOVES):
        scores[move] += record.prior[at][move]
        best = max(best, scores[move])
    for move in range(MOVES):
        scores[move] = math.exp(scores[move] - best) if scores[move] > best - NEGLIGIBLE else 0
        total += scores[move]
    left, choice = uniform * total, 0
    for move in range(MOVES):
        if scores[move] > 0 and left >= 0:
            left, choice = left - scores[move], move
    record.choice[at], record.log_prob[at] = choice, math.log(scores[choice] / total)
