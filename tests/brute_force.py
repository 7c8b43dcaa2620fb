"""Small random instances of every kind, and their optima by exhaustive search."""

import math

import numpy as np

from cvrp_ray import Instance


def feasible_routes(instance):
    """Every feasible elementary route with its cost. Shares no logic with the solvers."""
    distance, travel = instance.distance_matrix.tolist(), instance.travel_time_matrix.tolist()
    nodes = len(distance)
    windows = [[0, math.inf]] * nodes if instance.time_windows is None else instance.time_windows
    service = [0] * nodes if instance.service_times is None else instance.service_times
    limit = instance.route_limit or math.inf

    def grow(route, cost, load, clock, worked):
        last = route[-1] if route else 0
        home = travel[last][0]
        if route and clock + home <= windows[0][1] + 1e-9 and worked + home <= limit + 1e-9:
            yield route, cost + distance[last][0]
        for c in range(1, nodes):
            start = max(clock + travel[last][c], windows[c][0])
            fits = load + instance.demands[c] <= instance.capacity + 1e-9
            if c not in route and fits and start <= windows[c][1] + 1e-9:
                yield from grow(
                    (*route, c),
                    cost + distance[last][c],
                    load + instance.demands[c],
                    start + service[c],
                    worked + travel[last][c] + service[c],
                )

    return grow((), 0.0, 0.0, windows[0][0], 0.0)


def optimum(instance):
    """The optimal cost, or None if the instance is infeasible."""
    cheapest = {}
    for route, cost in feasible_routes(instance):
        members = sum(1 << c for c in route)
        cheapest[members] = min(cost, cheapest.get(members, math.inf))
    everyone = (1 << instance.customers + 1) - 2
    reached = {0: 0.0}
    for _ in range(min(instance.vehicles or instance.customers, instance.customers)):
        for served, so_far in list(reached.items()):
            first_left = (everyone - served) & -(everyone - served)
            for members, cost in cheapest.items():
                if members & first_left and not members & served:
                    both = served | members
                    reached[both] = min(so_far + cost, reached.get(both, math.inf))
    return reached.get(everyone)


def random_instance(seed, max_customers=8):
    """Mixes fleets, asymmetry, zero demands, decimals, windows and route limits at random."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, max_customers + 1))
    demands = np.append(0, rng.integers(1, 10, n)).astype(float)
    if rng.random() < 0.3:
        demands[rng.random(n + 1) < 0.4] = 0
    capacity = float(rng.integers(9, 25))
    if rng.random() < 0.25:
        demands, capacity = demands / 10, capacity / 10
    rules = {}
    if rng.random() < 0.4:
        rules["matrix"] = rng.integers(0, 100, (n + 1, n + 1)) / rng.choice([1, 1, 8, 10])
    else:
        rules["coordinates"] = rng.integers(0, 70, (n + 1, 2))
        rules["rounding"] = str(rng.choice(["nearest", "none", "dimacs"]))
    if rng.random() < 0.5:
        fewest = max(1, math.ceil(demands.sum() / capacity - 1e-9))
        rules["vehicles"] = fewest + int(rng.random() < 0.3)
    if rng.random() < 0.35:
        opens = rng.integers(0, 150, n + 1)
        windows = np.column_stack([opens, opens + rng.integers(30, 150, n + 1)])
        windows[0] = rng.integers(0, 10), rng.integers(250, 400)
        rules["time_windows"] = windows
    if rng.random() < 0.25:
        rules["route_limit"] = int(rng.integers(120, 250))
    if rng.random() < 0.5:
        rules["service_times"] = np.append(0, rng.integers(0, 15, n))
    if rng.random() < 0.2:
        rules["durations"] = rng.integers(0, 70, (n + 1, n + 1))
    return Instance(demands=demands, capacity=capacity, **rules)


def uniform(customers, **rules):
    rng = np.random.default_rng(0)
    demands = np.append(0, rng.integers(1, 10, customers))
    return Instance(coordinates=rng.random((customers + 1, 2)), demands=demands, **rules)
