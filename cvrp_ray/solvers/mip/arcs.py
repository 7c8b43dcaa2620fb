"""The graph of the three-index model: every vehicle has its own copy of every arc."""

import numpy as np

from cvrp_ray.problem import Flags, Floats, Instance
from cvrp_ray.problem.numeric.fleet_table import fleet_table
from cvrp_ray.problem.numeric.schedule import FOR_BOUNDS, schedule


class Arcs:
    """The model's nodes are the customers, then each vehicle's start, and then each one's end.

    An idle vehicle drives straight from its start to its end. That arc, and the last one of an
    open route, take neither distance nor time.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.fleet = instance, fleet_table(instance, FOR_BOUNDS)
        self.times = schedule(instance, FOR_BOUNDS)
        self.types = types = np.repeat(np.arange(len(instance.fleet)), self.fleet.count)
        """By vehicle."""
        self.customers = customers = instance.customers
        self.starts = customers + np.arange(len(types))
        self.ends = self.starts + len(types)
        stops = np.arange(instance.depots, instance.nodes)
        self.places = np.concatenate([stops, self.fleet.start[types], self.fleet.end[types]])
        """The instance's node for each of the model's."""
        # Here the number after the last customer's stands for the start and for the end.
        pairs = ~np.eye(customers + 1, dtype=bool)
        pairs[-1, -1] = True
        self.vehicles, tails, heads = np.nonzero(np.broadcast_to(pairs, (len(types), *pairs.shape)))
        self.tails = np.where(tails < customers, tails, self.starts[self.vehicles])
        self.heads = np.where(heads < customers, heads, self.ends[self.vehicles])

        able = self.fleet.allowed[types[self.vehicles], self.places[self.heads]]
        if instance.pickups_last:
            collects = instance.collects[self.places]
            able &= ~(self.first & collects[self.heads])
            able &= self.last | collects[self.heads] | ~collects[self.tails]
        self.keep(able)

    def keep(self, usable: Flags) -> None:
        """Drops the other arcs. A vehicle may always stay idle."""
        kept = usable | self.idle
        self.vehicles, self.tails, self.heads = (
            self.vehicles[kept],
            self.tails[kept],
            self.heads[kept],
        )

    @property
    def first(self) -> Flags:
        return self.tails >= self.customers

    @property
    def last(self) -> Flags:
        return self.heads >= self.customers

    @property
    def idle(self) -> Flags:
        return self.first & self.last

    def of_type(self, values: Floats) -> Floats:
        """By arc, from a value for each vehicle type."""
        return values[self.types[self.vehicles]]

    @property
    def lengths(self) -> Floats:
        return self._driven(self.instance.distance_matrix)

    @property
    def work(self) -> Floats:
        """The service at the tail and then the drive."""
        service = self.times.service[self.places[self.tails]]
        return np.asarray(service + self._driven(self.instance.travel_time_matrix))

    @property
    def costs(self) -> Floats:
        """All that a route costs but for waiting, overtime and lateness."""
        fleet = self.fleet
        costs: Floats = self.of_type(fleet.distance_cost) * self.lengths
        costs += self.of_type(fleet.time_cost) * self.work
        costs += self.of_type(fleet.fixed_cost) * (self.first & ~self.last)
        return costs

    def _driven(self, matrix: Floats) -> Floats:
        free = self.last & (self.first | self.fleet.open_route[self.types[self.vehicles]])
        return np.where(free, 0.0, matrix[self.places[self.tails], self.places[self.heads]])
