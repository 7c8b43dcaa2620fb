"""Routes that labeling has come across, which the master may want under later duals.

A look at each takes far less time than labeling again. No bound rests on them.
"""

import numpy as np

from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.context import Context
from cvrp_ray.solvers.cg.cuts.prices import DualPrices
from cvrp_ray.solvers.cg.pricing.fleet import price_pool

RESERVE_MARGIN = 50.0
"""The highest reduced cost of a route that is kept: half of a typical arc."""
ROUTES = 9000


class Reserve:
    """Serves one column generation, as its routes may not suit other arcs or ng-sets."""

    def __init__(self, context: Context) -> None:
        self._context, self._routes = context, Columns.of_routes([])

    @property
    def empty(self) -> bool:
        return not self._routes.size

    def add(self, routes: Columns) -> None:
        """The oldest make room."""
        if routes.size:
            joined = routes.followed_by(self._routes)
            _, firsts = np.unique(joined.keys(self._context.reversible), return_index=True)
            self._routes = joined.take(np.sort(firsts)[:ROUTES])

    def negative(self, prices: DualPrices, count: int) -> Columns:
        with self._context.timing("pricing"):
            return self._routes.take(price_pool(self._context, self._routes, prices, count)[1])
