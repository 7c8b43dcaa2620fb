"""The kernels of the quick bound, against the same sums written out plainly."""

import numpy as np
import pytest
from scipy import sparse

from cvrp_ray.solvers.bounds import pricing
from cvrp_ray.solvers.bounds.master import QuickMaster
from cvrp_ray.solvers.bounds.pricing import Pricing
from cvrp_ray.solvers.bounds.relaxation import Relaxation
from tests import whole_model
from tests.brute_force import uniform


def plain_bound(relaxation, potentials, fleet_duals, sets, cut_duals):
    """Tries a fine grid of loads, which holds all corners, instead of the corners alone."""
    _, levels, nodes = potentials.shape
    grid, total = np.linspace(0, 1, levels), relaxation.constant

    def at(side, node, loads):
        return np.interp(loads, grid, potentials[side, :, node])

    for node in range(1, nodes):
        visits, edges = [np.inf], np.full(nodes, np.inf)
        for side, other in enumerate(relaxation.opposite):
            room = 1 - relaxation.shares[side, node]
            loads = np.concatenate([np.linspace(0, 1, 12 * (levels - 1) + 1), room - grid])
            inside = loads[(loads >= 0) & (loads <= room)]
            visits.extend(at(side, node, inside) + at(other, node, room - inside))
            costs = relaxation.costs(np.full(nodes, node), np.arange(nodes))[side]
            costs[0] = relaxation.depot_costs[side, node] + fleet_duals[relaxation.classes[side]]
            for head in set(range(nodes)) - {node}:
                both = at(side, node, loads) + (at(other, head, 1 - loads) if head else 0)
                rest = costs[head] - both.max() - cut_duals @ (sets[:, node] != sets[:, head])
                edges[head] = min(edges[head], rest)
        two = sum(sorted([edges[0], edges[0], *edges[1:] / 2])[:2])
        total += min(min(visits) + two, relaxation.penalties[node])
    needed = np.ceil(sets @ relaxation.demands / relaxation.capacity)
    needed = np.maximum(needed, (sets & relaxation.required).any(axis=1))
    return total + 2 * needed @ cut_duals - 2 * relaxation.counts @ fleet_duals


@pytest.mark.parametrize("seed", range(12))
def test_pricing_in_blocks_gives_the_plain_sum(seed, monkeypatch):
    monkeypatch.setattr(pricing, "PAIRS_AT_ONCE", 20)
    rng, relaxation = np.random.default_rng(seed), Relaxation(whole_model.random_instance(seed, 14))
    potentials = rng.normal(0, 20, (len(relaxation.opposite), 4, relaxation.nodes))
    fleet_duals, cut_duals = rng.random(len(relaxation.counts)), 9 * rng.random(5)
    sets = (rng.random((5, relaxation.nodes)) < 0.5) & (np.arange(relaxation.nodes) > 0)
    scan = Pricing(relaxation, potentials, fleet_duals, sparse.csr_array(sets * 1), cut_duals)
    assert len(list(scan.run())) > 2
    expected = plain_bound(relaxation, potentials, fleet_duals, sets, cut_duals)
    assert scan.bound() == pytest.approx(expected, rel=1e-7)


def test_a_subtour_and_an_overloaded_route_are_found():
    relaxation = Relaxation(uniform(6, capacity=9).replace(demands=[0] + [4] * 6))
    master = object.__new__(QuickMaster)
    master._relaxation, master._rng = relaxation, np.random.default_rng(0)
    edges = [(1, 0), (2, 1), (3, 2), (3, 0), (5, 4), (6, 5), (6, 4)]
    master._tails, master._heads = np.array(edges).T
    sets = master._violated_sets(np.ones(7))
    found = {tuple(np.flatnonzero(row)) for row in sets.toarray()}
    assert found == {(1, 2, 3), (4, 5, 6)}
    assert (relaxation.vehicles_needed(sets) == 2).all()
