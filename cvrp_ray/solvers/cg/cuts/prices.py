"""What a vector of duals means for pricing."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import inlined, kernel, signed, trailing_zeros, unsigned
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.rows import CLASSES, Rows, Small, class_of

FIELDS = 15
"""A word holds this many remainders, of four bits each. The top bit of each catches carries."""
CARRIES = int("8" * FIELDS, 16)
ZERO_DUAL = 1e-9
ROUNDING = 1e-12
"""Covers the error of sums of duals, however large they are."""


class Rank1Duals(NamedTuple):
    """The rank-1 rows that have a dual, packed so that one operation serves a word of them."""

    weights: Ints
    """(nodes, words)."""
    memory: Ints
    """(nodes, classes, words): all four bits set where the row's memory has that bit."""
    denominators: Ints
    amounts: Floats
    """(words, 16): what a route pays each time that a remainder reaches its denominator."""


class DualPrices(NamedTuple):
    """Any solution costs at least `constant` plus the reduced costs of its routes."""

    constant: float
    arcs: Floats
    """(types, nodes, nodes)."""
    rank1_duals: Rank1Duals


def prices_of(costs: Floats, rows: Rows, duals: Floats) -> DualPrices:
    """Takes any duals, for customers and then rows. One with the wrong sign counts as zero."""
    nodes = costs.shape[1]
    by_node, by_row = np.append(0.0, duals[: nodes - 1]), duals[nodes - 1 :]
    sides = np.where(by_row > 0, rows.lower, rows.upper)
    priced = np.isfinite(sides) & (np.abs(by_row) > ZERO_DUAL)
    crossing, rank1 = priced & ~rows.rank1, priced & rows.rank1
    typed = crossing & (rows.factors != 1).any(axis=1)
    alike = crossing & ~typed
    shared = np.repeat(by_node[:, None] / 2, nodes, axis=1)
    _reward_crossings(rows.weights[alike], by_row[alike] / 2, shared)
    arcs = costs - (shared + shared.T)
    by_type = np.broadcast_to(rows.factors[typed].T, (len(arcs), int(typed.sum())))
    for of_type, factors in zip(arcs, by_type, strict=True):
        if factors.any():
            own = np.zeros((nodes, nodes))
            _reward_crossings(rows.weights[typed], factors * by_row[typed] / 2, own)
            of_type -= own + own.T
    terms = np.append(by_node, by_row[priced] * sides[priced])
    constant = terms.sum() - ROUNDING * np.abs(terms).sum()
    return DualPrices(float(constant), arcs, _packed(rows, np.flatnonzero(rank1), by_row))


def reduced_costs(columns: Columns, prices: DualPrices) -> Floats:
    totals = np.empty(columns.size)
    state = np.zeros_like(prices.rank1_duals.denominators)
    _sum_along(columns, prices.arcs, prices.rank1_duals, state, totals)
    return totals


def _packed(rows: Rows, chosen: Ints, duals: Floats) -> Rank1Duals:
    words, nodes = -(-len(chosen) // FIELDS), rows.weights.shape[1]
    rank1_duals = Rank1Duals(
        weights=np.zeros((nodes, words), np.int64),
        memory=np.zeros((nodes, CLASSES, words), np.int64),
        # Unused fields keep a denominator of one, which their remainder of zero never reaches.
        denominators=np.full(words, CARRIES >> 3),
        amounts=np.zeros((words, 16)),
    )
    # The dearest go first, so that a failing dominance test ends early.
    _pack(rows, chosen[duals[chosen].argsort()], duals, rank1_duals)
    return rank1_duals


@kernel
def _pack(rows: Rows, chosen: Ints, duals: Floats, rank1_duals: Rank1Duals) -> None:
    for place, row in enumerate(chosen):
        word, field = divmod(place, FIELDS)
        rank1_duals.denominators[word] += (rows.denominators[row] - 1) << 4 * field
        rank1_duals.amounts[word, field] = -duals[row]
        for node in range(len(rank1_duals.weights)):
            rank1_duals.weights[node, word] |= signed(rows.weights[row, node]) << 4 * field
            bits = signed(rows.memory[row, node])
            while bits:
                rank1_duals.memory[node, trailing_zeros(bits), word] |= 15 << 4 * field
                bits &= bits - 1


@kernel
def _reward_crossings(weights: Small, rewards: Floats, by_edge: Floats) -> None:
    """Adds to one of an edge's two entries: that of its end with the odd weight."""
    for row, line in enumerate(weights):
        reward = rewards[row]
        for i in range(len(line) if reward else 0):
            if line[i] & 1:
                below, above, out = np.int16(line[i] - 1), np.int16(line[i] + 1), by_edge[i]
                for j in range(len(line)):
                    out[j] += reward * ((line[j] == below) | (line[j] == above))


@inlined
def charge(rank1_duals: Rank1Duals, word: int, carries: int) -> float:
    """The sum of the amounts of the fields whose carry bit is set."""
    total = 0.0
    while carries:
        total += rank1_duals.amounts[word, unsigned(trailing_zeros(carries) >> 2)]
        carries &= carries - 1
    return total


@inlined
def completed(rank1_duals: Rank1Duals, word: int, sums: int) -> int:
    """The carry bits of the fields that have reached their denominator."""
    return int((sums + CARRIES - rank1_duals.denominators[word]) & CARRIES)


@inlined
def _remembering(rank1_duals: Rank1Duals, tail: int, head: int, word: int) -> int:
    """The fields of the rows whose memory holds the edge."""
    at_tail = rank1_duals.memory[unsigned(tail), unsigned(class_of(head)), word]
    return int(at_tail & rank1_duals.memory[unsigned(head), unsigned(class_of(tail)), word])


@inlined
def recall(rank1_duals: Rank1Duals, tail: int, head: int, before: Ints, after: Ints) -> None:
    """Takes a path's remainders along an arc, up to but without its head."""
    for word in range(len(before)):
        after[word] = before[word] & _remembering(rank1_duals, tail, head, word)


@inlined
def visit(rank1_duals: Rank1Duals, tail: int, head: int, before: Ints, after: Ints) -> float:
    """Takes a path's remainders along an arc and through its head. Returns what that costs."""
    paid = 0.0
    for word in range(len(before)):
        sums = before[word] & _remembering(rank1_duals, tail, head, word)
        sums += rank1_duals.weights[head, word]
        carries = completed(rank1_duals, word, sums)
        after[word] = sums - (rank1_duals.denominators[word] & (carries - (carries >> 3)))
        paid += charge(rank1_duals, word, carries)
    return paid


@kernel
def _sum_along(
    columns: Columns, arcs: Floats, rank1_duals: Rank1Duals, state: Ints, totals: Floats
) -> None:
    for column in range(len(totals)):
        total, prices = columns.surcharges[column], arcs[columns.types[column]]
        for position in range(columns.starts[column] + 1, columns.starts[column + 1]):
            tail, head = columns.nodes[position - 1], columns.nodes[position]
            total += prices[tail, head] + visit(rank1_duals, tail, head, state, state)
        totals[column] = total
