"""Rollouts of the attention model on a CPU. They record each situation for the gradient pass."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from cvrp_ray.solvers.rl.attention import dispatch, situation
from cvrp_ray.solvers.rl.attention.compiled.dispatch import Dispatching
from cvrp_ray.solvers.rl.attention.compiled.dispatch import sample as sample_fleet
from cvrp_ray.solvers.rl.attention.compiled.driving import Drivings, EncodedFleet
from cvrp_ray.solvers.rl.attention.compiled.environment import Encoded, Singles, States
from cvrp_ray.solvers.rl.attention.compiled.network import MOVES, Dense, Layers, sample
from cvrp_ray.solvers.rl.attention.compiled.situation import Recording
from cvrp_ray.solvers.rl.attention.model import (
    SCORE_GAIN,
    SUMMARY,
    AttentionEncoding,
    AttentionPolicy,
    FleetRater,
    Rater,
)
from cvrp_ray.solvers.rl.attention.situation import Situation
from cvrp_ray.solvers.rl.environment import PartialSolutions, start
from cvrp_ray.solvers.rl.problems import Problems, TimeRules, rows
from cvrp_ray.training.episodes import Rollouts, penalised


def compiled_rollouts(
    policy: AttentionPolicy, problems: Problems, count: int, random: torch.Generator
) -> Rollouts:
    encoding, state = policy.encode(problems), start(problems, count)
    memory = policy.remember(encoding, state.position, None)
    draws = torch.rand((len(problems.demand), problems.most_steps, count), generator=random)
    rater = policy if problems.fleet is None or policy.fleet is None else policy.fleet
    record, network = _empty_record(draws.shape, problems, rater), _network(rater, count)
    fleets = (
        _Fleets(rater, problems, encoding, state, draws.shape)
        if isinstance(rater, FleetRater)
        else None
    )
    lengths = []
    for index, problem in enumerate(_encoded(problems, encoding)):
        states = States(*(field[index].numpy() for field in (*state[:-1], memory)))
        own = Recording(**{name: field[index].numpy() for name, field in record.items()})
        if fleets is None:
            lengths.append(sample(problem, network, states, own, draws[index].numpy()))
        else:
            fleet, dispatcher, driving = fleets.of(index)
            lengths.append(
                sample_fleet(
                    problem, fleet, network, dispatcher, states, driving, own, draws[index].numpy()
                )
            )
    # A problem's record ends when its states do. After that they stay at the depot, for certain.
    recorded = count * torch.tensor(lengths)[:, None]
    record = {name: field.flatten(1, 2) for name, field in record.items()}

    def log_probs_at(steps: Tensor) -> Tensor:
        real = steps < recorded
        seen = Situation(*(rows(record[name], steps * real) for name in Situation._fields))
        seen = seen if problems.times else seen._replace(timing=None)
        choice = rows(record["choice"], steps * real)[..., None]
        log_probs = rater.log_probs(encoding, seen)
        if fleets is not None:
            starts = fleets.rater.recorded_starts(encoding, seen, fleets.choices_at(steps * real))
            log_probs = torch.where(seen.position[..., None] == 0, starts, log_probs)
        return log_probs.gather(2, choice)[..., 0] * real

    steps = torch.arange(count * max(lengths))
    real = steps < recorded
    choice = record["choice"][:, : len(steps)] * real
    return Rollouts(
        costs=penalised(state.cost, state.vehicles_left, state.customers_left),
        nodes=record["nodes"].gather(2, choice[..., None])[..., 0] * choice.sign(),
        log_probs=record["log_prob"][:, : len(steps)].where(real, 0),
        log_probs_at=log_probs_at,
        encoding=encoding,
    )


class _Fleets:
    """What the kernel for problems with a fleet needs besides, and what it records besides."""

    def __init__(
        self,
        rater: FleetRater,
        problems: Problems,
        encoding: AttentionEncoding,
        state: PartialSolutions,
        shape: torch.Size,
    ) -> None:
        fleet, offers, driving, net = (
            problems.fleet,
            encoding.offers,
            state.driving,
            rater.dispatcher,
        )
        assert fleet is not None and offers is not None and driving is not None
        self.rater = rater
        self.fleets = list(
            _by_problem(
                EncodedFleet, fleet._asdict() | offers._asdict() | {"spacing": problems.spacing}
            )
        )
        sums = {"wanted": fleet.amounts.sum(1), "sums": offers.sums.double().sum(1)}
        self.driving = driving._asdict() | driving.load._asdict()
        self.driving |= {name: each[:, None].repeat(1, shape[2], 1) for name, each in sums.items()}
        weights = (
            net.embed_outlook.weight.T,
            net.embed_rest.weight.T,
            net.rivals.weight.T,
            net.rivals.bias,
            net.compare.weight.T,
            dispatch.LOGIT_GAIN * net.score.weight[0],
        )
        self.weights = list(map(_array, weights))
        self.choices = dispatch.Choices(
            outlook=torch.empty((*shape, fleet.types, dispatch.TYPE_FEATURES)),
            left=torch.zeros((*shape, 2)),
            allowed=torch.empty((*shape, fleet.types), dtype=torch.bool),
        )
        self.hidden = np.empty((fleet.types + 4, dispatch.WIDTH), np.float32)

    def of(self, index: int) -> tuple[EncodedFleet, Dispatching, Drivings]:
        recorded = (field[index].numpy() for field in self.choices)
        driving = Drivings(*(self.driving[name][index].numpy() for name in Drivings._fields))
        return (
            self.fleets[index],
            Dispatching._make((*self.weights, *recorded, self.hidden)),
            driving,
        )

    def choices_at(self, steps: Tensor) -> dispatch.Choices:
        """Only the allowed types were described."""
        outlook, left, allowed = (rows(field.flatten(1, 2), steps) for field in self.choices)
        return dispatch.Choices(outlook.where(allowed[..., None], 0), left, allowed)


def _encoded(problems: Problems, encoding: AttentionEncoding) -> Iterator[Encoded]:
    unused = torch.zeros(len(problems.demand), 1, dtype=torch.float64)
    times = problems.times or TimeRules(unused[..., None], *[unused] * 5)
    tensors = problems._asdict() | times._asdict() | encoding._asdict() | encoding.roles._asdict()
    tensors |= {
        "legs": encoding.geometry.legs.movedim(1, -1),
        "mean_share": encoding.geometry.mean_share,
        "timed": torch.full(unused.shape, problems.times is not None),
    }
    return _by_problem(Encoded, tensors)


def _by_problem(kind: Any, tensors: dict[str, Any]) -> Iterator[Any]:
    """A named tuple of arrays and numbers for each problem."""
    arrays = [_array(tensors[name]) for name in kind._fields]
    scalars = [each in (bool, int, float) for each in kind.__annotations__.values()]
    for own in zip(*arrays, strict=True):
        yield kind(*(a.item() if scalar else a for a, scalar in zip(own, scalars, strict=True)))


def _network(policy: Rater, count: int) -> Layers:
    def dense(weight: Tensor, height: int, bias: Tensor | None = None) -> Dense:
        bias = torch.zeros(len(weight)) if bias is None else bias
        return Dense(_array(weight.T), _array(bias), np.empty((height, len(weight)), np.float32))

    of_state, of_summary = policy.embed_state.weight.tensor_split([-SUMMARY], dim=1)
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


def _empty_record(shape: torch.Size, problems: Problems, rater: Rater) -> dict[str, Tensor]:
    """The fields of `Recording`, each of `shape`, (B, steps, R), and its own dimensions."""
    return {
        "position": torch.empty(shape, dtype=torch.int64),
        "nodes": torch.empty((*shape, MOVES), dtype=torch.int64),
        "rivalry": torch.empty((*shape, MOVES)),
        "rest": torch.empty((*shape, problems.demand.shape[1])),
        "state": torch.empty((*shape, rater.embed_state.in_features - SUMMARY)),
        "moves": torch.empty((*shape, MOVES, rater.embed_move.in_features)),
        "timing": torch.empty((*shape, MOVES, situation.TIMING_FEATURES if problems.times else 0)),
        "prior": torch.empty((*shape, MOVES)),
        "choice": torch.empty(shape, dtype=torch.int64),
        "log_prob": torch.empty(shape),
    }


def _array(tensor: Tensor) -> Singles:
    return tensor.detach().contiguous().numpy()
