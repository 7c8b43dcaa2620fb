"""Finds routes for many problems at once, within memory and a time limit."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from cvrp_ray.problem import Route
from cvrp_ray.solvers.rl import parameters as tuned
from cvrp_ray.solvers.rl.beam import BeamSearch
from cvrp_ray.solvers.rl.policy import Policy
from cvrp_ray.solvers.rl.problems import MIN_NODES, Problem, stack
from cvrp_ray.solvers.rl.subproblem import SubInstance

BYTES_PER_LEG = 120
BYTES_PER_BEAM_AND_NODE = 400
MAX_PROBLEM_BYTES = 3 * 2**30
CPU_BATCH_BYTES = 128 * 2**20
"""Larger batches are no faster on a CPU."""
STEPS_PER_CHECK = 8
"""How often the search asks a GPU, near the end, if it is done."""
STEPS_TIMED = 8
"""The speed is measured over this many steps, so that one slow step narrows nothing."""
LONGEST_TIMED = 0.25
"""Fewer steps must do once they have taken this share of the time that was left."""


class Pace:
    """It first gives up the value network, since narrowing saves little on a small batch."""

    def __init__(self, width: int, steps: int, due: float, *, valued: bool = False) -> None:
        """About so many `steps` should end by `due`, on the clock of `time.perf_counter`."""
        self.width, self.valued, self.steps, self.due = width, valued, steps, due
        self.hurried = False
        self._first, self._began = 1, time.perf_counter()

    def after(self, step: int) -> None:
        """Sets `width` and `valued` for the next step. Steps count from 1."""
        now, timed = time.perf_counter(), step + 1 - self._first
        taken = now - self._began
        if timed == 0:  # This step still extended all the beams from before a narrowing.
            self._began = now
        elif timed == STEPS_TIMED or taken > LONGEST_TIMED * (self.due - self._began):
            self._first, self._began = step + 1, now
            self._fit(taken / timed * max(self.steps - step, 0), self.due - now)

    def _fit(self, needed: float, left: float) -> None:
        if needed > left and self.valued:
            self.valued, self.hurried = False, True
            needed *= 1 - tuned.VALUE_SHARE
        if needed > left and self.width > 1:
            affordable = math.floor(self.width * left / (needed + 1e-9))
            self.width, self.hurried = max(1, min(self.width - 1, affordable)), True
            self._first += 1


class Decoded(NamedTuple):
    place: int  # of its problem in the batch
    nodes: list[int]


class Decoder:
    """Beam search from several symmetries. Short of time it narrows, and then leaves some out."""

    def __init__(
        self,
        policy: Policy,
        symmetries: int,
        deadline: float,
        overtime: float = tuned.OVERTIME,
        *,
        valued: bool = True,
    ) -> None:
        """`deadline` is on the clock of `time.perf_counter`. `valued` is as for `BeamSearch`."""
        self.policy, self.symmetries, self.valued = policy, symmetries, valued
        self.deadline, self.overtime = deadline, overtime
        self.cut_short = False
        """Whether the time limit has changed the search."""

    def search(
        self, subproblems: Sequence[SubInstance], width: int
    ) -> Iterator[tuple[int, list[Route]]]:
        """The solution of each symmetry that ends in one, with its subproblem's index."""
        problem = lru_cache(maxsize=1)(lambda index: subproblems[index].problem())

        def viewed(index: int, view: int) -> Problem:
            own = subproblems[index].view
            return problem(index).view(*((view, self.symmetries) if own is None else (own, 8)))

        views_left, seconds_per_view = self.symmetries * len(subproblems), 0.0
        for batch in self._batches(subproblems, width):
            began = time.perf_counter()
            # A subproblem's first symmetries may use up all of its time.
            share = min(1, max(len(batch), self.symmetries) / views_left)
            allowance = (self.deadline - began) * share
            views_left -= len(batch)
            if seconds_per_view * len(batch) > (1 if self.cut_short else 2) * max(allowance, 0):
                self.cut_short = True
                batch = [(index, view) for index, view in batch if view == 0]
            if began > self.deadline + self.overtime:
                self.cut_short = True
                return
            if batch:
                problems = [viewed(index, view) for index, view in batch]
                for place, tour in self._decode(problems, width, began + 0.95 * allowance):
                    index = batch[place][0]
                    yield index, subproblems[index].routes(tour)
                seconds_per_view = (time.perf_counter() - began) / len(batch)

    def _batches(
        self, subproblems: Sequence[SubInstance], width: int
    ) -> Iterator[list[tuple[int, int]]]:
        """Lists of (subproblem, symmetry) that are alike in size and rules, and fit in memory."""
        budget = memory_budget(self.policy.device)
        kinds = [
            ((each.counts is None, each.timed), max(MIN_NODES, each.size)) for each in subproblems
        ]
        batch: list[tuple[int, int]] = []
        for index in sorted(range(len(subproblems)), key=kinds.__getitem__):
            rules, nodes = kinds[index]
            first_rules, fewest = kinds[batch[0][0]] if batch else kinds[index]
            padding = tuned.MAX_PADDING * (2 if len(batch) * width < tuned.FEW_BEAMS else 1)
            alike = rules == first_rules and nodes <= padding * fewest
            for view in range(self.symmetries):
                full = (len(batch) + 1) * problem_bytes(nodes, width) > budget
                if batch and (full or (view == 0 and not alike)):
                    yield batch
                    batch = []
                batch.append((index, view))
        if batch:
            yield batch

    @torch.inference_mode()
    def _decode(self, problems: list[Problem], width: int, due: float) -> list[Decoded]:
        """The solution of each problem that ends in one."""
        stacked = stack(problems, self.policy.device)
        search = BeamSearch(self.policy, stacked, valued=self.valued and width > 1)
        places = torch.arange(len(problems), device=self.policy.device)
        tours: list[Decoded] = []
        fewest = min(int(p.fleet.get("required", p.fixed["is_customer"]).sum()) for p in problems)
        pace = Pace(
            width, max(map(_fewest_steps, problems)), due, valued=search.appraisal is not None
        )
        for step in range(1, stacked.most_steps + 1):
            search.step(pace.width)
            if step > fewest and (step % STEPS_PER_CHECK == 0 or self.policy.device.type == "cpu"):
                ended = search.ended()
                if (count := int(ended.sum())) == len(places):
                    break
                if count >= max(tuned.LEAST_DROPPED, len(places) / 2):
                    tours += _tours(search, places, ended)
                    going = (~ended).nonzero()[:, 0]
                    search.keep(going)
                    places = places[going]
            if time.perf_counter() > self.deadline + self.overtime:
                self.cut_short = True
                return sorted(tours + _tours(search, places, search.ended()))
            pace.after(step)
            self.cut_short |= pace.hurried
            if not pace.valued:
                search.appraisal = None
        return sorted(tours + _tours(search, places, slice(None)))


def problem_bytes(nodes: int, width: int) -> int:
    """An estimate of the most memory that one problem takes."""
    return nodes * (nodes * BYTES_PER_LEG + width * BYTES_PER_BEAM_AND_NODE)


def fits_in_memory(nodes: int, width: int) -> bool:
    return problem_bytes(nodes, width) <= MAX_PROBLEM_BYTES


def memory_budget(device: torch.device) -> int:
    return torch.cuda.mem_get_info(device)[0] // 2 if device.type == "cuda" else CPU_BATCH_BYTES


def _tours(search: BeamSearch, places: Tensor, index: slice | Tensor) -> list[Decoded]:
    paths, costs = search.tours()
    found = zip(*(each[index].tolist() for each in (costs, places, paths)), strict=True)
    return [Decoded(place, path) for cost, place, path in found if cost < math.inf]


def _fewest_steps(problem: Problem) -> int:
    routes = int(problem.fixed["demand"].sum() // problem.fixed["capacity"][0])
    return len(problem.points) + routes * (2 if problem.fleet else 1)
