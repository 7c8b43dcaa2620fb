"""Separates rank-1 cuts over one, three, four and five customers."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import helper, kernel, unsigned
from cvrp_ray.jit.rng import RandomState, below, random_state
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.memories import MemoryKind, memories
from cvrp_ray.solvers.cg.cuts.rows import Rows, rank1_rows

PATTERNS = np.array(
    [
        # The denominator, then the weights: all that are not dominated (Pecin et al. 2017).
        [2, 1, 0, 0, 0, 0],
        [2, 1, 1, 1, 0, 0],
        [3, 2, 1, 1, 1, 0],
        [3, 1, 1, 1, 1, 1],
        [2, 1, 1, 1, 1, 1],
        [4, 2, 2, 1, 1, 1],
        [4, 3, 1, 1, 1, 1],
        [5, 3, 2, 2, 1, 1],
        [3, 2, 2, 1, 1, 1],
        [4, 3, 3, 2, 2, 1],
    ]
)
SMALL_PATTERNS = 2
"""The first patterns slow pricing least."""


class _Support(NamedTuple):
    """The routes of a fractional solution. Visit k of all is by route `routes[k]`."""

    values: Floats
    starts: Ints
    """By node: where its visits start."""
    routes: Ints
    partners: Ints
    """By node: the customers that share most routes with it, but not all."""


def rank1_cuts(
    columns: Columns,
    values: Floats,
    costs: Floats,
    *,
    large: bool,
    memory: MemoryKind,
    limit: int,
    rng: np.random.Generator,
) -> Rows:
    """Up to `limit` cuts that the routes violate, spread over the customers."""
    nodes = len(costs)
    support = _support(columns, values, costs)
    patterns = np.repeat(PATTERNS, [1, 8, *[3 * large] * (len(PATTERNS) - SMALL_PATTERNS)], axis=0)
    patterns = np.repeat(patterns, nodes - 1, axis=0)
    members = np.zeros((len(patterns), 5), np.int64)
    members[:, 0] = np.arange(len(patterns)) % (nodes - 1) + 1
    violations = np.zeros(len(patterns))
    state = random_state(int(rng.integers(2**32)))
    _search(support, patterns, members, violations, np.zeros(len(values), np.int64), state)

    # A cut over more customers must be violated more to be worth its cost in pricing.
    scores = violations / np.sqrt(np.count_nonzero(patterns[:, 1:], axis=1))
    ranking = np.argsort(-scores)[: np.count_nonzero(violations > tuned.RANK1_VIOLATION)]
    chosen = _spread(
        patterns, members, ranking[violations[ranking] > tuned.RANK1_VIOLATION], nodes, limit
    )
    weights = np.zeros((len(chosen), nodes), np.int16)
    weights[np.arange(len(chosen))[:, None], members[chosen]] = patterns[chosen, 1:]
    denominators = patterns[chosen, 0].astype(np.int16)
    routes = columns.take(np.argsort(-values))
    return rank1_rows(weights, denominators, memories(memory, routes, weights, denominators))


def _support(columns: Columns, values: Floats, costs: Floats) -> _Support:
    nodes = len(costs)
    order = np.argsort(columns.nodes, kind="stable")
    routes = np.repeat(np.arange(columns.size), np.diff(columns.starts))[order]
    starts = np.searchsorted(columns.nodes[order], np.arange(nodes + 1))
    shared = np.zeros((nodes, nodes))
    _share(columns, values, shared)
    appeal = np.minimum(shared, 0.5) * (shared < 0.99) - 1e-3 * costs / (1 + costs.max())
    appeal[:, 0] = -np.inf
    np.fill_diagonal(appeal, -np.inf)
    partners = np.argsort(-appeal, axis=1)[:, : min(tuned.RANK1_PARTNERS, nodes - 2)]
    return _Support(values, starts, routes, np.ascontiguousarray(partners))


def _spread(patterns: Ints, members: Ints, ranking: Ints, nodes: int, limit: int) -> Ints:
    quota = np.full(nodes, 2 + 5 * limit // nodes).tolist()
    chosen: dict[frozenset[int], int] = {}
    for cut, row in zip(ranking.tolist(), members[ranking].tolist(), strict=True):
        customers = frozenset(row) - {0}
        if customers not in chosen and len(chosen) < limit and all(quota[c] for c in customers):
            chosen[customers] = cut
            for customer in customers:
                quota[customer] -= 1
    return np.array(list(chosen.values()), np.int64)


@kernel
def _share(columns: Columns, values: Floats, shared: Floats) -> None:
    for column, value in enumerate(values):
        route = columns.nodes[columns.starts[column] + 1 : columns.starts[column + 1] - 1]
        for i in route:
            for j in route:
                shared[i, j] += value


@kernel
def _search(
    support: _Support,
    patterns: Ints,
    members: Ints,
    violations: Floats,
    sums: Ints,
    rng: RandomState,
) -> None:
    """From each first member and random partners, swaps members while the violation grows."""
    partners = support.partners
    for cut, pattern in enumerate(patterns):
        chosen, denominator, weights = members[cut], pattern[0], pattern[1:]
        size = total = 0
        for weight in weights:
            size += weight > 0
            total += weight
        if size > partners.shape[1] + 1:
            continue
        for slot in range(1, size):
            pick, reach = chosen[0], 4
            while _among(chosen, pick):
                pick = partners[chosen[below(rng, slot)], below(rng, min(reach, partners.shape[1]))]
                reach += 1
            chosen[slot] = pick
        violation = -float(total // denominator)
        for slot in range(size):
            violation += _add(support, sums, chosen[slot], weights[slot], denominator)
        slot, unchanged = size - 1, 0 if size > 1 else 1
        while unchanged < size:
            weight, best = weights[slot], chosen[slot]
            best_gain = -_add(support, sums, best, -weight, denominator)
            violation -= best_gain
            unchanged += 1
            for candidate in partners[chosen[(slot + 1 + below(rng, size - 1)) % size]]:
                promise = _gain(support, sums, candidate, weight, denominator)
                if promise > best_gain + 1e-6 and not _among(chosen, candidate):
                    gain = _add(support, sums, candidate, weight, denominator)
                    _add(support, sums, candidate, -weight, denominator)
                    if gain > best_gain + 1e-6:
                        best, best_gain, unchanged = candidate, gain, 1
            chosen[slot] = best
            violation += _add(support, sums, best, weight, denominator)
            slot = (slot + size - 1) % size
        violations[cut] = violation
        for slot in range(size):
            _add(support, sums, chosen[slot], -weights[slot], denominator)


@helper
def _among(chosen: Ints, customer: int) -> bool:
    found = False
    for member in chosen:
        found |= member == customer
    return found


@helper
def _gain(support: _Support, sums: Ints, customer: int, weight: int, denominator: int) -> float:
    """What `_add` would return, if no route came to the customer twice."""
    change, inverse = 0.0, 65536 // denominator + 1
    for route in support.routes[support.starts[customer] : support.starts[customer + 1]]:
        before = sums[unsigned(route)]
        steps = (((before + weight) * inverse) >> 16) - ((before * inverse) >> 16)
        change += steps * support.values[unsigned(route)]
    return change


@helper
def _add(support: _Support, sums: Ints, customer: int, weight: int, denominator: int) -> float:
    """Adds a weight to the routes through a customer. Returns the change in the cut's left side."""
    change, inverse = 0.0, 65536 // denominator + 1  # multiplying is quicker than dividing
    for route in support.routes[support.starts[customer] : support.starts[customer + 1]]:
        before = sums[unsigned(route)]
        sums[unsigned(route)] = before + weight
        steps = (((before + weight) * inverse) >> 16) - ((before * inverse) >> 16)
        change += steps * support.values[unsigned(route)]
    return change
