"""Ruin: takes strings of customers out of routes that pass close to one another."""

from cvrp_ray.solvers.heuristic.draft import Cut, Draft, take_up
from cvrp_ray.solvers.heuristic.network import Network
from cvrp_ray.solvers.heuristic.plan import LOAD, Plan
from cvrp_ray.solvers.jit import inlined
from cvrp_ray.solvers.rng import RandomState, below, uniform
from cvrp_ray.solvers.words import signed, unsigned, unsigned32

MEAN_REMOVED, MEAN_REMOVED_IF_TIMED = 9.0, 12.0
LONGEST_STRING = 10.0
SPLICE_ODDS = 0.3
SPLICE_TRIES = 4
SPLICE_NEIGHBOURS = 20
SPLICE_OVERLOAD = 1.1
"""The most that a spliced route may carry, as a multiple of the capacity."""


@inlined
def ruin(
    network: Network, plan: Plan, draft: Draft, centre: int, mean_size: float, rng: RandomState
) -> int:
    """Removes strings around a customer, one from each route. Returns how many stops left."""
    longest = min(LONGEST_STRING, mean_size)
    mean_removed = MEAN_REMOVED_IF_TIMED if network.timed else MEAN_REMOVED
    strings = int(1 + uniform(rng) * (4 * mean_removed / (1 + longest) - 1))
    partner = _splice(network, plan, centre, rng) if uniform(rng) < SPLICE_ODDS else 0
    removed = 0
    for k in range(-1 if partner else 0, network.neighbours.shape[1]):
        customer = network.neighbours[centre, k] if k >= 0 else unsigned32(partner)
        vehicle, position = plan.places[customer, 0], signed(plan.places[customer, 1])
        if draft.vehicles.listed[vehicle]:
            continue
        row = signed(vehicle)
        if partner and k <= 0:
            row = len(plan.size) - 2 - k
            position = signed(plan.stops[row, -1])
        stops, size = plan.stops[row], signed(plan.size[row])
        cut = _choose_string(size, position, longest, rng)
        for j in range(cut.length):
            offset = j + (cut.kept if j >= cut.before_kept else 0)
            draft.removed[unsigned(removed + j)] = stops[unsigned(cut.start + offset)]
        removed += cut.length
        take_up(network, draft, vehicle, stops, size, cut)
        if k >= 0 and draft.vehicles.members[0] >= strings:
            break
    return removed


@inlined
def _choose_string(size: int, position: int, longest: float, rng: RandomState) -> Cut:
    """A string through the position. Half of the time, a piece inside it stays."""
    length = min(size, int(1 + uniform(rng) * min(size, longest)))
    kept = 0
    if (length > 1) & (length < size) & (uniform(rng) < 0.5):
        kept = 1 + int((size - length) * uniform(rng) ** 2)
    span = length + kept
    earliest, latest = max(1, position - span + 1), min(position, size - span + 1)
    start = earliest + below(rng, latest - earliest + 1)
    return Cut(start, length, 1 + below(rng, length - 1), kept)


@inlined
def _splice(network: Network, plan: Plan, customer: int, rng: RandomState) -> int:
    """Continues the customer's route with the end of a neighbour's, and the other way round.

    String removals alone cannot move that many customers at once. The two new routes go to the
    plan's spare rows, each with the position of its joint in the last column. Returns the
    neighbour, or 0 if none suits.
    """
    first, cut = plan.places[customer, 0], signed(plan.places[customer, 1])
    own, own_size = plan.stops[first], signed(plan.size[first])
    own_head = 0.0
    for node in own[1 : cut + 1]:
        own_head += network.demands[node]
    nearby = min(network.neighbours.shape[1], SPLICE_NEIGHBOURS)
    for _ in range(SPLICE_TRIES):
        neighbour = network.neighbours[customer, below(rng, nearby)]
        second, joint = plan.places[neighbour, 0], signed(plan.places[neighbour, 1])
        if second == first:
            continue
        other, other_size = plan.stops[second], signed(plan.size[second])
        step = -1 if network.symmetric and uniform(rng) < 0.5 else 1
        taken = other_size + 1 - joint if step == 1 else joint
        load = own_head
        for k in range(taken):
            load += network.demands[other[joint + step * k]]
        heavier = max(load, plan.summary[first, LOAD] + plan.summary[second, LOAD] - load)
        left = other_size - taken
        longer = max(cut + taken, left + own_size - cut)
        if heavier > SPLICE_OVERLOAD * network.capacity or longer > len(own) - 3:
            continue
        joined, rest = plan.stops[-2], plan.stops[-1]
        for k in range(1, cut + taken + 1):
            joined[k] = own[k] if k <= cut else other[joint + step * (k - cut - 1)]
        for k in range(1, left + own_size - cut + 1):
            rest[k] = other[joint - step * (left + 1 - k)] if k <= left else own[cut + k - left]
        plan.size[-2], plan.size[-1] = cut + taken, left + own_size - cut
        joined[plan.size[-2] + 1] = rest[plan.size[-1] + 1] = 0
        joined[-1], rest[-1] = cut, max(left, 1)
        return signed(neighbour)
    return 0
