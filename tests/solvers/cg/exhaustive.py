"""Routes, coefficients and reduced costs by plain counting, which shares no logic with `cg`."""

import math
from itertools import accumulate, pairwise

import numpy as np

from cvrp_ray.solvers.cg.cuts.rows import crossing_rows, node_memory, rank1_rows
from cvrp_ray.solvers.cg.model.subproblem import subproblem_of
from cvrp_ray.solvers.cg.model.vehicle import vehicle_views


def subproblem(instance, vehicle_type=0, **options):
    vehicle = vehicle_views(instance)[vehicle_type]
    return subproblem_of(vehicle, math.inf, **options)


def arcs_of(route):
    return list(pairwise((0, *route, 0)))


def total(by_arc, route):
    return sum(by_arc[tail][head] for tail, head in arcs_of(route))


def may_follow(route, customer, sets):
    """A customer may come again only after a stop whose ng-set lacks it."""
    for earlier in reversed(route):
        if earlier == customer:
            return False
        if customer not in sets[earlier]:
            return True
    return True


class Rules:
    """Judges routes that may visit a customer more than once."""

    def __init__(self, instance, sets, *, with_load=True):
        nodes, windows, service = len(sets), instance.time_windows, instance.service_times
        self.sets, self.demands = sets, instance.demands.tolist()
        self.travel = instance.travel_time_matrix.tolist()
        self.windows = [[0, math.inf]] * nodes if windows is None else windows.tolist()
        self.service = [0] * nodes if service is None else service.tolist()
        self.limit = instance.route_limit or math.inf
        loads = list(accumulate(sorted(self.demands[1:])))
        self.most_stops = sum(load <= instance.capacity + 1e-9 for load in loads)
        # A vehicle that holds every order is taken to hold no more than that.
        self.capacity = min(instance.capacity, loads[-1]) + 1e-9 if with_load else math.inf
        self.pair_limit = instance.capacity + 1e-9  # holds even where the load is left out

    def allow(self, route):
        state = (0.0, self.windows[0][0], 0.0)
        for k, node in enumerate((*route, 0)):
            if (state := self._step(route[:k], state, node)) is None:
                return False
        return len(route) > 0

    def routes(self, route=(), state=None):
        """All that have no more stops than an elementary route can have."""
        state = state or (0.0, self.windows[0][0], 0.0)
        if route and self._step(route, state, 0):
            yield route
        if len(route) < self.most_stops:
            for customer in range(1, len(self.sets)):
                if onward := self._step(route, state, customer):
                    yield from self.routes((*route, customer), onward)

    def _step(self, route, state, node):
        (load, clock, worked), (opens, closes) = state, self.windows[node]
        leg = self.travel[route[-1] if route else 0][node]
        load, start = load + self.demands[node], max(clock + leg, opens)
        worked += leg + self.service[node]
        if route and self.demands[route[-1]] + self.demands[node] > self.pair_limit:
            return None
        fits = load <= self.capacity and start <= closes + 1e-9 and worked <= self.limit + 1e-9
        if fits and (not node or may_follow(route, node, self.sets)):
            return load, start + self.service[node], worked
        return None


def coefficients(rows, routes):
    """(routes, rows)."""
    described = list(
        zip(rows.weights.tolist(), rows.memory.tolist(), rows.denominators.tolist(), strict=True)
    )
    counts = [[_coefficient(*row, route) for row in described] for route in routes]
    return np.array(counts, int).reshape(len(routes), rows.size)


def _coefficient(weights, memory, denominator, route):
    if not denominator:
        return sum(weights[head] and not weights[tail] for tail, head in arcs_of(route))
    count = stretch = 0
    for tail, head in arcs_of(route):
        if not (memory[tail] & 2 ** (head % 16) and memory[head] & 2 ** (tail % 16)):
            count, stretch = count + stretch // denominator, 0
        stretch += weights[head]
    return count + stretch // denominator


def plain_reduced_costs(costs, rows, duals, routes):
    by_node, by_arc = [0, *duals[: len(costs) - 1].tolist()], costs.tolist()
    own = [total(by_arc, route) - sum(by_node[c] for c in route) for route in routes]
    return np.array(own) - coefficients(rows, routes) @ duals[len(costs) - 1 :]


def random_rows(rng, nodes, crossing, rank1):
    """Crossing rows of both senses, then rank-1 rows with node and arc memories of any size."""
    customers = np.arange(nodes) > 0

    def subsets(count):
        return (rng.random((count, nodes)) < rng.uniform(0.2, 0.9, (count, 1))) & customers

    at_least = crossing_rows(subsets(crossing), 1.0, np.inf, permanent=False)
    at_most = crossing_rows(subsets(crossing), -np.inf, 2.0, permanent=True)
    denominators = rng.integers(2, 6, rank1).astype(np.int16)
    weights = rng.integers(1, denominators[:, None], (rank1, nodes)).clip(max=3) * subsets(rank1)
    memory = node_memory((weights > 0) | (subsets(rank1) & subsets(rank1)))
    some_classes = np.bitwise_or(*rng.integers(2**16, size=(2, rank1, nodes), dtype=np.uint16))
    memory[::2] &= some_classes[::2]
    return at_least.followed_by(at_most).followed_by(
        rank1_rows(weights.astype(np.int16), denominators, memory)
    )


def random_duals(rng, costs, rows):
    """Of the right signs, and of a size at which long routes and short ones compete."""
    by_row = rng.random(rows.size) * np.where(rows.rank1, 4 / (3 + rows.rank1.sum()), 0.5)
    by_row *= np.where(np.isfinite(rows.upper), -1, 1)
    return (costs.mean() or 1) * np.append(rng.uniform(0, 3, len(costs) - 1), by_row)
