"""The `rl` method: a learned policy, decoded by beam search, with no local search."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import torch

from cvrp_ray.problem.instance import Instance
from cvrp_ray.problem.result import Result, TracePoint
from cvrp_ray.solvers.attempt import Attempt, UnsupportedError
from cvrp_ray.solvers.rl.checkpoint import load_policy
from cvrp_ray.solvers.rl.decode import Decoder, lane_bytes
from cvrp_ray.solvers.rl.options import RlOptions, weights_path
from cvrp_ray.solvers.rl.policy import Policy
from cvrp_ray.solvers.solve import DEFAULT_SEED, settle

__all__ = ["load_policy", "prepare", "solve", "solve_batch"]

MAX_CUSTOMERS = 5000
MAX_LANE_BYTES = 3 * 2**30
WIDENINGS = (1, 8, 64)
"""Multiples of the beam width to try in turn, on instances that still have no solution."""


def prepare(instance: Instance, options: RlOptions) -> None:
    with _one_thread():
        _policy(options)


def solve(attempt: Attempt, options: RlOptions) -> None:
    if reason := _too_large(attempt.instance, options.beam_width):
        raise UnsupportedError(reason)
    with _one_thread():
        _search(_policy(options), [attempt], options, attempt.remaining())


def solve_batch(
    policy: Policy, instances: Sequence[Instance], options: RlOptions, *, time_limit: float
) -> list[Result]:
    """Solves instances together on the policy's device, with `time_limit` seconds for each.

    A result's `seconds` is its share of the batch's time, by its number of customers.
    """
    started = time.perf_counter()
    results = [settle(instance) or _refusal(instance, options) for instance in instances]
    attempts = {
        index: Attempt(instances[index], time_limit, DEFAULT_SEED)
        for index, result in enumerate(results)
        if result is None
    }
    _search(policy, list(attempts.values()), options, time_limit * len(attempts))
    customers = sum(attempt.instance.customers for attempt in attempts.values())
    pace = (time.perf_counter() - started) / max(customers, 1)
    return [result or _shared(attempts[index], pace) for index, result in enumerate(results)]


@contextmanager
def _one_thread() -> Iterator[None]:
    """A step is many small operations, and each would wait for any thread whose core is busy."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _search(policy: Policy, attempts: list[Attempt], options: RlOptions, seconds: float) -> None:
    decoder = Decoder(policy, options.symmetries, time.perf_counter() + seconds)
    for width in (options.beam_width * factor for factor in WIDENINGS):
        waiting = [a for a in attempts if a.routes is None or width == options.beam_width]
        waiting = [attempt for attempt in waiting if not _too_large(attempt.instance, width)]
        for index, routes in decoder.search([attempt.instance for attempt in waiting], width):
            waiting[index].offer(routes)
        for attempt in waiting:
            attempt.details.update(model=policy.name, beam_width=width)
            if decoder.hurried:
                attempt.details["cut_short"] = "by the time limit"
                if attempt.routes is None:
                    attempt.message = "The time ran out before a beam was complete. Give rl more."
        if decoder.hurried:
            return
    for attempt in attempts:
        if attempt.routes is None:
            attempt.message = (
                "No beam ended within the fleet and the rules on time, "
                f"up to a width of {attempt.details['beam_width']}."
            )


def _shared(attempt: Attempt, seconds_per_customer: float) -> Result:
    result, seconds = attempt.result(), seconds_per_customer * attempt.instance.customers
    trace = [] if result.cost is None else [TracePoint(seconds, result.cost, None)]
    return replace(result, seconds=seconds, trace=trace)


def _refusal(instance: Instance, options: RlOptions) -> Result | None:
    reason = _too_large(instance, options.beam_width)
    return Result("unsupported", reason) if reason else None


def _too_large(instance: Instance, width: int) -> str | None:
    if instance.customers > MAX_CUSTOMERS:
        return f"rl takes at most {MAX_CUSTOMERS:,} customers. Use heuristic."
    if lane_bytes(instance.customers + 1, width) > MAX_LANE_BYTES:
        return f"A beam of width {width:,} takes too much memory on this instance. Narrow it."
    return None


def _policy(options: RlOptions) -> Policy:
    path = weights_path(options.model).resolve()
    return _warm_policy(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=4)
def _warm_policy(path: Path, modified: int) -> Policy:
    """Loads a policy, again if its file has changed, and pays for PyTorch's first calls."""
    policy = load_policy(path)
    tiny = Instance(coordinates=[[0, 0], [0, 1], [1, 1]], demands=[0, 1, 1], capacity=2)
    solve_batch(policy, [tiny], RlOptions(), time_limit=60)
    return policy
