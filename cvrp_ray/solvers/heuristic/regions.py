"""Annealing one solution on several threads, region by region.

A region is a group of neighbouring routes. A sweep anneals all regions side by side, and the next
sweep draws new borders and goes on with the cooling schedule.
"""

import math

import numpy as np

from cvrp_ray.jit.records import Indices
from cvrp_ray.problem import Ints
from cvrp_ray.solvers.heuristic import parameters as tuned
from cvrp_ray.solvers.heuristic.annealer import Cooling, Start
from cvrp_ray.solvers.heuristic.budget import Budget
from cvrp_ray.solvers.heuristic.search import Search
from cvrp_ray.solvers.heuristic.tours import NOBODY, Individual, Tour, concatenated


def region_count(search: Search, routes: int) -> int:
    """One for each thread, if the solution is large enough."""
    most = min(
        len(search.encoding.customers) // tuned.REGION_CUSTOMERS, routes // tuned.REGION_ROUTES
    )
    return max(min(search.threads, most), 1)


def anneal_by_regions(
    search: Search, start: Start, budget: Budget, cooling: Cooling
) -> Individual | None:
    loaded = search.run(search.plan(start, budget.split_steps(0)))
    tour, best = loaded.tour, loaded.best
    sweeps = _sweep_count(search, len(tour.types), budget)
    for sweep in range(sweeps):
        if budget.progress() >= 1:
            break
        regions = _regions(search, search.start(tour, NOBODY, start.routes))
        part = cooling._replace(begins=sweep / sweeps, ends=(sweep + 1) / sweeps)
        shares = budget.split(1 / (sweeps - sweep)).side_by_side(len(regions))
        runs = [search.plan(*each, part) for each in zip(regions, shares, strict=True)]
        outcomes = list(search.run_all(runs, whole=False))
        search.weights = np.exp(np.log([outcome.weights for outcome in outcomes]).mean(axis=0))
        tour = concatenated([outcome.tour for outcome in outcomes])
        found = [outcome.best for outcome in outcomes if outcome.best is not None]
        cost = sum(each.cost for each in found)
        if len(found) == len(regions) and (best is None or cost < best.cost):
            best = Individual(cost, concatenated([each.tour for each in found]))
        if budget.steps is None and search.may_offer:
            search.offer(best)
    search.offer(best)
    return best


def _sweep_count(search: Search, routes: int, budget: Budget) -> int:
    """As many as their overhead allows, since no move can cross a border while it stands.

    Long routes get more. Much of their length lies along a border, and their steps take longer.
    """
    customers = len(search.encoding.customers)
    slowness = math.sqrt((10 + customers / max(routes, 1)) / 16)
    each = (tuned.SWEEP_STEPS + tuned.SWEEP_STEPS_PER_CUSTOMER * customers) / slowness
    steps = budget.steps_left(search.steps_per_second)
    affordable = min(steps / (each * region_count(search, routes)), tuned.MOST_SWEEPS)
    needed = min(steps / (tuned.FEWEST_SWEEP_STEPS * customers), tuned.FEW_SWEEPS)
    return int(max(affordable, needed, 1))


def _regions(search: Search, whole: Start) -> list[Start]:
    """Parts the routes, the unserved customers and the spare vehicles."""
    tour, rng = whole.tour, search.rng
    sizes, routes = tour.sizes(), len(tour.types)
    count = region_count(search, routes)
    # A route stands where one of its middle stops does, which varies the borders.
    firsts = (sizes + 1).cumsum() - sizes - 1
    middles = tour.nodes[firsts + (sizes * rng.uniform(0.25, 0.75, routes)).astype(np.int64)]
    places = np.append(middles, whole.unserved)
    weights = np.concatenate([sizes, np.ones(len(whole.unserved), np.int64)])
    labels = np.zeros(len(places), np.int64)
    _bisect(search, places, weights, np.arange(len(places)), labels, 0, count)

    spare = whole.counts - np.bincount(tour.types, minlength=len(whole.counts))
    turns = rng.permutation(count)[:, None]
    shares = (spare + (turns + rng.integers(count, size=len(spare))) % count) // count
    more_routes = (whole.routes - routes + turns[:, 0]) // count
    of_entry = labels[:routes][tour.route_numbers()]
    nodes = np.split(tour.nodes[of_entry.argsort(kind="stable")], _ends(of_entry, count))
    regions = []
    for label in range(count):
        part = Tour(nodes[label], tour.types[labels[:routes] == label])
        counts = np.bincount(part.types, minlength=len(spare)) + shares[label]
        unserved = whole.unserved[labels[routes:] == label]
        regions.append(Start(part, NOBODY, unserved, counts, len(part.types) + more_routes[label]))
    return regions


def _ends(labels: Ints, count: int) -> Ints:
    return np.bincount(labels, minlength=count).cumsum()[:-1]


def _bisect(
    search: Search,
    places: Indices,
    weights: Ints,
    among: Ints,
    labels: Ints,
    first: int,
    count: int,
) -> None:
    """Labels some places from `first` on, by which of two of them each is nearer to."""
    if count == 1 or len(among) < 2:
        labels[among] = first
        return
    # Of a few pairs the widest is taken, which keeps regions compact.
    pairs = places[search.rng.choice(among, (2, 3))]
    one, other = pairs[:, search.encoding.distances(*pairs).argmax(), None]
    away = (
        search.encoding.distances(one, places[among]),
        search.encoding.distances(other, places[among]),
    )
    among = among[np.argsort(away[0] ** 2 - away[1] ** 2, kind="stable")]
    half, totals = count // 2, weights[among].cumsum()
    border = int(np.searchsorted(totals, totals[-1] * half / count)) + 1
    _bisect(search, places, weights, among[:border], labels, first, half)
    _bisect(search, places, weights, among[border:], labels, first + half, count - half)
