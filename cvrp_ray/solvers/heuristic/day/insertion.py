"""The best places for a task in one route: with both its ends, and with any new reloads."""

from typing import NamedTuple

import numpy as np

from cvrp_ray.jit import inlined, signed, unsigned
from cvrp_ray.jit.rng import uniform
from cvrp_ray.routing.algebra import Load, Span
from cvrp_ray.routing.compiled import distance_cost, join, join_loads
from cvrp_ray.routing.day import Day, load_at, may_follow, service_at
from cvrp_ray.solvers.heuristic.day import parameters as tuned
from cvrp_ray.solvers.heuristic.day import working as w
from cvrp_ray.solvers.heuristic.day.drafts import append
from cvrp_ray.solvers.heuristic.day.walking import (
    Prefix,
    carried_at,
    estimated,
    extended,
    leg,
    prefix_at,
    released,
    to_come_at,
)
from cvrp_ray.solvers.heuristic.day.working import DayRoads, DayRoute, DayWork, Offer


class Detour(NamedTuple):
    """A route up to some stop, with what has been inserted so far."""

    prefix: Prefix
    node: int
    length: float
    driving: float
    """These two are of the whole route, less the leg to the next of its own stops."""


@inlined
def _onward(day: Day, roads: DayRoads, route: DayRoute, detour: Detour, node: int) -> Detour:
    length, drive = leg(roads, route.vehicle_type, detour.node, node)
    service = service_at(day, day.types[unsigned(route.vehicle_type)], detour.node, node)
    drive = drive if may_follow(day, detour.node, node) else np.inf
    prefix = extended(day, detour.prefix, drive, node, service)
    return Detour(prefix, node, detour.length + length, detour.driving + drive)


@inlined
def list_offers(
    day: Day, roads: DayRoads, work: DayWork, route: DayRoute, task: int, limit: float, most: int
) -> int:
    """Fills `offers` with at most that many below the limit, the best first. Returns how many."""
    terms, target = day.types[unsigned(route.vehicle_type)], day.stops[unsigned(task)].partner
    fits = route.customers + 1 + (target >= 0) <= terms.max_stops
    if not (
        fits and day.allowed[route.vehicle_type, task] and day.allowed[route.vehicle_type, target]
    ):
        return 0
    base = route.cost if work.state.hopeful else route.estimate
    # Wherever the task goes, the route pays this, and these rates on its length and its driving.
    serving = (terms.time_cost + terms.service_cost) * (route.work - route.driving)
    certain = distance_cost(terms, 0.0) + serving - base
    rate, wage = terms.distance_cost, terms.time_cost + terms.driving_cost
    more_trips, count = terms.max_trips - 1 - (route.size - route.customers), signed(0)
    closes = day.windows[unsigned(day.stops[unsigned(task)].windows_end - 1)].limit
    for after in range(route.size + 1):
        tail = work.slots[unsigned(route.first + after)]
        if tail.done > closes:
            break
        may_reload = more_trips > 0 and not (tail.aboard or day.stops[unsigned(tail.node)].is_depot)
        for before in range(
            terms.first_reload - 1, terms.reloads_end if may_reload else terms.first_reload
        ):
            reloaded = before >= terms.first_reload
            path = Detour(
                prefix_at(tail), tail.node, route.length - tail.length, route.driving - tail.drive
            )
            if reloaded:
                path = _onward(day, roads, route, path, day.reload_depots[before])
            for kind in range(day.amounts.shape[1]):
                load = (
                    Load(0.0, 0.0, 0.0) if reloaded else carried_at(work, route.first + after, kind)
                )
                work.carried[kind, w.COLLECTED], work.carried[kind, w.PEAK] = load[1:]
            node, last = task, after
            while _takes(day, work, route, node):
                path, slot = (
                    _onward(day, roads, route, path, node),
                    work.slots[unsigned(route.first + last)],
                )
                head = work.slots[unsigned(route.first + last + 1)]
                if last > after:
                    path = Detour(
                        path.prefix, node, path.length - slot.length, path.driving - slot.drive
                    )
                length, drive = (
                    (slot.length, slot.drive)
                    if last > after
                    else leg(roads, route.vehicle_type, node, head.node)
                )
                # By the triangle inequality, the rest of the task makes nothing shorter or sooner.
                least = certain + rate * (path.length + length) + wage * (path.driving + drive)
                if path.prefix.done == np.inf or least >= limit:
                    break
                trips = more_trips - reloaded
                if path.prefix.done + drive > head.rest_due and target >= 0:
                    break
                ended = path if target < 0 else _onward(day, roads, route, path, target)
                at_depot = day.stops[unsigned(head.node)].is_depot
                splits = trips > 0 and not (slot.aboard or at_depot)
                for behind in range(
                    terms.first_reload - 1, terms.reloads_end if splits else terms.first_reload
                ):
                    depot = (
                        day.reload_depots[behind] if behind >= terms.first_reload else signed(-1)
                    )
                    price = _closed(day, roads, work, route, ended, target, last, depot) - base
                    if price < limit and uniform(work.rng) > tuned.BLINK_ODDS * (limit < np.inf):
                        count = min(count + 1, most)
                        offer = _make_room(work, count, price)
                        offer.origin_after, offer.target_after, offer.reload_after = (
                            after,
                            last,
                            depot,
                        )
                        offer.reload_before = day.reload_depots[before] if reloaded else -1
                        limit = work.offers[most - 1].price if count == most else limit
                if target < 0 or at_depot:
                    break
                node, last = head.node, last + 1
    return count


