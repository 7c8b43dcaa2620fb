"""The warm start: make the moves of `heuristic` likely. Its routes are kept on disk."""

import uuid
from collections.abc import Iterable, Iterator
from io import BytesIO
from pathlib import Path

import numpy as np
import polars as pl
import torch
from torch import Tensor

from cvrp_ray.formats.io.output import write_whole
from cvrp_ray.problem import Instance, Routes
from cvrp_ray.solvers.rl.policy import Policy
from cvrp_ray.solvers.rl.problems import stack
from cvrp_ray.solvers.rl.subproblem import problem_of
from cvrp_ray.solvers.solve import solve
from cvrp_ray.training.data import Example
from cvrp_ray.training.episodes import moves_at, replay
from cvrp_ray.training.settings import Settings

TOURS = 2
"""Orders in which each solution is driven. They share one pass of the encoder."""
SCREENING_WEIGHT = 0.3
TIME_LIMIT = 60.0
LABELS_PER_FILE = 500
SCHEMA = pl.Schema({"instance_hash": pl.String(), "routes": pl.List(pl.List(pl.Int32))})


def labelled(
    instances: Iterable[Instance], folder: Path, iterations: int = Settings.label_iterations
) -> Iterator[tuple[Instance, Routes | None]]:
    """Each instance with its routes, if it has any. Only those not yet in `folder` are solved."""
    known = dict(row for file in folder.glob("*.parquet") for row in pl.read_parquet(file).rows())
    fresh: dict[str, Routes | None] = {}
    try:
        for instance in instances:
            if instance.hash not in known:
                known[instance.hash] = fresh[instance.hash] = _teacher_routes(instance, iterations)
            if len(fresh) == LABELS_PER_FILE:
                _store(fresh, folder)
                fresh = {}
            yield instance, known[instance.hash]
    finally:
        if fresh:
            _store(fresh, folder)


def _teacher_routes(instance: Instance, iterations: int) -> Routes | None:
    options = {"iterations": iterations * instance.customers}
    return solve(instance, "heuristic", time_limit=TIME_LIMIT, options=options).routes


def _store(labels: dict[str, Routes | None], folder: Path) -> None:
    table = BytesIO()
    pl.DataFrame(list(labels.items()), schema=SCHEMA, orient="row").write_parquet(table)
    write_whole(folder / f"{uuid.uuid4().hex}.parquet", table.getvalue())


def imitation_loss(policy: Policy, batch: list[Example], rng: np.random.Generator) -> Tensor:
    """The mean negative log-likelihood of a right move. At the depot, any route may come next."""
    views = [problem_of(example.instance).view(int(rng.integers(8)), 1) for example in batch]
    problems = stack(views, policy.device)
    episodes = replay(problems, [[_tour(e, rng) for _ in range(TOURS)] for e in batch])
    steps = torch.arange(episodes.nodes.shape[1], device=policy.device).expand_as(episodes.nodes)
    moves = moves_at(policy, problems, policy.encode(problems), episodes, steps)

    at_depot = (episodes.states.position == 0)[..., None]
    starts = _route_starts(batch, problems.demand.shape[1]).to(policy.device)
    right = (starts[:, None] & at_depot).scatter(2, episodes.nodes[..., None], True)
    right &= episodes.allowed & ~episodes.states.finished[..., None]
    loss = _surprise(moves.log_probs, right.gather(2, moves.nodes))
    if moves.screening is not None:
        loss = loss + SCREENING_WEIGHT * _surprise(moves.screening, right)
    return loss


def _surprise(logits: Tensor, right: Tensor) -> Tensor:
    """The mean over the steps at which a right move is on offer."""
    counts = right.any(-1)
    chance = (logits.softmax(-1) * right).sum(-1)
    return -((chance + 1e-12).log() * counts).sum() / counts.sum().clamp(min=1)


def _tour(example: Example, rng: np.random.Generator) -> list[int]:
    """The routes in a random order, far ones tending to come first, and in random directions."""
    instance, routes = example
    assert routes is not None
    reach = instance.distances(np.zeros(1, np.int64), np.arange(instance.customers + 1))
    blur = rng.choice([0.1, 0.5, 2]) * reach.std()
    tour = []
    for route in sorted(routes, key=lambda route: blur * rng.normal() - reach[route].max()):
        tour += [*(route[::-1] if instance.symmetric and rng.random() < 0.5 else route), 0]
    return tour


def _route_starts(batch: list[Example], nodes: int) -> Tensor:
    """(B, N): the customers at which a route can begin."""
    starts = np.zeros((len(batch), nodes), bool)
    for row, (instance, routes) in zip(starts, batch, strict=True):
        for route in routes or []:
            row[[route[0], route[-1 if instance.symmetric else 0]]] = True
    return torch.from_numpy(starts)
