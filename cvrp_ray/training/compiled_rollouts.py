"""Rollouts of the attention model on a CPU. They record each situation for the gradient pass."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from cvrp_ray.solvers.rl.attention import situation
from cvrp_ray.solvers.rl.attention.compiled.environment import Encoded, Singles, States
from cvrp_ray.solvers.rl.attention.compiled.network import MOVES, Dense, Layers, sample
from cvrp_ray.solvers.rl.attention.compiled.situation import Recording
from cvrp_ray.solvers.rl.attention.model import (
    SCORE_GAIN,
    SUMMARY,
    AttentionEncoding,
    AttentionPolicy,
)
from cvrp_ray.solvers.rl.attention.situation import Situation
from cvrp_ray.solvers.rl.environment import start
from cvrp_ray.solvers.rl.problems import Problems, TimeRules, rows
from cvrp_ray.training.episodes import Rollouts, penalised


def compiled_rollouts(
    policy: AttentionPolicy, problems: Problems, count: int, random: torch.Generator
) -> Rollouts:
    encoding, state = policy.encode(problems), start(problems, count)
    memory = policy.remember(encoding, state.position, None)
    batch, nodes = problems.demand.shape
    draws = torch.rand((batch, 2 * (nodes - 1), count), generator=random)
    record, network = _empty_record(draws.shape, problems), _network(policy, count)
    lengths = []
    for index, problem in enumerate(_encoded(problems, encoding)):
        states = States(*(field[index].numpy() for field in (*state, memory)))
        own = Recording(**{name: field[index].numpy() for name, field in record.items()})
        lengths.append(sample(problem, network, states, own, draws[index].numpy()))
    # A problem's record ends when its states do. After that they stay at the depot, for certain.
    recorded = count * torch.tensor(lengths)[:, None]
    record = {name: field.flatten(1, 2) for name, field in record.items()}

    def log_probs_at(steps: Tensor) -> Tensor:
        real = steps < recorded
        seen = Situation(*(rows(record[name], steps * real) for name in Situation._fields))
        seen = seen if problems.times else seen._replace(timing=None)
        choice = rows(record["choice"], steps * real)[..., None]
        return policy.log_probs(encoding, seen).gather(2, choice)[..., 0] * real

    steps = torch.arange(count * max(lengths))
    real = steps < recorded
    choice = record["choice"][:, : len(steps)] * real
    return Rollouts(
        costs=penalised(state.cost, state.vehicles_left, state.customers_left),
        nodes=record["nodes"].gather(2, choice[..., None])[..., 0] * real,
        log_probs=record["log_prob"][:, : len(steps)].where(real, 0),
        log_probs_at=log_probs_at,
        encoding=encoding,
    )


def _encoded(problems: Problems, encoding: AttentionEncoding) -> Iterator[Encoded]:
    unused = torch.zeros(len(problems.demand), 1, dtype=torch.float64)
    times = problems.times or TimeRules(unused[..., None], *[unused] * 5)
    tensors = problems._asdict() | times._asdict() | encoding._asdict() | encoding.roles._asdict()
    tensors |= {
        "legs": encoding.geometry.legs.movedim(1, -1),
        "mean_share": encoding.geometry.mean_share,
        "timed": torch.full(unused.shape, problems.times is not None),
    }
    arrays = {name: _array(tensors[name]) for name in Encoded._fields}
    scalars = {name for name, kind in Encoded.__annotations__.items() if kind in (bool, int, float)}
    for index in range(len(unused)):
        yield Encoded(
            **{n: a[index].item() if n in scalars else a[index] for n, a in arrays.items()}
        )


def _network(policy: AttentionPolicy, count: int) -> Layers:
    def dense(weight: Tensor, height: int, bias: Tensor | None = None) -> Dense:
        bias = torch.zeros(len(weight)) if bias is None else bias
        return Dense(_array(weight.T), _array(bias), np.empty((height, len(weight)), np.float32))

    of_state, of_summary = policy.embed_state.weight.tensor_split([situation.STATE_FEATURES], dim=1)
    return Layers(
        embed_state=dense(of_state, count, policy.embed_state.bias),
        embed_summary=dense(of_summary, count),
        context=dense(policy.context.weight, count, policy.context.bias),
        embed_move=dense(policy.embed_move.weight, count * MOVES),
        embed_timing=dense(policy.embed_timing.weight, count * MOVES),
        rivals=dense(policy.rivals.weight, count, policy.rivals.bias),
        compare=dense(policy.compare.weight, count * MOVES),
        score=dense(SCORE_GAIN * policy.score.weight, count * MOVES),
        summary=np.empty((count, SUMMARY), np.float32),
        pooled=np.empty((count, policy.rivals.in_features), np.float32),
    )


def _empty_record(shape: torch.Size, problems: Problems) -> dict[str, Tensor]:
    """The fields of `Recording`, each of `shape`, (B, steps, R), and its own dimensions."""
    return {
        "position": torch.empty(shape, dtype=torch.int64),
        "nodes": torch.empty((*shape, MOVES), dtype=torch.int64),
        "rivalry": torch.empty((*shape, MOVES)),
        "rest": torch.empty((*shape, problems.demand.shape[1])),
        "state": torch.empty((*shape, situation.STATE_FEATURES)),
        "moves": torch.empty((*shape, MOVES, situation.MOVE_FEATURES)),
        "timing": torch.empty((*shape, MOVES, situation.TIMING_FEATURES if problems.times else 0)),
        "prior": torch.empty((*shape, MOVES)),
        "choice": torch.empty(shape, dtype=torch.int64),
        "log_prob": torch.empty(shape),
    }


def _array(tensor: Tensor) -> Singles:
    return tensor.detach().contiguous().numpy()