@inlined
def _takes(day: Day, work: DayWork, route: DayRoute, node: int) -> bool:
    """Adds a stop's load to `carried`."""
    for kind in range(day.amounts.shape[1]):
        so_far = Load(0.0, work.carried[kind, w.COLLECTED], work.carried[kind, w.PEAK])
        load = join_loads(so_far, load_at(day, node, kind))
        if load.peak > day.capacities[unsigned(route.vehicle_type), kind]:
            return False
        work.carried[kind, w.COLLECTED], work.carried[kind, w.PEAK] = load[1:]
    return True


@inlined
def _closed(
    day: Day,
    roads: DayRoads,
    work: DayWork,
    route: DayRoute,
    path: Detour,
    target: int,
    last: int,
    depot: int,
) -> float:
    """The route's estimate once it goes on with its stops after `last`, by way of any depot."""
    if path.prefix.done == np.inf:
        return np.inf
    for kind in range(day.amounts.shape[1]):
        load = Load(0.0, work.carried[kind, w.COLLECTED], work.carried[kind, w.PEAK])
        load = join_loads(load, load_at(day, target if target >= 0 else day.nowhere, kind))
        if depot < 0:
            load = join_loads(load, to_come_at(work, route.first + last, kind))
        if load.peak > day.capacities[unsigned(route.vehicle_type), kind]:
            return np.inf
    if depot >= 0:
        path = _onward(day, roads, route, path, depot)
    head = work.slots[unsigned(route.first + last + 1)]
    length, drive = leg(roads, route.vehicle_type, path.node, head.node)
    before = released(path.prefix, work.slots[unsigned(route.first + last)].later_release)
    if before.done + drive > head.rest_due or not may_follow(day, path.node, head.node):
        return np.inf
    span = join(before, drive, Span(head.rest_work, 0.0, head.rest_done, head.rest_due))
    return estimated(
        day.types[unsigned(route.vehicle_type)], path.length + length, path.driving + drive, span
    )


@inlined
def _make_room(work: DayWork, count: int, price: float) -> Offer:
    place = count - 1
    while place and work.offers[place - 1].price > price:
        work.offers[place], place = work.offers[place - 1], place - 1
    work.offers[place].price = price
    return work.offers[place]


@inlined
def compose(day: Day, work: DayWork, route: DayRoute, task: int, offer: Offer) -> int:
    """Writes the route with the task in it as the first sequence of `lists`. Returns its size."""
    row, size, start = signed(w.SEQUENCE), signed(0), signed(1)
    for after, one, other in (
        (offer.origin_after, offer.reload_before, task),
        (offer.target_after, day.stops[unsigned(task)].partner, offer.reload_after),
        (route.size, signed(-1), signed(-1)),
    ):
        size, start = append(work, row, size, route, start, after + 1), after + 1
        for node in (one, other):
            work.lists[row, size + 1] = node
            size += node >= 0
    return size
