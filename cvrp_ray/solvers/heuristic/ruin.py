"""Ruin: takes strings of customers out of routes that pass close to one another."""

import numpy as np

from cvrp_ray.solvers.heuristic.network import Network
from cvrp_ray.solvers.heuristic.routes import Draft, position_of, refresh
from cvrp_ray.solvers.jit import helper, inlined
from cvrp_ray.solvers.rng import RandomState, below, uniform


@inlined
def ruin(network: Network, draft: Draft, mean_size: float, rng: RandomState, P) -> int:
    """Removes strings around a random customer, one from each route. Returns how many left."""
    longest = min(P[1], mean_size)
    strings = int(1 + uniform(rng) * (4 * P[0] / (1 + longest) - 1))
    centre = 1 + below(rng, len(network.demands) - 1)
    removed = 0
    if uniform(rng) < P[4]:
        other = _exchange_tails(network, draft, centre, rng, P)
        if other:
            if draft.vehicle_of[centre] != draft.vehicle_of[other]:
                removed = _remove_string(network, draft, other, longest, removed, rng, P)
            removed = _remove_string(network, draft, centre, longest, removed, rng, P)
    for customer in network.neighbours[centre]:
        if draft.touched.count_[0] >= strings:
            break
        if not draft.touched.listed[draft.vehicle_of[customer]]:
            removed = _remove_string(network, draft, customer, longest, removed, rng, P)
    return removed


@inlined
def _remove_string(
    network: Network, draft: Draft, customer: int, longest: float, removed: int, rng: RandomState, P
) -> int:
    """Removes a string through the customer. Half of the time, a piece inside it stays."""
    vehicle = draft.vehicle_of[customer]
    stops, size = draft.plan.stops[vehicle], draft.plan.size[vehicle]
    length = int(1 + uniform(rng) * min(size, longest))
    kept = 0
    if 1 < length < size and uniform(rng) < P[2]:
        kept = 1
        while length + kept < size and uniform(rng) > P[3]:
            kept += 1
    span, position = length + kept, position_of(draft, customer)
    earliest, latest = max(1, position - span + 1), min(position, size - span + 1)
    start = earliest + below(rng, latest - earliest + 1)
    before_kept = 1 + below(rng, length - 1) if kept else length
    for k in range(length):
        draft.removed[removed + k] = stops[start + k + (kept if k >= before_kept else 0)]
    for k in range(start, size - length + 1):
        stops[k] = stops[k + (before_kept if k < start + kept else length)]
    draft.plan.size[vehicle] = size - length
    refresh(network, draft, vehicle)
    return removed + length


@helper
def _exchange_tails(network: Network, draft: Draft, customer: int, rng: RandomState, P) -> int:
    """Continues the customer's route with the end of a neighbour's, and the other way round.

    String removals alone cannot move that many customers at once. Returns a customer at the
    second joint, or 0.
    """
    plan = draft.plan
    first = draft.vehicle_of[customer]
    count = network.neighbours.shape[1]
    for _ in range(int(P[5])):
        neighbour = network.neighbours[customer, below(rng, min(count, int(P[6])))]
        second = draft.vehicle_of[neighbour]
        if second == first:
            continue
        a, b = plan.stops[first], plan.stops[second]
        size_a, size_b = plan.size[first], plan.size[second]
        cut_a, cut_b = position_of(draft, customer), position_of(draft, neighbour) - 1
        head_a = head_b = 0.0
        for k in range(1, cut_a + 1):
            head_a += network.demands[a[k]]
        for k in range(1, cut_b + 1):
            head_b += network.demands[b[k]]
        flip = network.symmetric and uniform(rng) < 0.5
        if flip:
            head_b = plan.load[second] - head_b - network.demands[neighbour]
            cut_b = size_b - cut_b - 1
        heavier = max(head_a + plan.load[second] - head_b, head_b + plan.load[first] - head_a)
        new_a, new_b = cut_a + size_b - cut_b, cut_b + size_a - cut_a
        if heavier > P[7] * network.capacity or max(new_a, new_b) > len(a) - 2:
            continue
        if flip:
            for k in range(1, size_b // 2 + 1):
                b[k], b[size_b + 1 - k] = b[size_b + 1 - k], b[k]
        tail_a = size_a - cut_a
        for k in range(tail_a):
            draft.removed[k] = a[cut_a + 1 + k]
        for k in range(size_b - cut_b):
            a[cut_a + 1 + k] = b[cut_b + 1 + k]
        for k in range(tail_a):
            b[cut_b + 1 + k] = draft.removed[k]
        plan.size[first], plan.size[second] = new_a, new_b
        refresh(network, draft, first)
        refresh(network, draft, second)
        return int(b[max(cut_b, 1)]) if new_b else customer
    return 0
