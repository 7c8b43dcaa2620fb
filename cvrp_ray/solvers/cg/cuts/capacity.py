"""Separates rounded capacity cuts: routes enter a set at least as often as its demand needs.

Customers joined by whole edges are first merged. From each merged node a set then grows greedily,
and whenever its demand is about to need one more vehicle, a short tabu search looks nearby for a
violated set, as in Augerat et al. (1998). On a whole solution the merged nodes are its routes and
subtours, so there the separation is exact.
"""

from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import helper, kernel
from cvrp_ray.problem.arrays import Flags, Floats, Ints
from cvrp_ray.problem.numeric.loads import Loads
from cvrp_ray.solvers.cg.cuts.rows import Rows, crossing_rows

MIN_VIOLATION = 0.02
TABU_STEPS = 12
TABU_TENURE = 4
MAX_WORK = 3e7
"""Bounds the number of seeds on large instances."""


class _Graph(NamedTuple):
    """The merged customers. The depot is left out."""

    flows: Floats
    entries: Floats
    """How often routes enter each."""
    demands: Ints
    capacity: int


class _Set(NamedTuple):
    inside: Flags
    attachment: Floats
    """By node: the flow between it and the set."""
    free_at: Ints
    """By node: the step from which the tabu search may move it again."""


def capacity_cuts(flows: Floats, loads: Loads, limit: int, rng: np.random.Generator) -> Rows:
    """Up to `limit` violated cuts, unlike one another."""
    group = np.arange(len(flows) - 1)
    _merge(np.argwhere(np.triu(flows[1:, 1:] > 1 - 1e-6)), group)
    _, group = np.unique(group, return_inverse=True)
    graph = _merged_graph(flows, loads, group)
    size, vehicles = len(graph.demands), 1 + int(loads.demands.sum()) // loads.capacity
    seeds = rng.permutation(size)[: 1 + int(MAX_WORK / size / (size + vehicles * TABU_STEPS))]
    found = np.zeros((len(seeds), min(vehicles, size) + 1, size), bool)
    violations = np.zeros(found.shape[:2])
    grown, trial = (
        _Set(np.zeros(size, bool), np.zeros(size), np.zeros(size, np.int64)) for _ in "ab"
    )
    _search(graph, seeds, grown, trial, found, violations)

    alone = np.maximum(1, -(-graph.demands // graph.capacity)) - graph.entries
    sets = np.vstack([np.eye(size, dtype=bool)[alone > MIN_VIOLATION], found[violations > 0]])
    violation = np.append(alone[alone > MIN_VIOLATION], violations[violations > 0])
    sizes = sets.sum(axis=1)
    chosen = _diverse(
        sets, np.argsort(-violation / np.minimum(sizes, size + 1 - sizes) ** 0.3), limit
    )
    members = np.zeros((len(chosen), len(flows)), bool)
    members[:, 1:] = sets[chosen][:, group]
    needed = np.maximum(1, -(-(members @ loads.demands) // loads.capacity))
    return crossing_rows(members, needed.astype(np.float64), np.inf, permanent=False)


def _merged_graph(flows: Floats, loads: Loads, group: Ints) -> _Graph:
    size = int(group.max()) + 1
    tails, heads = np.nonzero(flows[1:, 1:])
    pairs = group[tails] * size + group[heads]
    sums = np.bincount(pairs, flows[tails + 1, heads + 1], size * size)
    merged = sums.astype(np.float64).reshape(size, size)
    entries = np.bincount(group) - merged.diagonal() / 2
    np.fill_diagonal(merged, 0)
    demands = np.zeros(size, np.int64)
    np.add.at(demands, group, loads.demands[1:])
    return _Graph(merged, entries, demands, loads.capacity)


def _diverse(sets: Flags, ranking: Ints, limit: int) -> Ints:
    chosen = np.zeros(limit, np.int64)
    return chosen[: _choose(sets, ranking, chosen)]


@kernel
def _choose(sets: Flags, ranking: Ints, chosen: Ints) -> int:
    """Goes down the ranking, and skips each set that is nearly one already chosen."""
    count = 0
    for candidate in ranking:
        if count == len(chosen):
            break
        for other in chosen[:count]:
            differ = inside = 0
            for node in range(sets.shape[1]):
                differ += sets[candidate, node] != sets[other, node]
                inside += sets[candidate, node]
            if 5 * differ <= min(inside, sets.shape[1] - inside):
                break
        else:
            chosen[count] = candidate
            count += 1
    return count


@kernel
def _merge(edges: Ints, group: Ints) -> None:
    """Gives each node the least number in its connected component."""
    changed = True
    while changed:
        changed = False
        for edge in edges:
            i, j = edge[0], edge[1]
            if group[i] != group[j]:
                group[i] = group[j] = group[min(group[i], group[j])]
                changed = True


@kernel
def _search(
    graph: _Graph, seeds: Ints, grown: _Set, trial: _Set, found: Flags, violations: Floats
) -> None:
    """Finds, for each seed and each number of vehicles, the most violated set that it can."""
    size = len(graph.demands)
    for k, node in enumerate(seeds):
        for other in range(size):
            grown.inside[other], grown.attachment[other] = False, 0.0
        entries, demand = 0.0, 0
        while node >= 0:
            full_before = (demand - 1) // graph.capacity
            entries += _toggle(graph, grown, node)
            demand += graph.demands[node]
            full = (demand - 1) // graph.capacity
            _note(graph, grown, entries, demand, found[k], violations[k])
            if full > max(full_before, 0) and entries < full + 2:
                for other in range(size):
                    trial.inside[other] = grown.inside[other]
                    trial.attachment[other], trial.free_at[other] = grown.attachment[other], 0
                _tabu(graph, trial, entries, demand, full, found[k], violations[k])
            node, best = -1, -np.inf
            for other in range(size):
                if grown.attachment[other] > 1e-9 and not grown.inside[other]:
                    gain = grown.attachment[other] - graph.entries[other]
                    gain += 0.5 * graph.demands[other] / graph.capacity
                    if gain > best:
                        node, best = other, gain


@helper
def _tabu(
    graph: _Graph,
    trial: _Set,
    entries: float,
    demand: int,
    full: int,
    found: Flags,
    violations: Floats,
) -> None:
    """Seeks the fewest entries among sets whose demand is just over `full` vehicles."""
    needed = full * graph.capacity + 1
    for step in range(TABU_STEPS):
        node, best = -1, np.inf
        for other in range(len(graph.demands)):
            if trial.free_at[other] <= step and (
                trial.attachment[other] > 1e-9 or trial.inside[other]
            ):
                sign = -1 if trial.inside[other] else 1
                lacking = needed - demand - sign * graph.demands[other]
                score = sign * (graph.entries[other] - trial.attachment[other])
                if lacking > 0:
                    score += 0.1 + 2 * lacking / graph.capacity
                if score < best:
                    node, best = other, score
        if node < 0:
            return
        demand += -graph.demands[node] if trial.inside[node] else graph.demands[node]
        entries += _toggle(graph, trial, node)
        trial.free_at[node] = step + 1 + TABU_TENURE
        _note(graph, trial, entries, demand, found, violations)


@helper
def _toggle(graph: _Graph, members: _Set, node: int) -> float:
    """Moves a node into or out of the set. Returns the change in entries."""
    sign = -1.0 if members.inside[node] else 1.0
    members.inside[node] = not members.inside[node]
    for other in range(len(graph.demands)):
        members.attachment[other] += sign * graph.flows[node, other]
    return float(sign * (graph.entries[node] - members.attachment[node]))


@helper
def _note(
    graph: _Graph, members: _Set, entries: float, demand: int, found: Flags, violations: Floats
) -> None:
    needed = (demand + graph.capacity - 1) // graph.capacity
    slot = min(needed, len(violations) - 1)
    if demand and needed - entries > max(violations[slot] + 1e-9, MIN_VIOLATION):
        violations[slot] = needed - entries
        for node in range(len(graph.demands)):
            found[slot, node] = members.inside[node]
