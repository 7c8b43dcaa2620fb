"""The solution that rounds of rebuilding work on. It may have more routes than the fleet."""

import math
from collections.abc import Iterable

from cvrp_ray.problem.arrays import Routes
from cvrp_ray.problem.evaluation import route_costs
from cvrp_ray.problem.solution import Route
from cvrp_ray.solvers.rl.exchanges import Exchange
from cvrp_ray.solvers.rl.groups import Stops
from cvrp_ray.solvers.rl.subproblem import Prepared


class Incumbent:
    def __init__(self, prepared: Prepared, routes: Routes) -> None:
        self.prepared = prepared
        self.costs = self._priced(map(tuple, routes))
        """The routes, each with its cost."""
        self.fleet = prepared.instance.vehicles or math.inf

    @property
    def routes(self) -> list[Stops]:
        return list(self.costs)

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def within_fleet(self) -> bool:
        return len(self.costs) <= self.fleet

    def update(self, exchanges: list[Exchange]) -> bool:
        """Makes the exchanges that are no worse, best first. Returns whether one was better.

        They may overlap. One whose old routes are gone by its turn is dropped.
        """
        if self.within_fleet:
            exchanges = [part for whole in exchanges for part in whole.independent_parts()]
        costs = self.costs | self._priced(route for each in exchanges for route in each.new)
        gain = Exchange.saving if self.within_fleet else self._emptying
        rated = sorted(((gain(each, costs), each) for each in exchanges), reverse=True)
        most_routes, progress = max(self.fleet, len(self.costs)), False
        for value, (old, new) in rated:
            if len(old) == len(new) == 1 and value <= 0:
                continue  # The same customers in an order that is no better lead nowhere.
            fits = len(self.costs) + len(new) - len(old) <= most_routes
            if value >= 0 and fits and all(route in self.costs for route in old):
                for route in old:
                    del self.costs[route]
                self.costs |= {route: costs[route] for route in new}
                progress |= value > 0
        return progress

    def _emptying(self, exchange: Exchange, costs: dict[Stops, float]) -> float:
        """The routes saved or, as a step to that, the part of a load that the lightest has shed."""
        old, new = exchange
        saving = exchange.saving(costs)
        if math.isinf(saving):
            return saving
        if len(old) != len(new):
            return len(old) - len(new) + math.tanh(saving / (self.cost or 1)) / 2
        demands, capacity = self.prepared.loads
        before, after = (min(int(demands[list(r)].sum()) for r in side) for side in exchange)
        return (before - after) / capacity / 2

    def _priced(self, routes: Iterable[Stops]) -> dict[Stops, float]:
        distinct = list(dict.fromkeys(routes))
        if not distinct:
            return {}
        costs = route_costs(self.prepared.instance, [Route(stops) for stops in distinct])
        return dict(zip(distinct, costs.tolist(), strict=True))
