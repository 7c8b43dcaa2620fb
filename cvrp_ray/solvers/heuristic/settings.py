"""The search's parameters, and the scales of an instance that temperatures and weights follow."""

import math
from typing import NamedTuple

import numpy as np

from cvrp_ray.problem.arrays import Floats
from cvrp_ray.solvers.heuristic.encoding import Encoding
from cvrp_ray.solvers.heuristic.kernels.working import OVERLOAD
from cvrp_ray.solvers.heuristic.neighbours import has_scarce_skills
from cvrp_ray.solvers.heuristic.tours import Tour

HOT, COLD = 0.9, 0.04
"""The temperatures of a fresh run on 100 customers."""
STEPS_FOR_FULL_HEAT = 100
"""For each customer. A shorter run starts colder, as it could not repair the damage."""
SMALL, LARGE = 200, 1000
SHORT_ROUTE = 6
BULKY_ODDS = 0.3
GRADED_SHARE = 0.9
REBATE, CHARGE = 1.0, 0.5
UNEVEN = 0.025, 0.09
"""The demands' deviation, as a share of the capacity, up to which there is the full rebate, and
from which there is the full charge."""
WEIGHT_STEP = 5e-3
WEIGHT_TRAVEL = 100
"""The most that the steps of a weight's logarithm add up to in a run, after its beginning."""
WEIGHT_RANGE = 1e-6, 1e12
"""How far a weight may move from its first value, as factors."""
EQUAL_ORDER_WEIGHT = 6
"""In typical legs."""


class Scales(NamedTuple):
    leg: float
    """The cost of a typical leg. Temperatures are multiples of it."""
    weights: Floats
    """The first penalty weight of each kind of violation."""
    route: float
    """The cost of a typical route."""


def largeness(encoding: Encoding) -> float:
    """From 0 up to `SMALL` customers to 1 from `LARGE` on. Some settings slide with it."""
    return float(np.interp(math.log(len(encoding.customers) or 1), np.log([SMALL, LARGE]), (0, 1)))


def parameters(encoding: Encoding) -> dict[str, float]:
    """Values for the fields of the kernels' `State`, which explains them."""
    values = {
        "mean_removed": 8 + 4 * largeness(encoding),
        "longest_string": 10,
        "shortest_route": 1 + 9 * largeness(encoding),
        "longest_kept": 30,
        "nearby": round(4 + 8 * largeness(encoding)),
        "exchange_odds": 0.3,
        "reassign_odds": 0.15 if len(encoding.types) > 1 else 0.03,
        "bulky_odds": BULKY_ODDS if encoding.network.partners.shape[1] else 0.0,
        "route_fee": encoding.route_fee,
    }
    if encoding.network.timed:
        values |= {"mean_removed": 12, "nearby": 20}
    if has_scarce_skills(encoding.instance):  # few routes can take over much of another
        values |= {"mean_removed": 8, "longest_string": 5, "nearby": 30}
        values |= {"exchange_odds": 0.1, "reassign_odds": 0.03}
    return values


def grading(encoding: Encoding, scales: Scales) -> dict[str, float]:
    """Small instances gain nothing by weights that follow the routes' costs."""
    share = GRADED_SHARE if len(encoding.customers) > SMALL else 0.0
    return {"flat": 1 - share, "grade": share / scales.route, "base_cost": scales.route}


def rebate(encoding: Encoding, scales: Scales) -> float:
    """For room on a vehicle, at the start of a fresh run. `kernels/prices.py` says why.

    It is a part of what the way out and back costs for each unit of load. Where orders are too
    uneven to fill a vehicle easily, it turns into a charge.
    """
    network = encoding.network
    if encoding.rich is not None or network.timed or len(encoding.customers) <= SMALL:
        return 0.0
    demands, remoteness = (network.nodes[f][encoding.customers] for f in ("demand", "remoteness"))
    capacity = max(network.capacity, 1.0)
    radial = 2 * (demands * remoteness).mean() / capacity
    shares = REBATE * (radial / (radial + scales.leg)) ** 2, -CHARGE
    # A few large orders among enough small ones leave a vehicle easy to fill.
    quartiles = np.quantile(demands, (0.25, 0.75))
    deviation = demands.std() if network.partners.shape[1] else np.ptp(quartiles) / math.sqrt(3)
    return float(np.interp(deviation / capacity, UNEVEN, shares) / capacity)


