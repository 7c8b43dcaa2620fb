"""The course of `rl` on a batch of instances: a first pass, and then rounds of rebuilding."""

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from cvrp_ray.problem.arrays import Routes
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.rl.decode import OVERTIME, Decoder, fits_in_memory
from cvrp_ray.solvers.rl.exchanges import combined
from cvrp_ray.solvers.rl.options import RlOptions
from cvrp_ray.solvers.rl.policy import Policy
from cvrp_ray.solvers.rl.search import Search
from cvrp_ray.solvers.rl.shared_time import Stopwatch
from cvrp_ray.solvers.rl.subproblem import Subproblem

WIDENINGS = (8, 64)
"""Multiples of the beam width to try in turn, on instances that still have no solution."""
WIDENING_SHARE = 0.3
"""The part of the remaining time that each may take, so that some is left to repair the fleet."""
REGIONS_SHARE = 0.25
"""The part of the time that regions may take if rounds follow, which make better use of it."""

ROUND_WIDENING = 2
"""A group's beam is this many times the option's width. It is decoded from one symmetry only."""
REPAIR_PATIENCE = 20
"""Beyond the option `rounds`, a fleet's repair ends after this many rounds without progress."""


class Passes:
    """Decodes for all its instances together. Each has a `Search`, and a time limit of its own."""

    def __init__(self, policy: Policy, options: RlOptions, attempts: Sequence[Attempt]) -> None:
        self.policy, self.options, self.stopwatch = policy, options, Stopwatch()
        self.searches = [Search(attempt) for attempt in attempts]
        for attempt in attempts:
            attempt.details.update(model=policy.name, weights=policy.digest)

    def run(self) -> None:
        self._first_pass()
        while active := [search for search in self.searches if self._goes_on(search)]:
            self._round(active)
        for search in self.searches:
            search.conclude()

    def _first_pass(self) -> None:
        symmetries, width = self.options.symmetries, self.options.beam_width
        large = [search for search in self.searches if len(search.regions) > 1]
        small = [search for search in self.searches if len(search.regions) == 1]
        self._construct(small, symmetries, width)
        # A greedy pass comes first, since a solution needs routes for every region.
        self._construct(large, 1, 1)
        if (symmetries, width) != (1, 1):
            repairs = any(s.incumbent and not s.incumbent.within_fleet for s in large)
            share = REGIONS_SHARE if self.options.rounds or repairs else 1
            self._construct(large, symmetries, width, share)

        for wider in (width * factor for factor in WIDENINGS):
            waiting = [search for search in small if _needs_another_try(search)]
            waiting = [s for s in waiting if fits_in_memory(s.attempt.instance.nodes, wider)]
            self._construct(waiting, symmetries, wider, WIDENING_SHARE)
        waiting = [search for search in small if _needs_another_try(search)]
        waiting = [search for search in waiting if search.attempt.instance.vehicles is not None]
        for search in waiting:
            search.regions = [replace(search.regions[0], vehicles=None)]
        self._construct(waiting, symmetries, width)

    def _construct(
        self, searches: list[Search], symmetries: int, width: int, share: float = 1
    ) -> None:
        """Decodes the searches' regions, in a share of the time that they have left."""
        if not searches:
            return
        overtime = OVERTIME if share == 1 else 0
        decoder = Decoder(self.policy, symmetries, _deadline(searches, share), overtime)
        regions = [region for search in searches for region in search.regions]
        found = iter(_decoded(decoder, regions, width))
        attempts = [search.attempt for search in searches]
        self.stopwatch.charge(attempts, [attempt.instance.customers for attempt in attempts])
        for search in searches:
            search.end_pass(list(islice(found, len(search.regions))))
            search.attempt.details["beam_width"] = width
            if decoder.cut_short:
                search.attempt.details["cut_short"] = "by the time limit"

    def _goes_on(self, search: Search) -> bool:
        # Short of time a round narrows its beams, but it cannot get by on much less than this.
        if search.incumbent is None or search.attempt.remaining() <= search.round_seconds / 2:
            return False
        repairing = not search.incumbent.within_fleet and search.idle_rounds < REPAIR_PATIENCE
        return repairing or search.rounds < self.options.rounds

    def _round(self, searches: list[Search]) -> None:
        groups = [search.groups() for search in searches]
        subproblems = [group.subproblem for own in groups for group in own]
        # The value network would halve the number of rounds, and was trained on no groups.
        decoder = Decoder(self.policy, 1, _deadline(searches, 1), overtime=0, valued=False)
        found = iter(_decoded(decoder, subproblems, ROUND_WIDENING * self.options.beam_width))
        work = [sum(len(group.subproblem.nodes) for group in own) for own in groups]
        seconds = self.stopwatch.charge([search.attempt for search in searches], work)
        for search, own, taken in zip(searches, groups, seconds, strict=True):
            search.end_round(own, list(islice(found, len(own))), taken)


def _deadline(searches: list[Search], share: float) -> float:
    return time.perf_counter() + share * sum(search.attempt.remaining() for search in searches)


def _needs_another_try(search: Search) -> bool:
    return search.incumbent is None and search.attempt.remaining() > 0


def _decoded(decoder: Decoder, subproblems: list[Subproblem], width: int) -> list[Routes | None]:
    found: list[list[Routes]] = [[] for _ in subproblems]
    for index, routes in decoder.search(subproblems, width):
        found[index].append(routes)
    return list(map(combined, subproblems, found))
