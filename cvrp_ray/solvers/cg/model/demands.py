"""What the customers ask of the fleet as a whole, for the cuts on capacity.

A stop that is left out counts as served by a vehicle of one more type, which takes that stop alone
and costs its penalty. Then every customer is on exactly one route, and all rows, cuts and branching
decisions apply to optional stops as they stand.
"""

from typing import NamedTuple

import numpy as np

from cvrp_ray.problem import Flags, Ints
from cvrp_ray.problem.numeric.loads import Loads
from cvrp_ray.solvers.cg.model.vehicle import VehicleView


class Demand(NamedTuple):
    """The amounts on one route of a type add up to no more than its capacity."""

    amounts: Ints
    capacities: Ints
    """By type, with that of the stops left out if there are any."""

    @property
    def on_largest(self) -> Loads:
        return Loads(self.amounts, max(1, int(self.capacities.max())))


def demands_of(vehicles: list[VehicleView], optional: Flags) -> list[Demand]:
    """The deliveries of the first kind, then all else that can fill a vehicle.

    Deliveries are all aboard at the start and pickups at the end, so each fits by itself.
    """
    first, stops = vehicles[0], np.sign(np.arange(len(optional)))
    capacities = np.array([[*v.capacities, *v.capacities, v.terms.max_stops] for v in vehicles])
    capacities *= np.array([[v.terms.count > 0] for v in vehicles])
    demands: list[Demand] = []
    for stated, limits in zip(
        [*first.deliveries.T, *first.pickups.T, stops], capacities.T, strict=True
    ):
        # An amount that no vehicle holds is never carried, so it may count as less.
        amounts = np.minimum(stated, max(limits.max(), 1))
        if not demands or amounts.sum() > limits.min(where=limits > 0, initial=limits.max()):
            left_out = [amounts[optional].max()] if optional.any() else []
            demands.append(Demand(amounts, np.array([*limits, *left_out], np.int64)))
    return demands