def lowest_weights(encoding: Encoding, scales: Scales) -> Floats:
    """Where all orders are equal, an overload is a whole order, and helps nothing to fit.

    Under a low weight it would wander off from the room that it left. On a large instance the two
    would not meet again, and only a further route could mend it.
    """
    lowest = WEIGHT_RANGE[0] * scales.weights
    demands = encoding.network.nodes["demand"][encoding.customers]
    if encoding.rich is None and len(demands) > SMALL and demands.min() == demands.max() > 0:
        lowest[OVERLOAD] = EQUAL_ORDER_WEIGHT * scales.leg / demands[0]
    return lowest


def weight_step(customers: int, steps: float, place: float) -> float:
    """How quickly weights adapt at that place in a cooling schedule of so many steps.

    A large solution takes long to answer to a weight. One that overshoots in the meantime opens
    routes which the run never closes again. So a long run soon lets its weights change only slowly.
    """
    settling = WEIGHT_TRAVEL / max(steps, 1) * (1 + 10 * math.exp(-place / 0.02))
    return min(WEIGHT_STEP * min(1.0, 100 / max(customers, 1)), settling)


def feasible_shares(encoding: Encoding) -> list[float]:
    """For each kind of violation, the share of the steps in which there should be none."""
    return [0.3, 0.3, 0.3, 0.95] if has_scarce_skills(encoding.instance) else [0.7] * 4


def temperatures(encoding: Encoding, routes: int, steps: int) -> tuple[float, float]:
    """The first and last of a fresh run of that many steps, in typical legs.

    Larger instances do better colder, unless their routes are long: the first routes are then far
    from the best ones in shape, and only heat changes that.
    """
    customers, large = len(encoding.customers), largeness(encoding)
    size, stops = max(customers / 100, 1.0), customers / max(routes, 1)
    hot, cold = HOT * size**-0.2, COLD * size**-0.3 * (1 + large * 0.7)
    if has_scarce_skills(encoding.instance):
        hot *= 1.4
    elif encoding.instance.time_windows is None:
        hot *= (1 - large) * 1.6 + large * min(max(stops / SHORT_ROUTE, 2), 15)
        beyond = float(np.interp(customers, (LARGE, 1.5 * LARGE), (1, 0.6)))
        hot, cold = hot * beyond, cold * beyond
    full_heat = STEPS_FOR_FULL_HEAT * (1 + 3 * large)
    affordable = hot * (steps / customers / full_heat) ** (1 + large)
    if encoding.instance.time_windows is None:
        affordable = max(affordable, _heat_for_shapes(customers, stops, steps))
    return max(min(hot, affordable), cold), cold


def _heat_for_shapes(customers: int, stops: float, steps: int) -> float:
    """Even in a short run, new shapes gain long routes more than the heat's damage costs them.

    This is a fit to the best temperatures on generated instances of 500 to 20,000 customers.
    """
    return steps / customers * (min(stops, 35) / 44) ** 3 * min(1.0, 2000 / customers)


def scales(encoding: Encoding, tour: Tour) -> Scales:
    """A typical leg lies between those among customers and the mean of all."""
    instance, types = encoding.instance, encoding.types
    heads = (
        tour.nodes.astype(np.int64)
        if len(tour.nodes)
        else np.append(encoding.originals.size - 1, 0)
    )
    tails = np.append(0, heads[:-1])
    inner = (tails > 0) & (heads > 0)
    used = tour.types if len(tour.types) else np.zeros(1, np.int64)
    heads[heads == 0], tails[tails == 0] = types["end"][used], types["start"][used]
    legs = encoding.distances(tails, heads)
    legs = np.minimum(legs, 100 * np.median(legs) or np.inf)  # closed roads are not typical
    length = float(np.sqrt(legs.mean() * legs[inner].mean()) if legs[inner].any() else legs.mean())
    length = length or 1.0
    drive = 0.0
    if instance.timed:
        originals = encoding.originals
        drive = float(np.median(instance.travel_times(originals[tails], originals[heads])))
    rate = types["distance_cost"][used].mean() + types["time_cost"][used].mean() * drive / length
    rate = rate or (types["fixed_cost"].max() / length / 20) or 1.0
    if instance.time_windows is not None:
        length *= 2.5  # the way from one good solution to the next leads over longer detours
    leg = float(length * rate)
    demand = max(encoding.network.nodes["demand"].mean(), 1e-3)
    # A large solution would be overloaded all over before its weight had risen.
    demand /= 1 + 9 * largeness(encoding)
    route = float(legs.sum() / len(used) * rate + types["fixed_cost"][used].mean()) or 1.0
    return Scales(leg, 3 * leg / np.array([demand, drive or length, length, 1.0]), route)
