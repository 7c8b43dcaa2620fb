"""Finds routes for many instances at once, within memory and a time limit."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import torch
from torch import Tensor

from cvrp_ray.problem.arrays import Routes
from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.rl.beam import BeamSearch
from cvrp_ray.solvers.rl.policy import Policy
from cvrp_ray.solvers.rl.problems import FAR, MIN_NODES, Lane, lane_of, stack

BYTES_PER_LEG = 120
BYTES_PER_BEAM_AND_NODE = 400
CPU_BATCH_BYTES = 128 * 2**20
"""Larger batches are no faster on a CPU."""
MAX_PADDING = 1.5
"""A batch's largest instance has at most this many times the nodes of its smallest."""
STEPS_PER_CHECK = 8
"""How often the search looks at the clock and, near the end, asks a GPU if it is done."""
OVERTIME = 0.25
"""Seconds past the deadline in which a search may still finish. Half a solution is of no use."""
LEAST_DROPPED = 8
"""Ended lanes leave a batch once they are this many, and half of it. That copies the others."""


class Solution(NamedTuple):
    cost: float
    place: int  # of its lane in the batch
    path: list[int]


class Decoder:
    """Beam search from several symmetries. Short of time it narrows, and then leaves some out."""

    def __init__(self, policy: Policy, symmetries: int, deadline: float) -> None:
        """`deadline` is on the clock of `time.perf_counter`."""
        self.policy, self.symmetries, self.deadline = policy, symmetries, deadline
        self.hurried = False
        """Whether the time limit has changed the search."""

    def search(self, instances: Sequence[Instance], width: int) -> Iterator[tuple[int, Routes]]:
        """The solutions that may be their instance's best, each with that instance's index."""
        lane = lru_cache(maxsize=1)(lambda index: lane_of(instances[index]))
        cheapest = [math.inf] * len(instances)
        lanes_left, seconds_per_lane = self.symmetries * len(instances), 0.0
        for batch in self._batches(instances, width):
            began = time.perf_counter()
            # An instance's first symmetries may use up all of its time.
            share = min(1, max(len(batch), self.symmetries) / lanes_left)
            allowance = (self.deadline - began) * share
            lanes_left -= len(batch)
            if seconds_per_lane * len(batch) > (1 if self.hurried else 2) * max(allowance, 0):
                self.hurried = True
                batch = [(index, view) for index, view in batch if view == 0]
            if began > self.deadline + OVERTIME:
                self.hurried = True
                return
            if batch:
                lanes = [lane(index).view(view, self.symmetries) for index, view in batch]
                for cost, position, tour in self._decode(lanes, width, began + 0.95 * allowance):
                    index = batch[position][0]
                    # A cost from FAR up may hold a leg that was cut, and then proves nothing.
                    if cost < cheapest[index] or cost >= FAR:
                        cheapest[index] = cost
                        yield index, _routes(tour)
                seconds_per_lane = (time.perf_counter() - began) / len(batch)

    def _batches(
        self, instances: Sequence[Instance], width: int
    ) -> Iterator[list[tuple[int, int]]]:
        """Lists of (instance, symmetry) that are alike in size and rules, and fit in memory."""
        budget = memory_budget(self.policy.device)
        kinds = [(each.timed, max(MIN_NODES, each.customers + 1)) for each in instances]
        batch: list[tuple[int, int]] = []
        for index in sorted(range(len(instances)), key=kinds.__getitem__):
            timed, nodes = kinds[index]
            first_timed, fewest = kinds[batch[0][0]] if batch else kinds[index]
            alike = timed == first_timed and nodes <= MAX_PADDING * fewest
            for view in range(self.symmetries):
                full = (len(batch) + 1) * lane_bytes(nodes, width) > budget
                if batch and (full or (view == 0 and not alike)):
                    yield batch
                    batch = []
                batch.append((index, view))
        if batch:
            yield batch

    @torch.inference_mode()
    def _decode(self, lanes: list[Lane], width: int, due: float) -> list[Solution]:
        """The solution of each lane that ends in one, cheapest first."""
        search = BeamSearch(self.policy, stack(lanes, self.policy.device))
        sizes = [len(lane.points) - 1 for lane in lanes]
        places = torch.arange(len(lanes), device=self.policy.device)
        solutions: list[Solution] = []
        fewest, expected = min(sizes), max(map(_fewest_steps, lanes))
        checked = time.perf_counter()
        for step in range(1, 2 * max(sizes) + 1):
            search.step(width)
            check = step % STEPS_PER_CHECK == 0
            if step > fewest and (check or self.policy.device.type == "cpu"):
                ended = search.ended()
                if (count := int(ended.sum())) == len(places):
                    break
                if count >= max(LEAST_DROPPED, len(places) / 2):
                    solutions += _solutions(search, places, ended)
                    going = (~ended).nonzero()[:, 0]
                    search.keep(going)
                    places = places[going]
            if not check:
                continue
            now = time.perf_counter()
            needed = (now - checked) / STEPS_PER_CHECK * max(expected - step, 0)
            if now > self.deadline + OVERTIME:
                self.hurried = True
                return sorted(solutions + _solutions(search, places, search.ended()))
            if now + needed > due and width > 1:
                width = max(1, min(width - 1, math.floor(width * (due - now) / (needed + 1e-9))))
                self.hurried = True
            checked = now
        return sorted(solutions + _solutions(search, places, slice(None)))


def lane_bytes(nodes: int, width: int) -> int:
    """An estimate of the most memory that one lane takes."""
    return nodes * (nodes * BYTES_PER_LEG + width * BYTES_PER_BEAM_AND_NODE)


def memory_budget(device: torch.device) -> int:
    return torch.cuda.mem_get_info(device)[0] // 2 if device.type == "cuda" else CPU_BATCH_BYTES


def _solutions(search: BeamSearch, places: Tensor, lanes: slice | Tensor) -> list[Solution]:
    paths, costs = search.tours()
    found = map(Solution, *(each[lanes].tolist() for each in (costs, places, paths)))
    return [solution for solution in found if solution.cost < math.inf]


def _fewest_steps(lane: Lane) -> int:
    return len(lane.points) + int(lane.fixed["demand"].sum() // lane.fixed["capacity"][0])


def _routes(tour: list[int]) -> Routes:
    return [list(stops) for on_road, stops in groupby(tour, key=bool) if on_road]
