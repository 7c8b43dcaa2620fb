"""A node all of whose columns are in a list, so that pricing is a look at each."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from cvrp_ray.problem import Flags, Floats
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.context import MARGIN
from cvrp_ray.solvers.cg.cuts.prices import reduced_costs
from cvrp_ray.solvers.cg.master import Master
from cvrp_ray.solvers.cg.nodes.node import Node, OpenNode
from cvrp_ray.solvers.cg.pricing.fleet import price_pool


class PoolNode(Node):
    def __init__(self, master: Master, pool: Columns) -> None:
        super().__init__(master)
        self.pool = pool

    @abstractmethod
    def _shortfall(self, reduced: Floats) -> float:
        """The least that the reduced costs of one solution's columns can add up to."""

    def saved(self) -> OpenNode:
        return self._saved_with(self.pool)

    def estimate(self) -> float:
        for _ in self._converge():
            pass
        return self.relaxed.value

    def _serve_only_by(self, route: Columns, customers: Flags) -> None:
        self.pool = self.pool.take(~self.pool.visiting(customers)).followed_by(route)

    def _converge(self) -> Iterator[None]:
        """Also drops the columns whose reduced cost alone would take a solution past the cutoff."""
        master, batch = self.master, max(150, self.context.customers)
        while True:
            self.context.check_time()
            self.relaxed = master.solve()
            with self.context.timing("pricing"):
                prices = master.prices(self.relaxed.duals)
                reduced, cheapest = price_pool(self.context, self.pool, prices, 4 * batch)
                bound = prices.constant + self._shortfall(reduced) - MARGIN
                self.bound = max(self.bound, bound)
                if self.closed:
                    return
                entering = self.pool.take(cheapest)
                useful = reduced <= self.context.cutoff - bound
                if np.count_nonzero(useful) < 0.9 * self.pool.size:
                    self.pool = self.pool.take(useful)
            if not master.add_columns(entering, batch):
                master.keep_columns(
                    reduced_costs(master.columns, prices) <= self.context.cutoff - bound
                )
                if master.columns.size > 1.5 * tuned.POOL_COLUMNS_PER_ROW * len(self.relaxed.duals):
                    master.drop_dear_columns(
                        prices, tuned.POOL_COLUMNS_PER_ROW * len(self.relaxed.duals)
                    )
                return
            yield
