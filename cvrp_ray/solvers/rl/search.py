"""What `rl` knows of one instance, from pass to pass and from round to round."""

from itertools import permutations

import numpy as np

from cvrp_ray.problem.arrays import Routes
from cvrp_ray.solvers.attempt import Attempt
from cvrp_ray.solvers.rl.exchanges import Exchange, combined
from cvrp_ray.solvers.rl.groups import Group, Neighbourhoods
from cvrp_ray.solvers.rl.incumbent import Incumbent
from cvrp_ray.solvers.rl.regions import MAX_CUSTOMERS, regions
from cvrp_ray.solvers.rl.subproblem import Prepared

SIZES = (24, 36, 30, 48, 20, 40, 60)
"""The customers in a group, round by round. Each size finds what the others have missed."""
ROUND_CUSTOMERS = (600, 3000)
"""A round's groups hold about as many customers as the instance, within these limits."""
LONG_ROUTE = 30
"""Where the routes have more stops than this on average, every other round rebuilds segments."""
JOINED = 8
"""So many of the shortest routes are tried end to end, if they are too long to be rebuilt."""


class Search:
    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt
        self.prepared = Prepared(attempt.instance)
        self.regions = regions(self.prepared)
        self.rng = np.random.default_rng(attempt.seed)
        self.incumbent: Incumbent | None = None
        self.rounds = 0
        self.idle_rounds = 0
        """Those since the last one that made progress."""
        self.round_seconds = 0.0
        """What the last round took."""
        self._by_region: list[Routes | None] = [None] * len(self.regions)

    def end_pass(self, found: list[Routes | None]) -> None:
        """Takes each region's routes. Rounds begin with the best so far, perhaps the user's."""
        self._by_region = list(
            map(combined, self.regions, zip(self._by_region, found, strict=True))
        )
        if all(self._by_region):
            routes = [route for own in self._by_region for route in own or []]
            self.incumbent = Incumbent(self.prepared, routes)
            self._offer()
        if (best := self.attempt.routes) is not None:
            self.incumbent = Incumbent(self.prepared, best)

    def groups(self) -> list[Group]:
        """Those of the next round."""
        assert self.incumbent is not None
        routes, instance = self.incumbent.routes, self.attempt.instance
        around = Neighbourhoods(self.prepared, routes, self.rng)
        size, draw = SIZES[self.rounds % len(SIZES)], around.neighbours
        long = instance.customers > LONG_ROUTE * len(routes) and instance.time_windows is None
        if not self.incumbent.within_fleet:
            draw = around.emptying
        elif long and self.rounds % 2 == 0:
            draw = around.segment
        groups = []
        wanted = int(np.clip(instance.customers, *ROUND_CUSTOMERS))
        while wanted > 0:
            groups.append(draw(size) or around.segment(size))
            wanted -= max(len(groups[-1].subproblem.nodes), size)
        return groups

    def end_round(self, groups: list[Group], found: list[Routes | None], seconds: float) -> None:
        assert self.incumbent is not None
        exchanges = [
            Exchange(group.routes, [(*group.before, *route, *group.after) for route in routes])
            for group, routes in zip(groups, found, strict=True)
            if routes is not None
        ]
        if not self.incumbent.within_fleet:
            pairs = permutations(sorted(self.incumbent.routes, key=len)[:JOINED], 2)
            exchanges += [Exchange([a, b], [a + b]) for a, b in pairs if len(a + b) > MAX_CUSTOMERS]
        improved = self.incumbent.update(exchanges)
        self.rounds += 1
        self.idle_rounds = 0 if improved else self.idle_rounds + 1
        self.round_seconds = seconds
        self._offer()

    def conclude(self) -> None:
        """Records the rounds, and why there is no solution if there is none."""
        attempt = self.attempt
        if self.rounds:
            attempt.details["rounds"] = self.rounds
        if attempt.solution is not None:
            return
        if self.incumbent is not None:
            attempt.message = (
                f"No solution was found within the fleet of {attempt.instance.vehicles}. "
                f"The fewest routes were {len(self.incumbent.routes)}."
            )
        elif "cut_short" in attempt.details or attempt.remaining() <= 0:
            attempt.message = "The time ran out before a beam was complete. Give rl more."
        else:
            attempt.message = "No beam ended within the rules on time."

    def _offer(self) -> None:
        assert self.incumbent is not None
        if self.incumbent.within_fleet and self.incumbent.cost < self.attempt.cost:
            self.attempt.offer(self.incumbent.routes)
