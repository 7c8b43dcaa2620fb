"""Equations 1 to 10 of the paper, with idle vehicles, zero demands and rules on time added."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cvrp_ray.problem.arrays import Flags, Floats, Ints, Routes
from cvrp_ray.problem.instance import Instance
from cvrp_ray.solvers.lp.model import Model, Sparse
from cvrp_ray.solvers.mip import resources
from cvrp_ray.solvers.mip.resources import Resource

Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and coefficients, which broadcast against each other."""


class Cut(NamedTuple):
    """All vehicles together drive at most `most` of the arcs marked in a matrix of the nodes."""

    arcs: Flags
    most: int


def fleet_size(instance: Instance) -> int:
    return min(instance.vehicles or instance.customers, instance.customers)


class Formulation:
    """Writes an instance into an empty model, and reads routes out of its solutions.

    `x[k, a]` is the column for vehicle k driving arc a, and `y[k, i]` for its serving customer
    i + 1. An idle vehicle drives straight from node 0 to node n + 1.
    """

    def __init__(self, model: Model, instance: Instance, costs: Floats) -> None:
        self._model, self._columns, self._customers = model, 0, instance.customers
        load = resources.load(instance)
        times = resources.times(instance) if instance.timed else []
        self._tails, self._heads = _arcs([load, *times])
        self._places = resources.places(instance)
        vehicles = fleet_size(instance)
        arc_costs = costs[self._places[self._tails], self._places[self._heads]]
        self._x = self._add_columns(np.tile(arc_costs, (vehicles, 1)), 0, 1)  # (1), (9)
        self._y = self._add_columns(np.zeros((vehicles, self._customers)), 0, 1)  # (10)
        self.integers = np.arange(self._columns)
        self._add_paths()
        self._number_vehicles()
        for own_arcs in self._x:
            self._accumulate(load, own_arcs[None])  # (7), (8)
        weightless = (load.least == 0) & (self._places > 0)
        if weightless.sum() > 1:
            among = weightless[self._tails] & weightless[self._heads]
            self._accumulate(resources.position(weightless), self._x, among)
        for resource in times:
            self._accumulate(resource, self._x)

    def add_cut(self, cut: Cut) -> None:
        marked = cut.arcs[self._places[self._tails], self._places[self._heads]]
        self._add_rows(-math.inf, [cut.most], (0, self._x[:, marked], 1))

    def routes(self, values: Floats) -> Routes:
        """The paths from the depot. Customers on a subtour are in none of them."""
        _, driven = np.nonzero(values[self._x] > 0.5)
        tails, heads = self._tails[driven], self._heads[driven]
        following = dict(zip(tails.tolist(), heads.tolist(), strict=True))
        routes = [[first] for first in heads[(tails == 0) & (heads <= self._customers)].tolist()]
        for route in routes:
            while following[route[-1]] <= self._customers:
                route.append(following[route[-1]])
        return routes

    def _add_paths(self) -> None:
        x, y, tails, heads = self._x, self._y, self._tails, self._heads
        vehicles, customers = y.shape
        self._add_rows(1, np.ones(customers), (np.arange(customers), y, 1))  # (2)
        # Every vehicle starts once (4), and so also ends once (6).
        self._add_rows(1, np.ones(vehicles), (np.arange(vehicles)[:, None], x[:, tails == 0], 1))
        # It leaves (5) and enters (3) the customers whom it serves, and no others.
        rows = np.arange(y.size).reshape(y.shape)
        for ends in tails, heads:
            at_customer = self._places[ends] > 0
            arcs = (rows[:, ends[at_customer] - 1], x[:, at_customer], 1)
            self._add_rows(0, np.zeros(y.size), arcs, (rows, y, -1))

    def _number_vehicles(self) -> None:
        """Vehicles are alike, so each serves a customer only if the last serves an earlier one."""
        y = self._y
        rows = np.arange(y[1:].size).reshape(y[1:].shape)
        later, earlier = np.tril_indices(self._customers, -1)
        terms = (rows, y[1:], 1), (rows[:, later], y[:-1, earlier], -1)
        self._add_rows(-math.inf, np.zeros(rows.size), *terms)

    def _accumulate(self, resource: Resource, x: Ints, among: Flags | bool = True) -> None:
        """u[i] + step <= u[j] + M (1 - x), where x adds up the vehicles that are given."""
        steps, least, most = resource
        u = self._add_columns(np.zeros(len(least)), least, np.maximum(least, most))
        big_m = most[self._tails] + steps[self._tails, self._heads] - least[self._heads]
        binding = (big_m > 0) & among
        tails, heads, big_m = self._tails[binding], self._heads[binding], big_m[binding]
        rows = np.arange(len(tails))
        terms = (rows, u[tails], 1), (rows, u[heads], -1), (rows, x[:, binding], big_m)
        self._add_rows(-math.inf, big_m - steps[tails, heads], *terms)

    def _add_columns(self, costs: Floats, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Returns the new columns' numbers, in the shape of `costs`."""
        count = costs.size
        bounds = np.full(count, lower, np.float64), np.full(count, upper, np.float64)
        self._model.add_columns(costs.ravel(), *bounds, Sparse.empty(count))
        self._columns += count
        return np.arange(self._columns - count, self._columns).reshape(costs.shape)

    def _add_rows(self, lower: float, upper: ArrayLike, *terms: Term) -> None:
        highs = np.asarray(upper, np.float64)
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        rows, columns, values = (np.concatenate(part, axis=None) for part in parts)
        matrix = sparse.csr_array((values, (rows, columns)), (len(highs), self._columns), float)
        entries = Sparse(matrix.indptr.astype("i4"), matrix.indices.astype("i4"), matrix.data)
        self._model.add_rows(np.full(len(highs), lower, np.float64), highs, entries)


def _arcs(limits: list[Resource]) -> tuple[Ints, Ints]:
    """The tails and heads of the arcs that a route may use."""
    usable = np.logical_and.reduce([resource.allows() for resource in limits])
    np.fill_diagonal(usable, False)
    usable[:, 0] = usable[-1] = False
    tails, heads = np.nonzero(usable)
    return tails, heads
