"""Separates capacity cuts for a mixed fleet, in which each type counts by its capacity.

If type k enters a set y[k] times, then the sum of capacity[k] * y[k] covers the set's demand, and
all y[k] are whole. Mixed-integer rounding of that row, after division by any whole number, gives a
valid cut (Nemhauser and Wolsey 1990). On the set of all customers it is a cut on the fleet's mix.
"""

import numpy as np

from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.cg import parameters as tuned
from cvrp_ray.solvers.cg.columns import Columns
from cvrp_ray.solvers.cg.cuts.rows import Rows, crossing_rows
from cvrp_ray.solvers.cg.model.demands import Demand

STEPS = 1024
"""Factors are rounded up to multiples of one over this, which floating point holds exactly."""


def fleet_cuts(
    columns: Columns, values: Floats, demand: Demand, limit: int, rng: np.random.Generator
) -> Rows:
    """Up to `limit` violated cuts: on all customers, and on sets that grow along the flows."""
    amounts, capacities = demand
    nodes, types = len(amounts), len(capacities)
    divisors = np.concatenate([capacities, capacities // 2, [np.gcd.reduce(capacities)]])
    divisors = np.unique(np.maximum(divisors, 1))
    visits = columns.assignments(values, nodes, types)
    factors, sides = _rounded(amounts.sum(keepdims=True), capacities, divisors)
    on_all = np.flatnonzero(_violations(factors, sides, visits[:1])[0] > tuned.FLEET_VIOLATION)
    everyone = np.tile(np.arange(nodes) > 0, (len(on_all), 1))
    cuts = crossing_rows(
        everyone, sides[0, on_all], np.inf, permanent=False, factors=factors[0, on_all]
    )

    seeds = 1 + rng.permutation(nodes - 1)[: int(tuned.FLEET_WORK / types / nodes**2)]
    if not len(seeds):
        return cuts
    flows = np.stack(
        [columns.flows(values * (columns.types == k), nodes) for k in range(types)], -1
    )
    each = np.arange(len(seeds))
    inside, attachment = np.zeros((len(seeds), nodes), bool), np.zeros((len(seeds), nodes))
    entries, summed = np.zeros((len(seeds), types)), flows.sum(axis=2)
    best = crossing_rows(inside, 0.0, np.inf, permanent=False, factors=entries)
    violations, joining = np.full(len(seeds), tuned.FLEET_VIOLATION), seeds
    for _ in range(nodes - 2):
        entries += visits[joining] - np.einsum("sn,snk->sk", inside, flows[joining])
        inside[each, joining] = True
        attachment += summed[joining]
        factors, sides = _rounded(inside @ amounts, capacities, divisors)
        found = _violations(factors, sides, entries)
        better = np.flatnonzero(found.max(axis=1) > violations + 1e-6)
        chosen = better, found[better].argmax(axis=1)
        violations[better], best.weights[better] = found[chosen], inside[better]
        best.factors[better], best.lower[better] = factors[chosen], sides[chosen]
        joining = 1 + np.where(inside, -1, attachment)[:, 1:].argmax(axis=1)
    _, distinct = np.unique(violations.round(6), return_index=True)
    distinct = distinct[violations[distinct] > tuned.FLEET_VIOLATION]
    return cuts.followed_by(best.take(distinct[::-1][:limit]))


def _rounded(totals: Ints, capacities: Ints, divisors: Ints) -> tuple[Floats, Floats]:
    """The factors by set, divisor and type, and the lower sides by set and divisor."""
    sides = -(-totals[:, None] // divisors)
    rest = (totals[:, None] - (sides - 1) * divisors)[..., None]
    whole, part = np.divmod(capacities, divisors[:, None])
    factors = whole + np.ceil(np.minimum(part, rest) / rest * STEPS) / STEPS
    # One entry of a type that meets the side by itself need count for no more.
    return np.minimum(factors, sides[..., None]), sides.astype(np.float64)


def _violations(factors: Floats, sides: Floats, entries: Floats) -> Floats:
    lacking = sides - np.einsum("sdk,sk->sd", factors, entries)
    # Large sides would make rows that the LP solver cannot keep precisely.
    return np.where(sides < 1000, lacking / np.maximum(factors.max(axis=2), 1), 0.0)
