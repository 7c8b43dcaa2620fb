"""The Ray actor that keeps policies loaded, and decodes a pack's instances together."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import ray

from cvrp_ray.batch.pack import Pack, Report, Solve
from cvrp_ray.batch.solver import Solver
from cvrp_ray.batch.worker import PREPARATION_SECONDS, failure, worker_row
from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.result import Result
from cvrp_ray.solvers.rl.options import RlOptions

_WARM_UP = Instance(coordinates=[[0, 0], [0, 1], [1, 1]], demands=[0, 1, 1], capacity=2)


class PolicyActor:
    """PyTorch is imported inside the methods, because the driver imports this class too."""

    def __init__(self, checkpoints: dict[str, bytes]) -> None:
        import torch

        torch.set_num_threads(1)
        self._device = "cuda" if ray.get_gpu_ids() and torch.cuda.is_available() else "cpu"
        self._checkpoints = checkpoints
        self._policies: dict[str, Any] = {}

    def ready(self) -> None:
        """Returns once the actor has started."""

    def solve(self, pack: Pack) -> Iterator[Report]:
        solver = pack.solver
        yield Report([], 0.0, PREPARATION_SECONDS)
        if solver.label not in self._policies:
            self._decode(solver, [Solve(_WARM_UP, 0)])
        report = Report([], 0.0, None)
        for batch in [[work] for work in pack.solves] if pack.careful else [pack.solves]:
            yield report._replace(next_within=solver.time_limit * len(batch))
            started = time.perf_counter()
            results = zip(batch, self._decode(solver, batch), strict=True)
            rows = [worker_row(solver, work, self._placed(result)) for work, result in results]
            report = Report(rows, time.perf_counter() - started, None)
        yield report

    def _decode(self, solver: Solver, batch: list[Solve]) -> list[Result]:
        """Halves a batch that fails, which finds the one at fault or a size that fits the GPU."""
        from cvrp_ray.solvers.rl.solver import load_policy, solve_batch

        options = cast(RlOptions, solver.options)
        try:
            if solver.label not in self._policies:
                model = self._checkpoints.get(solver.label, options.model)
                self._policies[solver.label] = load_policy(model, self._device)
            instances = [work.instance for work in batch]
            policy = self._policies[solver.label]
            return solve_batch(policy, instances, options, time_limit=solver.time_limit)
        except Exception as error:
            if len(batch) == 1:
                return [failure(error)]
        half = len(batch) // 2
        return self._decode(solver, batch[:half]) + self._decode(solver, batch[half:])

    def _placed(self, result: Result) -> Result:
        return replace(result, details=result.details | {"device": self._device})
